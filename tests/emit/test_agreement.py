"""Every example and case that can be evaluated gives the native result in each target, or is refused as documented."""

import functools

import pytest
from programs import CASES, EXAMPLES, evaluated
from targets import NAME, TARGETS, assert_agree, run

import combdiff

PROGRAMS = {f"example {p.name}": p for p in EXAMPLES} | {p.name: p for p in CASES}


def is_evaluable(program):
    try:
        return ": a function" not in combdiff.derive(program.source).emit("numpy")
    except combdiff.ProgramError as error:
        assert "no numbers" in str(error)
        return False


EVALUABLE = [name for name, program in PROGRAMS.items() if not name.startswith("example") or is_evaluable(program)]


@functools.cache
def native(name):
    return evaluated(PROGRAMS[name])


def test_the_main_examples_and_the_cases_are_covered():
    main = {f"example {name}" for name in ("hartree_fock", "wannier", "perceptron", "cp_fit")}
    assert main | {"coulomb", "gross-pitaevskii"} <= set(EVALUABLE)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", EVALUABLE)
def test_agrees_with_the_native_result(name, target):
    derived, inputs, want = native(name)
    if target == "dask" and any(word in derived.text() for word in ("root(", "argmin(", "fixed_point(")):
        with pytest.raises(combdiff.ProgramError, match="`dask` cannot express `root`, `argmin` or `fixed_point`"):
            derived.emit(target)
    else:
        assert_agree(run(target, derived.emit(target, name=NAME), inputs), want)
