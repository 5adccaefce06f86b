"""The correct digits of three gradients as two eigenvalues or singular values meet, beside JAX and PyTorch.

The reference is central differences in mpmath, with 70 digits, at the matrix as it is stored.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from tables import print_table

import combdiff

Array = NDArray[np.float64]

GAPS = [1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14, 1e-16, 0]
WEIGHTS = np.random.default_rng(0).normal(size=(4, 4))
# Its entries are ±1/2, so that a gap of 0 is exactly that in the stored matrix.
ROTATION = scipy.linalg.hadamard(4) / 2


@dataclass
class Problem:
    """The gradient of dot(W, image) with respect to A, where the image is a function on the spectrum of A."""

    image: str
    # It takes a module with `exp` and `log`, and numbers. The polar factor has none.
    function: Callable[[Any, Any], Any] | None

    def derived(self) -> combdiff.Derived:
        return combdiff.derive(f"(W::RM) -> grad((A::{'Sym' if self.function else 'RM'}) -> dot(W, {self.image}))")

    def matrix(self, gap: float, rotation: Array = ROTATION) -> Array:
        matrix = rotation * [0.25, 0.25 + gap, 1.5, 2] @ rotation.T
        return (matrix + matrix.T) / 2 if self.function else matrix[[1, 2, 3, 0]]

    def objective(self, xp: Any, weights: Any, matrix: Any) -> Any:
        """As a user of JAX or PyTorch writes it."""
        if self.function is None:
            left, _, right = xp.linalg.svd(matrix, full_matrices=False)
            return (weights * (left @ right)).sum()
        values, vectors = xp.linalg.eigh((matrix + matrix.T) / 2)
        return (weights * (vectors * self.function(xp, values) @ vectors.T)).sum()

    def precise(self, matrix: mpmath.matrix) -> mpmath.mpf:
        values, vectors = mpmath.eigsy((matrix + matrix.T) / 2 if self.function else matrix.T * matrix)
        images = [self.function(mpmath, value) if self.function else value**-0.5 for value in values]
        image = (vectors if self.function else matrix * vectors) * mpmath.diag(images) * vectors.T
        return mpmath.fsum(weight * image[place] for place, weight in np.ndenumerate(WEIGHTS))

    def reference(self, matrix: Array) -> Array:
        with mpmath.workdps(70):
            point, step = mpmath.matrix(matrix.tolist()), mpmath.mpf(10) ** -30
            moves = [step * mpmath.matrix(unit.tolist()) for unit in np.eye(16).reshape(16, 4, 4)]
            slopes = [(self.precise(point + move) - self.precise(point - move)) / (2 * step) for move in moves]
        return np.array(slopes, float).reshape(4, 4)


PROBLEMS = {
    "density": Problem("matfun(e -> sigmoid(2 - 5 * e), A)", lambda xp, e: 1 / (1 + xp.exp(5 * e - 2))),
    "logarithm": Problem("log(A)", lambda xp, e: xp.log(e)),
    "polar factor": Problem("begin U, s, V = svd(A); U * V' end", None),
}


def digits(found: Array, reference: Array) -> float:
    """Relative to the reference's largest entry, from 0 to 16. NaN if the result is not finite."""
    error = np.abs(found - reference).max() / np.abs(reference).max()
    return float(np.clip(-np.log10(max(error, 1e-16)), 0, 16)) if np.isfinite(error) else math.nan


def cell(problem: Problem, gap: float) -> str:
    import jax
    import torch

    jax.config.update("jax_enable_x64", True)
    matrix = problem.matrix(gap)
    gradients = [
        problem.derived().eval(W=WEIGHTS, A=matrix)["grad_A"],
        jax.grad(lambda a: problem.objective(jax.numpy, WEIGHTS, a))(matrix),
        torch.func.grad(lambda a: problem.objective(torch, torch.tensor(WEIGHTS), a))(torch.tensor(matrix)),
    ]
    reference = problem.reference(matrix)
    counts = [digits(np.asarray(gradient), reference) for gradient in gradients]
    return " / ".join("NaN" if math.isnan(count) else str(int(count)) for count in counts)


if __name__ == "__main__":
    print("Correct digits: combdiff / JAX / PyTorch\n")
    print_table(["gap", *PROBLEMS], ([f"{gap:g}", *(cell(each, gap) for each in PROBLEMS.values())] for gap in GAPS))
