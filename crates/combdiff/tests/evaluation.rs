//! Evaluation and bound functions, against values worked by hand.

use combdiff::ndarray::{Array1, Array2, array};
use combdiff::num_complex::Complex64;
use combdiff::{Array, ErrorKind, derive};

fn entries(array: &Array) -> Vec<f64> {
    match array {
        Array::Real(entries) => entries.iter().copied().collect(),
        Array::Complex(entries) => entries.iter().flat_map(|entry| [entry.re, entry.im]).collect(),
        Array::Integer(_) => panic!("an output holds integers"),
    }
}

#[track_caller]
fn assert_close(found: &[Array], wanted: &[&[f64]]) {
    let found: Vec<Vec<f64>> = found.iter().map(entries).collect();
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * (1.0 + b.abs());
    let agree = |(a, b): (&Vec<f64>, &&[f64])| a.len() == b.len() && a.iter().zip(*b).all(is_close);
    assert!(found.len() == wanted.len() && found.iter().zip(wanted).all(agree), "{found:?} for {wanted:?}");
}

/// Once, and with the first input bound.
#[track_caller]
fn assert_gives(program: &str, inputs: &[(&str, Array)], wanted: &[&[f64]]) {
    let derived = derive(program).unwrap();
    let outputs: Vec<Array> = derived.eval(inputs).unwrap().into_iter().map(|(_, array)| array).collect();
    assert_close(&outputs, wanted);
    let rest: Vec<Array> = inputs[1..].iter().map(|(_, array)| array.view()).collect();
    assert_close(&derived.bind(&inputs[..1]).unwrap().call(&rest).unwrap(), wanted);
}

fn refusal(program: &str, inputs: &[(&str, Array)]) -> String {
    derive(program).unwrap().eval(inputs).unwrap_err().to_string()
}

#[test]
fn a_singular_matrix_has_a_determinant_with_a_gradient() {
    let matrix = [("A", array![[1.0, 2.0], [2.0, 4.0]].into())];
    assert_gives("grad((A::RM) -> det(A))", &matrix, &[&[0.0], &[4.0, -2.0, -2.0, 1.0]]);
}

#[test]
fn a_product_with_zeros_has_a_gradient() {
    let program = "grad((x::RV) -> prod(i, x(i)))";
    assert_gives(program, &[("x", array![2.0, 0.0, 3.0].into())], &[&[0.0], &[0.0, 6.0, 0.0]]);
    assert_gives(program, &[("x", array![2.0, 0.0, 0.0].into())], &[&[0.0], &[0.0; 3]]);
}

#[test]
fn squares_of_lengths_are_flat_at_zero() {
    assert_gives("grad((z::C) -> abs(z)^2)", &[("z", Complex64::ZERO.into())], &[&[0.0], &[0.0, 0.0]]);
    assert_gives("grad((x::RV) -> norm(x)^2)", &[("x", array![0.0, 0.0].into())], &[&[0.0], &[0.0, 0.0]]);
}

#[test]
fn a_branch_that_is_not_taken_brings_no_nan() {
    let pairs = "grad((x::RV) -> sum((i, j), i != j ? 1 / abs(x(i) - x(j)) : 0))";
    assert_gives(pairs, &[("x", array![0.0, 2.0].into())], &[&[1.0], &[0.5, -0.5]]);
    let masked = "(A::RM, M::RM) -> grad((x::RV) -> sum((i, j), M(i, j) > 0 ? x(i) * A(i, j) * x(j) : 0))";
    let (matrix, mask) = (array![[1.0, f64::NAN], [2.0, 3.0]], array![[1.0, 0.0], [1.0, 1.0]]);
    let inputs = [("A", matrix.into()), ("M", mask.into()), ("x", array![1.0, 2.0].into())];
    assert_gives(masked, &inputs, &[&[17.0], &[6.0, 14.0]]);
    let mean = "(y::RV) -> sum(j, y(j) > 0 ? y(j) / sum(k, y(k) > 0 ? 1 : 0) : 0)";
    assert_gives(mean, &[("y", array![-1.0, -2.0].into())], &[&[0.0]]);
}

