"""Every scalar function gives what `eval` does at zeros, cuts, poles, ties and extremes, in each target."""

import itertools
import re
import warnings

import numpy as np
import pytest
from programs import ROOT
from targets import NAME, TARGETS, assert_agree, run

import combdiff

ROWS = re.findall(
    r'name: "(.+?)", arguments: (\w+),.*?complex: (Taken|Refused)',
    (ROOT / "crates/operations/src/scalar/table.rs").read_text("utf-8"),
    re.DOTALL,
)
CALLS = {
    "One": ["{f}({x})"],
    "Two": ["{f}({x}, {y})"],
    "TwoAlike": ["{f}({x}, {y})"],
    "OrderAndOne": ["{f}(1, {x})", "{f}(2, {x})"],
}
POWERS = ["{x}^{y}", "sqrt({x})", "{x}^(1 / 3)", "{x}^(5 / 3)", "{x}^(5 / 2)"]


def signed(*sizes):
    return [sign * size for size in sizes for sign in (1.0, -1.0)]


def complexes(parts):
    return [complex(*pair) for pair in itertools.product(parts, parts)]


REALS = [*signed(0, 1e-300, 1e-20, 0.5, 1, 1.5, 2, 2.5, 3, 30, 200.5, 720, 2**52 + 1, 1e300, np.inf), np.nan]
ARGUMENTS = {
    ("R", 1): [(x,) for x in REALS],
    ("R", 2): list(itertools.product([*signed(0, 1e-150, 0.5, 1, 2, 3, 1e150, np.inf), np.nan], repeat=2)),
    ("C", 1): [(z,) for z in complexes(signed(0, 1e-300, 1e-20, 0.5, 1, 4, 800, 1e300, np.inf))],
    ("C", 2): list(itertools.product(complexes(signed(0, 1e-100, 1, 4, 1e100)), [0j, 0.5, -1, 2, 1j, 2 - 1j, -0.5j])),
}


def calls(field, arity):
    for name, arguments, complex_version in ROWS:
        if field == "R" or complex_version == "Taken":
            forms = POWERS if name == "^" else CALLS[arguments]
            yield from (form.format(f=name, x="x(i)", y="y(i)") for form in forms if ("{y}" in form) == (arity == 2))


def agree(got, want, arguments):
    """A complex number that is not finite has no agreed parts, and `eval` takes no limits at one."""
    with np.errstate(all="ignore"):
        is_close = np.isfinite(want) & (abs(got - want) <= 1e-11 * abs(want) + 1e-305)
    if np.isrealobj(arguments):
        return is_close | (got == want) | (np.isnan(got) & np.isnan(want))
    return is_close | (~np.isfinite(want) & ~(np.isfinite(got) & np.isfinite(arguments).all(1)))


def test_every_row_is_read():
    table = (ROOT / "crates/operations/src/scalar/table.rs").read_text("utf-8")
    assert len(ROWS) == table.count("=> ScalarRow") > 30


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(("field", "arity"), ARGUMENTS)
def test_each_function_agrees_with_eval(field, arity, target):
    arguments, names, bodies = np.array(ARGUMENTS[field, arity]), "xy"[:arity], list(calls(field, arity))
    parameters = ", ".join(f"{name}::{field}V" for name in names)
    derived = combdiff.derive(f"({parameters}) -> ({', '.join(f'(i::N) -> {body}' for body in bodies)})")
    inputs = dict(zip(names, arguments.T.copy(), strict=True))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        wanted = derived.eval(**inputs).values()
        results = run(target, derived.emit(target, NAME), inputs)
    faults = [
        f"{body} at {arguments[k]}: {got[k]}, not {want[k]}"
        for body, got, want in zip(bodies, results, wanted, strict=True)
        for k in np.flatnonzero(~agree(got, want, arguments))
    ]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("target", TARGETS)
def test_the_negative_axis_is_on_the_upper_side_however_it_is_reached(target):
    program = "(z::CV, A::CM) -> (log.(conj.(z)), sqrt.(conj.(z)), angle.(-z .- 4), logdet(conj.(A)))"
    source = combdiff.derive(program).emit(target, NAME)
    results = run(target, source, {"z": np.array([-4 + 0j]), "A": np.array([[-1 + 0j]])})
    np.testing.assert_allclose(np.hstack(results), [np.log(4) + np.pi * 1j, 2j, 0, np.pi * 1j], atol=1e-15)


@pytest.mark.parametrize("target", TARGETS)
def test_a_log_determinant_is_right_where_the_determinant_is_out_of_range(target):
    derived = combdiff.derive("(A::RM, B::CM) -> (logdet(A), logdet(B), log(abs(det(B))))")
    for n, size in itertools.product((2, 3), (1e-200, 1e200)):
        inputs = {"A": size * (np.eye(n) + 1), "B": size * (np.eye(n)[::-1] * 2j + 0.25)}
        assert_agree(run(target, derived.emit(target, NAME), inputs), list(derived.eval(**inputs).values()))
