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
fn a_false_identity_does_not() {
    assert!(largest("(z::C) -> grad((z::C) -> abs(z)^2)(z) - 2z'", 3).unwrap() > 1e-3);
    let without_ends = "(u::Path) -> grad((u::Path) -> sum(t::Span, deriv(u)(t)^2 / 2))(u) + deriv(deriv(u))";
    assert!(largest(without_ends, 3).unwrap() > 1e-3);
}

#[test]
fn work_is_bounded() {
    assert_eq!(largest("(x::RV) -> sum((i, j, k), x(i) * x(j) * x(k))", 200), Err(Failure::TooLarge));
}