#[test]
fn a_branch_that_is_not_taken_may_have_no_solution() {
    let (program, ones) = ("(A::RM) -> det(A) != 0 ? tr(inv(A)) : tr(A)", [("A", Array2::<f64>::ones((2, 2)).into())]);
    assert_gives(&format!("grad({program})"), &ones, &[&[2.0], &[1.0, 0.0, 0.0, 1.0]]);
    let roots = "grad((a::RV) -> sum(i, a(i) > 0 ? root((x::R) -> x^2 - a(i), 1) : 0))";
    assert_gives(roots, &[("a", array![4.0, -1.0].into())], &[&[2.0], &[0.25, 0.0]]);
    // A comparison would hide the NaN.
    assert!(refusal("(A::RM) -> tr(A) > 0 ? (tr(inv(A)) > 1 ? 1 : 2) : 0", &ones).contains("singular"));
}

#[test]
fn a_derivative_at_a_point_of_a_circle_that_has_no_sample_at_zero() {
    let program = "@domain Time begin base = R; lower = -1; upper = 2; periodic = true end
        @space Path begin type = (Time,) -> R end
        grad((y::Path) -> deriv(y)(-1))";
    let (slope, spacing) = (2.0 * std::f64::consts::PI / 3.0, 0.75);
    let gradient = [0.0, slope / 2.0 / spacing, 0.0, -slope / 2.0 / spacing];
    assert_gives(program, &[("y", array![0.0, 1.0, 0.0, -1.0].into())], &[&[slope], &gradient]);
}

#[test]
fn shares_of_exponentials_may_stand_in_an_equation() {
    let program = "(z::RV) -> root((x::RV) -> x - exp.(z) / sum(exp.(z)), z)";
    assert_gives(program, &[("z", array![1000.0, 1000.0].into())], &[&[0.5, 0.5]]);
}

#[test]
fn sums_of_exponentials_do_not_overflow() {
    let (z, log_2) = ([("z", array![1000.0, 1000.0, -1000.0].into())], 2_f64.ln());
    let soft = "(z::RV) -> log(sum(i, exp(z(i))))";
    assert_gives(&format!("grad({soft})"), &z, &[&[1000.0 + log_2], &[0.5, 0.5, 0.0]]);
    let hessian = [0.25, -0.25, 0.0, -0.25, 0.25, 0.0, 0.0, 0.0, 0.0];
    assert_gives(&format!("(z::RV) -> hessian({soft})(z)"), &z, &[&hessian]);
    assert_gives("grad((z::RV) -> log(1 + sum(i, exp(z(i)))))", &z, &[&[1000.0 + log_2], &[0.5, 0.5, 0.0]]);
    assert_gives("grad((z::RV) -> sum(i, log(1 + exp(z(i)))))", &z, &[&[2000.0], &[1.0, 1.0, 0.0]]);
    assert_gives("grad((z::RV) -> sum(i, 1 / (1 + exp(-z(i)))))", &z, &[&[2.0], &[0.0; 3]]);
    let shares = "grad((z::RV) -> begin p = exp.(z) / sum(exp.(z)); p(1)^2 + dot(p, p) end)";
    assert_gives(shares, &z, &[&[0.75], &[0.25, -0.25, 0.0]]);
    let later = "(z::RV{n}) -> (i::N{n}) -> log(sum(j, j >= i ? exp(z(j)) : 0))";
    assert_gives(later, &z, &[&[1000.0 + log_2, 1000.0, -1000.0]]);

    let rows = [("Z", array![[1000.0, 1000.0], [-1000.0, -3000.0]].into())];
    assert_gives("grad((Z::RM) -> sum(i, log(sum(j, exp(Z(i, j))))))", &rows, &[&[log_2], &[0.5, 0.5, 1.0, 0.0]]);
    let bound = derive(format!("grad({soft})").as_str()).unwrap().bind(&[]).unwrap();
    assert_close(&bound.hvp(&[z[0].1.view()], &[array![1.0, 0.0, 5.0].into()]).unwrap(), &[&[0.25, -0.25, 0.0]]);
}

