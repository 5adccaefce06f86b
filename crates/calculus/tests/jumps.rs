//! A jump under an integral, however it is written, is refused or noted if it moves. Other integrands are left alone.

use combdiff_calculus::{Notation, Note, Options, derive};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Outcome {
    Refused,
    Noted,
    Plain,
}

/// `variable` is the number `a` or the function `u`.
#[track_caller]
fn assert_all(variable: &str, integrands: &[&str], wanted: Outcome) {
    for domain in ["R", "Unit"] {
        for integrand in integrands {
            let program = format!(
                "@domain Unit begin base = R; lower = 0; upper = 1 end
                @space F begin type = ({domain},) -> R end
                (f::F, e::R) -> grad(({variable}) -> sum(t::{domain}, f(t) * {integrand}))"
            );
            let found = match derive(&program, Options::default()) {
                Err(error) if error.message.contains("the integrand jumps") => Outcome::Refused,
                Err(error) => panic!("{integrand}: {error}"),
                Ok(derivation) if derivation.notes.contains(&Note::PossibleJump) => Outcome::Noted,
                Ok(_) => Outcome::Plain,
            };
            assert_eq!(found, wanted, "{integrand} over {domain}");
        }
    }
}

#[test]
fn a_jump_that_is_seen_is_refused() {
    let integrands = [
        "sign(t - a)",
        "(t - a) / abs(t - a)",
        "(a - t) / sqrt((t - a)^2)",
        "relu(t - a) / (t - a)",
        "(f(t) - a) / abs(f(t) - a)",
        "angle(t - a)",
        "imag(log(t - a + 0im))",
        "atan(1 / (t - a))",
        "1 / (1 + exp(t / (t - a)))",
        "begin g = (s::R) -> s / abs(s); g(t - a) end",
    ];
    assert_all("a::R", &integrands, Outcome::Refused);
    assert_all("u::F", &["u(t) / abs(u(t))"], Outcome::Refused);
}

#[test]
fn a_jump_that_may_be_there_is_noted() {
    let integrands = [
        "max(t - a, 0) / (t - a)",
        "(t^2 - a^2) / abs(t - a)",
        "(t - a) / sqrt(t^2 - 2 * a * t + a^2)",
        "sin(t - a) / sqrt(1 - cos(t - a))",
        "1 / (2 + exp(1 / (t - a)))",
        "atan(tan(t - a))",
        "atan(t - a, -1)",
        "acos(cos(t - a)) / (t - a)",
        "imag(log(im * (t - a) - 1))",
        "real(sign((t - a) * (1 + im)))",
        "sum(s::R, s / (s^2 + (t - a)^2))",
    ];
    assert_all("a::R", &integrands, Outcome::Noted);
    assert_all("u::F", &["atan(f(t) / u(t))"], Outcome::Noted);
}

#[test]
fn a_continuous_integrand_or_a_fixed_jump_is_left_alone() {
    let integrands = [
        "a * t / abs(t)",
        "abs(t - a)",
        "(t - a)^2 / abs(t - a)",
        "sin(t - a) / (t - a)",
        "(t - a) / sqrt((t - a)^2 + e^2)",
        "1 / sqrt((t - a)^2 + e)",
        "1 / (2 + sin(t - a))",
        "1 / sqrt(1 - a^2 * sin(t)^2)",
        "exp(-(t - e)^2 / a^2) / abs(a)",
        "angle(t - a + im * e)",
        "atan((t - a) / e)",
        "tanh(abs(t - a)) / (1 + exp(t - a))",
    ];
    assert_all("a::R", &integrands, Outcome::Plain);
    let integrands = [
        "sum(s, u(s) * u(t) / abs(s - t))",
        "deriv(u)(t)^2 / u(t)",
        "u(t) * log(f(t) / u(t))",
        "sqrt((1 + deriv(u)(t)^2) / u(t))",
        "1 / sqrt(1 - deriv(u)(t)^2)",
        "tanh(abs(deriv(u)(t)) / u(t)^(4 / 3))",
    ];
    assert_all("u::F", &integrands, Outcome::Plain);
}

#[test]
fn integration_by_parts_keeps_the_delta_at_a_fixed_jump() {
    let derivation = derive("grad((u::RF) -> sum(t::R, t / abs(t) * deriv(u)(t)))", Options::default()).unwrap();
    assert_eq!(derivation.formula.text(Notation::Auto), "(u::RF) -> (t::R) -> -deriv((s::R) -> s / abs(s))(t)");
}
