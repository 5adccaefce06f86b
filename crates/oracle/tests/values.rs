//! The oracle itself, against values that are known in closed form.

use combdiff_language::{Reading, elaborate, syntax};
use combdiff_oracle::{Draw, Failure, Style, Trial};

const DOMAINS: &str = "
    @domain Ring begin base = R; lower = 0; upper = 2pi; periodic = true end
    @domain Span begin base = R; lower = 0; upper = 1 end
    @domain BZ begin base = I; periodic = true end
    @space Path begin type = (Span,) -> R end
    @space Loop begin type = (Ring,) -> R end
    @space Chain begin type = (BZ,) -> C end
";

/// The largest entry of the results, on random inputs.
fn largest(source: &str, size: usize) -> Result<f64, Failure> {
    let program = elaborate(&syntax::parse(&format!("{DOMAINS}{source}")).unwrap(), Reading::default()).unwrap();
    let draw = Draw {
        seed: 1,
        style: Style::Positive,
        sizes: size..=size,
        is_falling: false,
        is_smooth: false,
        is_shaken: false,
        budget: 1_000_000,
    };
    let results = Trial::new(&program, &[], &draw)?.results()?;
    assert!(results.iter().all(|table| table.is_finite() && !table.entries.is_empty()), "{source}");
    Ok(results.iter().map(|table| table.largest()).fold(0.0, f64::max))
}

#[test]
fn known_identities_hold() {
    for gap in [
        "grad((x::R) -> x * grad((y::R) -> x * y + y^2)(x))(2) - 12",
        "(z::C) -> grad((z::C) -> abs(z)^2)(z) - 2z",
        "(z::C, k::C) -> pullback((z::C) -> exp(z) + log(z'))(z, k) - exp(z)' * k - k' / z'",
        "(A::CM, x::CV) -> grad((x::CV) -> x' * A * x)(x) - (A + A') * x",
        "(B::CM, X::Her) -> grad((X::Her) -> tr(B * X))(X) - (B + B') / 2",
        "(B::RM, X::SSym) -> grad((X::SSym) -> dot(B, X))(X) - (B - B') / 2",
        "(A::RM) -> grad((A::RM) -> logdet(A))(A) - inv(A)'",
        "grad((A::RM{2, 2}) -> det(A))((i::N{2}, j::N{2}) -> i * j)(1, 2) + 2",
        "(x::RV) -> hessian((x::RV) -> sum(exp.(x)))(x) - diagm(exp.(x))",
        "(x::RV) -> sum((i, j), i != j ? (x(i) - x(j))^-1 : 0)",
        "(x::Chain) -> sum(k::BZ, x(k + 1) * x(k) - x(k) * x(k - 1))",
        "hessian((a::R) -> root((x::R) -> x^3 - a, 1))(8) + 1 / 144",
        "grad((a::R) -> argmin((x::R) -> exp(x) - a * x, 0))(4) - 1 / 4",
        "(t::Ring) -> deriv((s::Ring) -> sin(s))(t) - cos(t)",
        "(u::Loop) -> grad((u::Loop) -> sum(t::Ring, deriv(u)(t)^2))(u) + 2 * deriv(deriv(u))",
        "sum(t::R, exp(-t^2)) - sqrt(pi)",
        "sum(t::R, delta(t, 1 / 2, exp(-t^2))) - exp(-1 / 4)",
        "sum(t::Span, deriv((s::Span) -> delta(s, 1, 1))(t) * sin(t)) + cos(1)",
        "(u::Path) -> grad((u::Path) -> sum(t::Span, deriv(u)(t)^2 / 2))(u) -
            ((t::Span) -> delta(t, 1, deriv(u)(t)) - delta(t, 0, deriv(u)(t)) - deriv(deriv(u))(t))",
    ] {
        for size in [3, 4] {
            let error = largest(gap, size).unwrap();
            assert!(error < 1e-9, "{gap} is {error}");
        }
    }
}