#[test]
fn a_shift_by_a_term_without_weight_gives_no_wrong_number() {
    let programs = ["log(sum(i, w(i) * exp(z(i))))", "log(w(1) * exp(z(1)) + w(2) * exp(z(2)))"];
    for program in programs.map(|body| derive(format!("(w::RV) -> grad((z::RV) -> {body})").as_str()).unwrap()) {
        for half in [1.0, 340.0, 350.0, 365.0, 370.0, 400.0] {
            let outputs = program.eval(&[("w", array![1.0, 0.0].into()), ("z", array![-half, half].into())]).unwrap();
            let found = outputs.iter().flat_map(|(_, array)| entries(array));
            for (found, wanted) in found.zip([-half, 1.0, 0.0]) {
                assert!((found - wanted).abs() < 1e-12 || (half > 345.0 && !found.is_finite()), "{found} at {half}");
            }
        }
    }
    let mixture = "(w::RV) -> grad((z::RV) -> log(sum(i, w(i) * exp(z(i)))))";
    let inputs = [("w", array![1.0, 3.0].into()), ("z", array![1000.0, 1000.0].into())];
    assert_gives(mixture, &inputs, &[&[1000.0 + 4f64.ln()], &[0.25, 0.75]]);
}

#[test]
fn a_maximum_over_some_exponents_does_not_shift_the_others() {
    let program = "(w::R, z::RV{n}) -> begin e = exp.(z); (i::N{n}) -> w * (e(i) + sum(j in 1:i-1, e(j))) / sum(e) end";
    assert_gives(program, &[("w", 2.0.into()), ("z", array![1000.0, 1000.0, -1000.0].into())], &[&[1.0, 2.0, 2.0]]);
}

#[test]
fn a_sum_over_no_index_is_zero_whatever_it_would_count() {
    let program = "(x::RV{n}) -> grad((a::R) -> sum(i in 2:n-1, sqrt(a)))";
    assert_gives(program, &[("x", array![0.0, 0.0].into()), ("a", (-1.0).into())], &[&[0.0], &[0.0]]);
    assert_gives(program, &[("x", Array1::<f64>::zeros(5).into()), ("a", 4.0.into())], &[&[6.0], &[0.75]]);
}

#[test]
fn a_small_residual_keeps_its_digits() {
    let derived = derive("(A::RM, b::RV) -> grad((x::RV) -> norm(A * x - b)^2)").unwrap();
    let matrix = Array2::from_shape_fn((400, 2), |(i, j)| (1 + i * j) as f64);
    let bound = derived.bind(&[("b", matrix.dot(&array![1.0, 1.0]).into()), ("A", matrix.into())]).unwrap();
    let step = 0.5_f64.powi(30);
    assert_eq!(bound.value(&[array![1.0 + step, 1.0].into()]).unwrap(), (400.0 * step * step).into());
}

#[test]
fn a_solve_with_a_sum_on_its_right_side() {
    let program = "(A::RM, B::RM, y::RV) -> solve(A, 2 * B * y)";
    let (a, b) = (array![[2.0, 0.0], [0.0, 4.0]], array![[1.0, 2.0], [3.0, 4.0]]);
    assert_gives(program, &[("A", a.into()), ("B", b.into()), ("y", array![1.0, 1.0].into())], &[&[3.0, 3.5]]);
    let (a, b) = (array![[2.0, 0.0], [0.0, 4.0]], array![[1.0, 2.0], [3.0, 4.0]].mapv(|x| Complex64::new(0.0, x)));
    let inputs = [("y", array![1.0, 1.0].into()), ("A", a.into()), ("B", b.into())];
    assert_gives("(y::RV, A::CM, B::CM) -> inv(A)' * (B * y)", &inputs, &[&[0.0, 1.5, 0.0, 1.75]]);
}

