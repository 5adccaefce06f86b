"""Minimisation with `scipy.optimize`, which works on one real vector."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike, NDArray

from ._core import Bound, DataError
from ._samples import Array, SampledObjective
from ._subspace import Subspace

__all__ = ["Objective", "minimize"]

_NEWTON_METHODS = {"newton-cg", "trust-ncg", "trust-krylov", "trust-constr"}
_HESSIAN_METHODS = {"dogleg", "trust-exact"}
_VALUE_METHODS = {"nelder-mead", "powell", "cobyla", "cobyqa"}


class Objective:
    """A bound gradient as a function of one real vector.

    `start` is a first value for each variable, and fixes their shapes. They are packed one after the other, each in
    row-major order, a complex entry as its real and its imaginary part. A variable with a symmetry is the nearest
    array that has it, so no step can break it.

        objective = Objective(energy, C)
        result = scipy.optimize.minimize(objective, objective.x0, jac=True, method="L-BFGS-B")
        C = objective.unpack(result.x)
    """

    def __init__(self, function: Bound, *start: ArrayLike) -> None:
        self._objective = SampledObjective(function, takes_data=False)
        # A gradient has its variable's type, which may be complex even though the start is real.
        _, gradients = self._objective.value_and_gradients(start)
        self._layouts = [(gradient.shape, gradient.dtype) for gradient in gradients]
        lengths = [gradient.nbytes // 8 for gradient in gradients]
        self._ends = list(accumulate(lengths))
        orbits = [function._orbits(name, *start) for name in function.inputs]
        self._subspace = Subspace(orbits, lengths) if any(labels is not None for labels in orbits) else None
        self.x0: NDArray[np.float64] = self._projected(self.pack(*start))

    def __call__(self, x: ArrayLike) -> tuple[float, NDArray[np.float64]]:
        """The value and the gradient, as `minimize` wants them with `jac=True`."""
        value, gradients = self._objective.value_and_gradients(self._split(x))
        return value, self.pack(*gradients)

    def value(self, x: ArrayLike) -> float:
        """The value alone."""
        return self._objective.value(self._split(x))

    def hessp(self, x: ArrayLike, direction: ArrayLike) -> NDArray[np.float64]:
        """The Hessian times a vector."""
        return self.pack(*self._objective.hvp(self._split(x), self._split(direction)))

    def pack(self, *variables: ArrayLike) -> NDArray[np.float64]:
        """One real vector from a value for each variable."""
        self._objective.check_count(variables)
        parts = []
        for name, variable, (shape, dtype) in zip(
            self._objective.function.inputs, variables, self._layouts, strict=True
        ):
            array = np.asarray(variable)
            if array.shape != shape:
                raise DataError(f"`{name}` has the shape {array.shape}, but started with {shape}")
            if np.iscomplexobj(array) and dtype.kind != "c":
                raise DataError(f"`{name}` is a real variable, but its value is complex")
            parts.append(array.astype(dtype, copy=False).ravel().view(np.float64))
        return np.concatenate(parts)

    def unpack(self, x: ArrayLike) -> Any:
        """The variable that `x` stands for, or a tuple if there are several."""
        variables = self._split(np.array(x))
        return variables[0] if len(variables) == 1 else tuple(variables)

    def _projected(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return x if self._subspace is None else self._subspace.project(x)

    def _hessian(self, x: ArrayLike) -> NDArray[np.float64]:
        """The directions that break a symmetry are flat. They get some curvature, so that it can be factorised."""
        units = np.eye(self._ends[-1])
        hessian: NDArray[np.float64] = np.array([self.hessp(x, unit) for unit in units])
        hessian += np.abs(hessian).max(initial=0) * (units - self._projected(units))
        return hessian

    def _split(self, x: ArrayLike) -> list[Array]:
        vector = np.ascontiguousarray(x, dtype=np.float64)
        if vector.shape != (self._ends[-1],):
            raise DataError(f"the packed variables have {self._ends[-1]} entries, not the shape {vector.shape}")
        parts = np.split(self._projected(vector), self._ends[:-1])
        return [part.view(dtype).reshape(shape) for part, (shape, dtype) in zip(parts, self._layouts, strict=True)]


def minimize(
    function: Bound, *start: ArrayLike, method: str | Callable[..., Any] | None = "auto", **options: Any
) -> Any:
    """Calls `scipy.optimize.minimize` with the derivatives that `method` uses, and with `options`.

    `"auto"` is L-BFGS-B, or SciPy's own choice if there are constraints; `None` is always SciPy's choice. The result is
    SciPy's, and its `variables` holds `x` unpacked.
    """
    objective = Objective(function, *start)
    if method == "auto":
        method = None if options.get("constraints") else "L-BFGS-B"
    name = method.lower() if isinstance(method, str) else None
    arguments: dict[str, Any] = {"fun": objective, "jac": True}
    if name in _VALUE_METHODS:
        arguments = {"fun": objective.value}
    elif name in _NEWTON_METHODS:
        arguments["hessp"] = objective.hessp
    elif name in _HESSIAN_METHODS:
        arguments["hess"] = objective._hessian
    if (subspace := objective._subspace) and options.get("bounds") is not None:
        options["bounds"] = subspace.bounds(options["bounds"])
    if subspace and options.get("constraints"):
        options["constraints"] = subspace.constraints(options["constraints"])
    result = scipy.optimize.minimize(x0=objective.x0, method=method, **(arguments | options))
    result.x = objective._projected(result.x)
    result.variables = objective.unpack(result.x)
    return result