#[test]
fn functions_and_parts_of_matrices_keep_their_identities() {
    // The eigenvalues of `D` are 2 + gap, 2, and 1 in all other places.
    let at_repeats = |gap: &str, identity: &str| {
        format!(
            "(A::CM{{n, n}}, E::Her{{n}}, F::Her{{n}}, B::CM{{n, n}}) -> begin Q = qr(A)[1]
            D = Q * diagm((i::N{{n}}) -> i == 1 ? 2 + {gap} : i == 2 ? 2 : 1) * Q'; {identity} end"
        )
    };
    let smooth = [
        "matfun(e -> 1 / e, D, B) + inv(D) * B * inv(D)",
        "matfun(e -> e * log(e / 2), D, B) - B * log(D / 2) - D * matfun(log, D, B)",
        "matfun(e -> 1 / e, D, B, E) - inv(D) * (B * inv(D) * E + E * inv(D) * B) * inv(D)",
        "pushforward((X::Her{n}) -> pushforward((H::Her{n}) -> exp(log(H)) + sqrt(H)^2)(X, E))(D, F)",
        "pushforward((H::Her{n}) -> matfun((e, k) -> k > n - 2 ? 1 : 0, H) * H)(D, D) - matfun(e -> e > 3/2 ? e : 0, D)",
        "pushforward((X::CM{n, n}) -> svdfun(s -> 1, X) - X * (X' * X)^(-1/2))(Q' * D, B)",
        "pushforward((H::Her{n}) -> cholesky(H) * cholesky(H)')(D, E) - E",
    ];
    let gaps = ["0", "1e-14", "1e-9", "1e-6", "1e-3", "1e-2"];
    let repeated = gaps.iter().flat_map(|gap| smooth.map(|identity| at_repeats(gap, identity)));
    let simple = [
        "(H::Her{n}, E::Her{n}) -> pushforward((H::Her{n}) -> begin l, V = eigen(H); V * diagm(l) * V' + V' * V end)(H, E) - E",
        "(A::CM{n, n + 1}, E::CM{n, n + 1}) ->
            pushforward((A::CM{n, n + 1}) -> begin U, s, V = svd(A); U * diagm(s) * V' end)(A, E) - E",
        "(A::RM{m, n}) -> sum(svdvals(A) .^ 2) - norm(A)^2",
        "(A::CM{n + 1, n}) -> svdfun(s -> s^3, A) - A * A' * A",
        "(A::CM{n + 1, n}) -> qr(A)[2] - cholesky(A' * A)'",
        "(A::CM{n, n}) -> grad((A::CM{n, n}) -> real(det(exp(A / 4)) - exp(tr(A) / 4)))(A)",
        "(A::RM{n, n}) -> (A / 8)^(n + 1) * 8 - A * (A / 8)^n",
        "eigen([2 -1; -1 2])[2] - [1 1; 1 -1] / sqrt(2)",
        "exp([2 1; 0 2]) - exp(2) * [1 1; 0 1]",
    ];
    for gap in repeated.chain(simple.map(String::from)) {
        let error = largest(&gap, 4).unwrap();
        assert!(error < 1e-9, "{gap} is {error}");
    }
    let one_of_two = "pushforward((H::Her{n}) -> eigvals(H)[n])(D, E)";
    assert!(matches!(largest(&at_repeats("0", one_of_two), 4), Err(Failure::Undefined(_))));
    assert!(largest(&at_repeats("1", one_of_two), 4).is_ok());
}

#[test]
fn a_false_identity_does_not() {
    assert!(largest("(z::C) -> grad((z::C) -> abs(z)^2)(z) - 2z'", 3).unwrap() > 1e-3);
    let without_ends = "(u::Path) -> grad((u::Path) -> sum(t::Span, deriv(u)(t)^2 / 2))(u) + deriv(deriv(u))";
    assert!(largest(without_ends, 3).unwrap() > 1e-3);
}

#[test]
fn work_is_bounded() {
    assert_eq!(largest("(x::RV) -> sum((i, j, k), x(i) * x(j) * x(k))", 200), Err(Failure::TooLarge));
}
