"""The packed vectors whose variables have their symmetries, and SciPy's bounds and constraints on those."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import aslinearoperator

from ._core import DataError

Vector = NDArray[np.float64]


class Subspace:
    """An optimiser moves freely, and all that it is shown depends on the nearest point of the subspace alone."""

    def __init__(self, orbits: Sequence[NDArray[np.uintp] | None], lengths: Sequence[int]) -> None:
        """A variable with a symmetry has a label for each number, then for its negative. Like labels are equal."""
        halves, taken = [], 0
        for labels, length in zip(orbits, lengths, strict=True):
            halves.append(taken + (np.arange(2 * length) if labels is None else labels.astype(np.intp)).reshape(2, -1))
            taken += 2 * length
        self._own, self._negative = np.concatenate(halves, axis=1)
        # A row for each number, with a sign in its orbit's column. A number that equals its own negative has a 0.
        signs, columns = np.sign(self._negative - self._own).astype(float), np.minimum(self._own, self._negative)
        rows = np.arange(len(signs))
        self._basis = scipy.sparse.csr_matrix((signs, (rows, columns)), shape=(len(rows), taken))
        self._means = self._basis.T.multiply(1 / np.maximum(np.bincount(columns, minlength=taken), 1)[:, None]).tocsr()

    def project(self, x: Any) -> Any:
        """Of a vector, or of each column of a matrix. The symmetries of the result are exact."""
        return self._basis @ (self._means @ x)

    def bounds(self, bounds: Any) -> Any:
        """A bound on one entry holds for all that equal it, so the projection of a point inside is inside too."""
        if not isinstance(bounds, Bounds):
            lower, upper = zip(*bounds, strict=True)
            bounds = Bounds([-np.inf if x is None else x for x in lower], [np.inf if x is None else x for x in upper])
        least = np.full(2 * len(self._own), np.inf)
        np.minimum.at(least, self._own, np.broadcast_to(bounds.ub, self._own.shape))
        np.minimum.at(least, self._negative, -np.broadcast_to(bounds.lb, self._own.shape).astype(float))
        lower, upper = -least[self._negative], least[self._own]
        if len(clashes := np.flatnonzero(lower > upper)):
            raise DataError(f"no value of x[{clashes[0]}] is within the bounds and keeps its variable's symmetry")
        return Bounds(lower, upper, bounds.keep_feasible)

    def constraints(self, constraints: Any) -> list[Any]:
        """Otherwise an optimiser could meet one by a step out of the subspace, which the objective does not feel."""
        is_single = isinstance(constraints, dict | LinearConstraint | NonlinearConstraint)
        return [self._constraint(each) for each in ([constraints] if is_single else constraints)]

    def _constraint(self, given: Any) -> Any:
        if isinstance(given, LinearConstraint):
            return LinearConstraint(self._rows(given.A), given.lb, given.ub, given.keep_feasible)
        if isinstance(given, NonlinearConstraint):
            fun, jac = self._composed(given.fun), self._composed(given.jac, self._rows)
            hess = self._composed(given.hess, self._both_sides)
            return NonlinearConstraint(
                fun, given.lb, given.ub, jac, hess, given.keep_feasible, given.finite_diff_rel_step
            )
        after: dict[str, Any] = {"fun": None, "jac": self._rows}
        return {key: self._composed(value, after[key]) if key in after else value for key, value in given.items()}

    def _composed(self, function: Any, after: Callable[[Any], Any] | None = None) -> Any:
        """What is no function names one of SciPy's approximations, and stays."""

        def composed(x: Vector, *rest: Any) -> Any:
            result = function(self.project(x), *rest)
            return after(result) if after else result

        return composed if callable(function) else function

    def _rows(self, matrix: Any) -> Any:
        return self.project((matrix if scipy.sparse.issparse(matrix) else np.asarray(matrix)).T).T

    def _both_sides(self, matrix: Any) -> Any:
        projection = aslinearoperator(self._basis) @ aslinearoperator(self._means)
        return projection @ aslinearoperator(np.asarray(matrix) if isinstance(matrix, list) else matrix) @ projection
