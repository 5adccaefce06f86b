//! `Derived::check` on the examples, on the cases and on a caller's data.

use std::fs;
use std::path::Path;

use combdiff::ndarray::{Array1, Array2, array};
use combdiff::{Array, Check, Error, ErrorKind};

fn check(source: &str, data: &[(&str, Array)]) -> Result<Check, Error> {
    combdiff::derive(source)?.check(data)
}

fn passes(source: &str, data: &[(&str, Array)]) -> String {
    let check = check(source, data).unwrap_or_else(|error| panic!("{source}\n{error}"));
    assert!(check.passed(), "{source}\n{check}");
    check.to_string()
}

fn files(folder: &str, extension: &str) -> Vec<String> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(folder);
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.extension().is_some_and(|own| own == extension));
    let texts: Vec<String> = paths.map(|path| fs::read_to_string(path).unwrap()).collect();
    assert!(!texts.is_empty());
    texts
}

#[test]
fn every_case_passes_on_random_inputs() {
    // An integral that diverges, a start where the oracle's `norm` has no derivative, a delta that is read at a
    // point, and a function that gives an index: `check` refuses these.
    let refused = ["hartree", "bilevel", "delta-at-a-fixed-point", "an-index-has-no-slope"];
    let is_undefined = |case: &str| case.lines().next().is_some_and(|name| refused.contains(&name));
    for file in
        files("tests/cases", "cases").into_iter().chain([include_str!("../../calculus/tests/formulas.cases").into()])
    {
        for case in file.split("\n=== ").skip(1).filter(|case| !case.contains("# refuse:") && !is_undefined(case)) {
            passes(&format!("# {}", case.split("\n---\n").next().unwrap()), &[]);
        }
    }
}

#[test]
fn every_example_passes_on_random_inputs() {
    files("examples", "cd").iter().filter(|text| !text.contains("@pct")).for_each(|text| drop(passes(text, &[])));
}

#[test]
fn functionals_without_samples_pass() {
    let span = "@domain T begin base = R; lower = 0; upper = 1 end; @space U begin type = (T,) -> R end;";
    let linear = "@space Linear begin type = (CV,) -> CV; linear = true end;";
    for source in [
        &format!("{span} grad((u::U) -> sum(t::T, deriv(u)(t)^2 / 2))"),
        &format!("{span} grad((u::U) -> sum(t::T, deriv(deriv(u))(t)^2 + t * u(t)^3) + u(1/2)^2)"),
        &format!("{span} (L::RO) -> grad((u::U) -> sum(t::T, L(u(t), deriv(u)(t))))"),
        &format!("{linear} (L::Linear, b::CV) -> grad((x::CV) -> norm(L(x) - b)^2)"),
        "grad((u::RF) -> sum(t::R, deriv(u)(t)^2 + u(t)^4))",
        "grad((ρ::RF) -> sum(t::R, ρ(t) * log(ρ(t))))",
        "(v::RF) -> grad((ρ::RF) -> sum((x::R, y::R), ρ(x) * v(x - y) * ρ(y)))",
        "(f::CF, k::CF) -> pullback((f::CF) -> (ω::R) -> sum(r::R, exp(-im * ω * r) * f(r)))(f, k)",
        "(x::R) -> grad((σ::RF) -> σ(σ(x)))",
        "(z::CV) -> grad((f::((C,) -> C)) -> sum(i, abs2(f(z(i)))))",
        "(c::RV{n}) -> grad((g::((RV{n},) -> RV{n})) -> dot(c, root((x::RV) -> g(x), c)))",
        "(F::((RF,) -> R)) -> grad((u::RF) -> F((t::R) -> u(t)^2))",
    ] {
        assert!(passes(source, &[]).contains("from its text"), "{source}");
    }
}

#[test]
fn inputs_that_are_not_given_fit_those_that_are() {
    let source = "(A::RM) -> grad((x::RV) -> sum(log.(A * x)))";
    assert!(passes(source, &[("A", Array2::from_elem((2, 7), 0.5).into())]).starts_with("on random x (7)"));
}

#[test]
fn matrices_are_drawn_tall() {
    assert!(passes("grad((C::RM) -> logdet(C' * C))", &[]).starts_with("on random C (4×3)"));
}

#[test]
fn data_too_large_for_plain_sums_are_differenced() {
    let x = Array1::linspace(-1.0, 2.0, 1_100_000);
    let report = passes("grad((x::RV) -> sum(i, x(i) * sin(x(i))))", &[("x", x.view().into())]);
    assert!(report.contains("finite differences") && !report.contains("dual numbers"), "{report}");
    let report = passes("(x::RV) -> pullback((x::RV) -> sin.(x))(x, x)", &[("x", x.view().into())]);
    assert!(report.starts_with("the data were not used"), "{report}");
}

#[test]
fn a_minimum_passes() {
    let data = [("b", array![1.0, 2.0].into()), ("x", array![1.0, 2.0].into())];
    passes("(b::RV) -> grad((x::RV) -> norm(x - b)^2 + 7)", &data);
}

#[test]
fn what_cannot_be_compared_is_an_error() {
    let kind = |source, data| check(source, data).unwrap_err().kind();
    let (negative, lopsided) = ([("x", (-1.0).into())], [("A", array![[1.0, 2.0], [3.0, 4.0]].into())]);
    assert_eq!(kind("grad((x::R) -> log(x))", &negative), ErrorKind::Evaluation);
    assert_eq!(kind("grad((x::R) -> log(-1 - x^2))", &[]), ErrorKind::Evaluation);
    assert_eq!(kind("grad((y::R) -> y)", &negative), ErrorKind::Data);
    assert_eq!(kind("(A::Sym) -> grad((x::RV) -> x' * A * x)", &lopsided), ErrorKind::Data);
    assert_eq!(kind("(A::Sym, f::RF) -> grad((x::RV) -> f(x' * A * x))", &lopsided), ErrorKind::Data);
}
