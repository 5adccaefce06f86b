//! Large symmetric programs merge fully, and long ones stay in proportion. Their times are in the benchmarks.

use combdiff_calculus::{Formula, Notation, Options, derive};

fn formula(program: &str) -> Formula {
    let derivation = derive(program, Options::default()).unwrap();
    assert_eq!(derivation.notes, []);
    derivation.formula
}

fn coefficients(program: &str) -> Vec<String> {
    formula(program).outputs[0].value.terms.iter().map(|term| term.0.to_string()).collect()
}

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn the_trace_of_twelve_equal_matrices() {
    let program = format!("grad((A::RM) -> tr({}))", joined(12, " * ", |_| "A".into()));
    assert_eq!(formula(&program).text(Notation::Auto), "(A::RM) -> 12 * (A^11)'");
}

#[test]
fn a_fully_symmetric_tensor_of_order_eight() {
    let (indices, vectors) = (joined(8, ", ", |n| format!("i{n}")), joined(8, " * ", |n| format!("x(i{n})")));
    let program = format!(
        "@space S begin
            type = (N, N, N, N, N, N, N, N) -> R
            symmetries = (((2, 1, 3, 4, 5, 6, 7, 8), :id), ((2, 3, 4, 5, 6, 7, 8, 1), :id))
        end
        (T::S) -> grad((x::RV) -> sum(({indices}), T({indices}) * {vectors}))"
    );
    assert_eq!(coefficients(&program), ["8"]);
}

#[test]
fn a_ring_of_eight_tensors() {
    let indices = joined(8, ", ", |n| format!("a{n}, s{n}"));
    let ring = joined(8, " * ", |n| format!("T(a{n}, s{n}, a{}) * x(s{n})", (n + 1) % 8));
    let space = "@space Site begin type = (N, N, N) -> R end";
    assert_eq!(coefficients(&format!("{space}\n(x::RV) -> grad((T::Site) -> sum(({indices}), {ring}))")), ["8"]);
    assert_eq!(coefficients(&format!("{space}\n(T::Site) -> grad((x::RV) -> sum(({indices}), {ring}))")), ["8"]);
}

/// Colour refinement cannot tell the vertices of a regular graph apart, so these need the search.
#[test]
fn regular_graphs_merge_only_with_their_own_relabellings() {
    let graph = |edges: &[(usize, usize)], label: fn(usize) -> usize| {
        let product = joined(edges.len(), " * ", |n| format!("A(v{}, v{})", label(edges[n].0), label(edges[n].1)));
        format!("sum(({}), {product})", joined(6, ", ", |n| format!("v{n}")))
    };
    let prism = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)];
    let bipartite: Vec<(usize, usize)> = (0..9).map(|n| (n / 3, 3 + n % 3)).collect();
    let difference = |a: String, b: String| coefficients(&format!("(A::Sym) -> {a} - {b}"));
    assert!(difference(graph(&prism, |v| v), graph(&prism, |v| [4, 0, 3, 5, 1, 2][v])).is_empty());
    assert!(!difference(graph(&prism, |v| v), graph(&bipartite, |v| v)).is_empty());
}

#[test]
fn a_residual_network_grows_linearly() {
    let words = |layers: usize| {
        let weights = joined(layers, ", ", |n| format!("W{n}::RM"));
        let body = joined(layers, "\n", |n| format!("x{} = x{n} + tanh.(W{n} * x{n})", n + 1));
        let program = format!("(x0::RV) -> grad(({weights}) -> begin\n{body}\ndot(x{layers}, x{layers})\nend)");
        formula(&program).text(Notation::Auto).split_whitespace().count()
    };
    let (short, long) = (words(20), words(200));
    assert!(long <= 11 * short, "{long} words against {short}");
}

#[test]
fn typeset_programs_mean_what_plain_ones_do() {
    let plain = formula("(A::Her) -> grad((x::CV) -> sum((i, j), x(i)' * A(i, j) * x(j)) - 2e-1 * abs(x(1))^2)");
    let typeset = "\u{feff}(A::Her)\u{a0}→\t∇((x::CV) ↦ ∑((i,\r\n j), x(i)’ · A(i, j) × x(j)) − 2e−1 ⋅ abs(x[1])²)\r\n";
    assert_eq!(formula(typeset).text(Notation::Auto), plain.text(Notation::Auto));
}
