"""The benchmarks' programs, at sizes that reach the packed and the swept kernels, against their gradients by hand."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import combdiff

WORKLOADS = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "workloads.py"))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("hermitian", (301,)),
        ("cubic", (61,)),
        ("coulomb", (19, 3)),
        ("coulomb", (20, 1, None, "prqs")),
        ("hartree_fock", (29, 5)),
        ("wannier", (5, 7, None)),
        ("wannier", (4, 9, None, True)),
        ("cp_fit", (67, 5)),
        ("perceptron", (13,)),
        ("pair_sum", (517,)),
    ],
)
def test_a_workload_agrees_with_its_gradient_by_hand(name, arguments):
    work = WORKLOADS[name](*arguments)
    bound = combdiff.derive(work.program).bind(**work.constants)
    (value, gradients), (want, want_gradients) = bound(**work.variables), work.by_hand(**work.variables)
    assert value == pytest.approx(want, rel=1e-10)
    assert bound.value(**work.variables) == pytest.approx(want, rel=1e-10)
    pairs = zip(gradients, want_gradients, strict=True) if len(work.variables) > 1 else [(gradients, want_gradients)]
    for got, expected in pairs:
        np.testing.assert_allclose(got, expected, rtol=0, atol=1e-10 * np.abs(expected).max())