#[test]
fn a_bound_function_takes_any_shapes_that_fit() {
    let derived = derive("(A::Sym) -> grad((X::RM) -> tr(X' * A * X))").unwrap();
    let bound = derived.bind(&[("A", array![[2, 1], [1, 3]].into())]).unwrap();
    assert_eq!(bound.inputs(), ["X"]);
    for columns in (0..40).chain([1]) {
        let (point, count) = (Array2::<f64>::ones((2, columns)), columns as f64);
        let gradient = [vec![6.0; columns], vec![8.0; columns]].concat();
        assert_close(&bound.call(&[point.view().into()]).unwrap(), &[&[7.0 * count], &gradient]);
        assert_close(&[bound.value(&[point.view().into()]).unwrap()], &[&[7.0 * count]]);
    }
    let (point, direction) = (array![[5.0], [6.0]], array![[1.0], [0.0]]);
    assert_close(&bound.hvp(&[point.into()], &[direction.into()]).unwrap(), &[&[4.0, 2.0]]);
    let error = bound.call(&[Array2::<f64>::ones((3, 1)).into()]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Data);
    assert!(error.to_string().contains("axis 1 of `X` is 3, but must match axis 1 of `A`, which gives 2"), "{error}");
}

#[test]
fn arrays_are_brought_into_the_form_of_their_types() {
    let program = "(s::R, label::((N,) -> N), x::CV) -> (i::N) -> s * x(label(i))";
    let inputs = [("s", array![[2.0]].into()), ("label", array![[2.0, 1.0]].into()), ("x", array![[5], [7]].into())];
    assert_gives(program, &inputs, &[&[14.0, 0.0, 10.0, 0.0]]);
}

#[test]
fn a_size_that_an_outer_input_names_is_the_same_inside() {
    let x = || ("x", array![1.0, 2.0].into());
    assert_gives("(k::N{n}) -> grad((x::RV{n}) -> x(k)^2)", &[("k", 2.0.into()), x()], &[&[4.0], &[0.0, 4.0]]);
    let program = "(a::RV{n+m}) -> grad((x::RV{n}) -> sum(i::N{n}, a(i + m) * x(i)))";
    assert_gives(program, &[("a", array![3.0, 4.0, 5.0].into()), x()], &[&[14.0], &[4.0, 5.0]]);
}

#[test]
fn a_size_that_no_array_shows_is_an_input() {
    let (program, x) =
        ("(x::R, label::((N,) -> N{n})) -> (i::N{n}) -> sum(s, delta(label(s), i, x))", || ("x", Array::from(2.0)));
    let label = || ("label", Array::from(array![3, 1, 3]));
    assert_eq!(derive(program).unwrap().optional_inputs(), ["n"]);
    assert_gives(program, &[("n", 4.0.into()), x(), label()], &[&[2.0, 0.0, 4.0, 0.0]]);
    assert!(refusal(program, &[x(), label()]).contains("n=10"));
}

#[test]
fn data_that_do_not_fit_are_refused_by_name() {
    let (program, x) = ("(x::RV{n}, y::RV{n - 1}) -> sum(x) * sum(y)", || ("x", Array::from(array![1.0, 2.0])));
    let cases: [(Array, &str); 3] = [
        (array![1.0, 2.0].into(), "the length of `y` is 2, but must be n - 1 = 1, since n is 2 by the length of `x`"),
        (array![Complex64::I].into(), "`y` is declared real, but its data are complex"),
        (Array2::<f64>::ones((2, 2)).into(), "`y` must be a vector, but it is a 2×2 array"),
    ];
    for (y, message) in cases {
        let found = refusal(program, &[x(), ("y", y)]);
        assert!(found.contains(message), "{found}");
    }
    assert!(refusal(program, &[x()]).contains("no array is given for the input `y`"));
    assert!(refusal(program, &[("z", 1.0.into())]).contains("no input `z`; it takes `x`, `y`"));
    let table = [("label", array![1.5].into()), x()];
    assert!(refusal("(label::((N,) -> N), x::RV) -> sum(s, x(label(s)))", &table).contains("must hold integers"));
}

