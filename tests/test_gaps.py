"""Gradients keep ten digits as two eigenvalues or singular values meet, against a reference in high precision."""

import importlib

import numpy as np
import pytest


@pytest.mark.parametrize("name", ["density", "logarithm", "polar factor"])
def test_a_gradient_keeps_ten_digits_at_every_gap(name, root, monkeypatch):
    monkeypatch.syspath_prepend(root / "benchmarks")
    gaps, rng = importlib.import_module("gaps"), np.random.default_rng(1)
    problem = gaps.PROBLEMS[name]
    gradient = problem.derived().bind(W=gaps.WEIGHTS)
    tabled = [(gap, gaps.ROTATION) for gap in gaps.GAPS]
    between = [(10.0**-k, np.linalg.qr(rng.normal(size=(4, 4)))[0]) for k in range(1, 17, 2)]
    for gap, rotation in tabled + between:
        matrix = problem.matrix(gap, rotation)
        assert gaps.digits(gradient(matrix)[1], problem.reference(matrix)) >= 10, gap
