"""Errors, notes and warnings say what is wrong, and stay silent where nothing is."""

import subprocess
import sys
import warnings

import numpy as np
import pytest

import combdiff

CIRCLE = "@domain X begin base = R; lower = 0; upper = 1; periodic = true end\n"


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ("logdet(A * B)", "the matrix `A * B` is singular"),
        ("det(A * B) + logdet(A * B)", "the matrix `A * B` is singular"),
        ("logdet(A) + logdet(B)", "the matrix `A` is singular"),
        ("logdet(A * B) + logdet(A + B)", "one of the matrices `A * B`, `A + B` is singular"),
    ],
)
def test_a_singular_matrix_is_named_by_its_formula(objective, words):
    derived = combdiff.derive(f"(B::RM) -> grad((A::RM) -> {objective})")
    for call in (
        lambda: derived.eval(A=np.ones((2, 2)), B=np.eye(2)),
        lambda: derived.bind(B=np.eye(2))(np.ones((2, 2))),
    ):
        with pytest.raises(combdiff.Error) as failure:
            call()
        assert words in str(failure.value)


@pytest.mark.parametrize(
    ("program", "has_note"),
    [
        (CIRCLE + "grad((ψ::((X,) -> C)) -> sum(x::X, abs2(ψ′(x))))", True),
        (CIRCLE + "grad((ψ::((X,) -> C)) -> sum(x::X, abs2(ψ'(x))))", False),
        ("grad((z::CV) -> real(z′ * z))", False),
    ],
)
def test_a_pasted_prime_on_a_function_gets_a_note(program, has_note):
    assert any("`deriv(u)`" in note for note in combdiff.derive(program).notes) == has_note


@pytest.mark.parametrize(
    ("program", "words"),
    [
        ("(A::RM) -> kron(A, A)", r"A\(i, j\) \* B\(k, l\)"),
        ("(x::R) -> besselj(x)", r"no function of this name is built in.*`besselj::RF`"),
        ("(x::R) -> tahn(x)", "did you mean"),
        ("fib(n) = n < 2 ? n : fib(n - 1) + fib(n - 2)\n(x::R) -> fib(x)", "`fib` is used in its own definition"),
        ("f(x) = g(x)\ng(x) = f(x)\n(x::R) -> f(x)", "`g` is used before its definition"),
    ],
)
def test_a_call_of_an_unknown_name_says_what_is_missing(program, words):
    with pytest.raises(combdiff.ProgramError, match=words):
        combdiff.derive(program)


@pytest.mark.parametrize("body", ["step(x(i))", "x(i) > 0 ? 1 : 0", "step(2 * x(i) - 1)"])
def test_a_nan_that_no_result_shows_gets_a_warning(body):
    program, words = f"(x::RV) -> sum(i, {body})", r"`x` has NaN in 1 of 2 entries, first at (2), which no result shows"
    with pytest.warns(RuntimeWarning) as caught:
        assert combdiff.derive(program).eval(x=[1, np.nan]) == {"result": 1}
    assert words in str(caught[0].message)
    command = [sys.executable, "-m", "combdiff", "eval", "-e", program, "x=[1, NaN]"]
    assert words in subprocess.run(command, capture_output=True, text=True, check=True).stderr


def test_a_nan_in_a_branch_that_is_not_taken_gets_none():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        derived = combdiff.derive("(seen::RV, x::RV) -> sum(i, seen(i) > 0 ? x(i) : 0)")
        assert derived.eval(seen=[1, 0], x=[3, np.nan]) == {"result": 3}


@pytest.mark.parametrize(("lower", "upper"), [("-1", "1"), ("-3", "-1"), ("-0.5", "2")])
def test_check_raises_no_false_alarm_at_a_negative_end(lower, upper):
    domain = f"@domain X begin base = R; lower = {lower}; upper = {upper} end\n"
    program = domain + "grad((y::((X,) -> R)) -> sum(x::X, deriv(y)(x)^2))"
    done = subprocess.run([sys.executable, "-m", "combdiff", "check", "-e", program], capture_output=True, check=False)
    assert done.returncode == 0, done.stdout