#[test]
fn formulas_without_numbers_say_why() {
    assert!(refusal("(V::RF) -> grad((x::R) -> V(x))", &[]).contains("`V` is an unknown function"));
    assert!(refusal("grad((u::RF) -> sum(t::R, u(t)^2))", &[]).contains("the whole line has no samples"));
}

#[test]
fn a_plan_that_cannot_fit_in_memory_is_refused() {
    let derived = derive("(x::RV) -> (i::N, j::N, k::N) -> x(i) * x(j) * x(k)").unwrap();
    let x: Array = Array1::<f64>::ones(1_000_000).into();
    let once = derived.eval(&[("x", x.view())]).unwrap_err();
    for error in [once, derived.bind(&[]).unwrap().call(&[x]).unwrap_err()] {
        assert_eq!(error.kind(), ErrorKind::Evaluation);
        assert!(
            error.to_string().contains("8.00 EB") && error.to_string().contains("1000000×1000000×1000000"),
            "{error}"
        );
    }
}

#[test]
fn the_report_gives_orders_kernels_and_totals() {
    let derived = derive("(A::Sym) -> grad((X::RM{n, m}) -> tr(X' * A * X))").unwrap();
    let report = derived.plan(&[], &[("n", 100), ("m", 10)]).unwrap().to_string();
    for part in ["O(n^2 m)", "200 kflop", "GEMM 100×100×10", "the gradient adds 0.", "peak memory"] {
        assert!(report.contains(part), "{report}");
    }
}

#[test]
fn shorthands_mean_what_they_do_in_julia() {
    let vectors = [("a", array![1.0, 2.0, 3.0].into()), ("b", array![4.0, 5.0, 7.0].into())];
    assert_gives("(a::RV, b::RV) -> cross(a, b)", &vectors, &[&[-1.0, 5.0, -3.0]]);
    assert_gives("(a::RV, b::RV) -> (mean(a), length(a * b'))", &vectors, &[&[2.0], &[9.0]]);
    assert_gives("(a::RV) -> grad((b::RV) -> sum(cross(a, b)))", &vectors, &[&[1.0], &[1.0, -2.0, 1.0]]);
    let point = [("x", (-4.0).into()), ("y", 3.0.into())];
    assert_gives("grad((x::R, y::R) -> atan(y, x))", &point, &[&[3f64.atan2(-4.0)], &[-0.12], &[-0.16]]);
    assert_gives("(x::R, y::R) -> (hypot(x, y), log2(-x), log10(y + 997))", &point, &[&[5.0], &[2.0], &[3.0]]);
    let pairs = [("a", array![1.0, 2.0].into())];
    assert!(refusal("(a::RV) -> cross(a, a)", &pairs).contains('3'));
}

#[test]
fn an_inverse_function_outside_its_domain_brings_no_nan_to_another_branch() {
    let program = "grad((x::RV) -> sum(i, abs(x(i)) < 1 ? asin(x(i)) + atanh(x(i)) : acosh(abs(x(i)))))";
    assert_gives(program, &[("x", array![0.0, -1.25].into())], &[&[2f64.ln()], &[2.0, -4.0 / 3.0]]);
}

#[test]
fn a_rectangular_grid_on_one_domain_is_told_to_take_two() {
    let program = "@domain L begin base = I; periodic = true end; (u::((L, L) -> R)) -> sum(u)";
    let error = refusal(program, &[("u", Array2::<f64>::zeros((2, 3)).into())]);
    assert!(error.contains("All axes over `L` have one length"), "{error}");
}
