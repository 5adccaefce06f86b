"""A bound gradient as every adapter needs it."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import Bound, ProgramError

Array = NDArray[Any]


class SampledObjective:
    """A real function of arrays, with its derivatives with respect to their entries.

    These differ from what the bound function returns in two ways. The value is the real part, since that is what the
    gradient belongs to. And a variational gradient on a circle has no grid spacing in it, so it is multiplied by that.
    """

    def __init__(self, function: Bound, *, takes_data: bool) -> None:
        """With `takes_data`, inputs that are not variables may be left unbound."""
        if not isinstance(function, Bound):
            raise TypeError(f"expected the result of derive(...).bind(...), not a {type(function).__name__}")
        variables = function.derived.variables
        if not variables:
            raise ProgramError("an adapter needs a program whose result is grad(f)")
        if bound := [name for name in variables if name not in function.inputs]:
            raise TypeError(f"`{bound[0]}` is a variable of the gradient, and must be left unbound")
        if not takes_data and (data := [name for name in function.inputs if name not in variables]):
            raise TypeError(f"`{data[0]}` is not a variable of the gradient, and must be bound first")
        self.function = function
        self.positions = [function.inputs.index(name) for name in variables]
        self._periods = [function.derived._periods()[name] for name in variables]

    def check_count(self, inputs: Sequence[object]) -> None:
        if len(inputs) != len(self.function.inputs):
            raise TypeError(f"the function takes ({', '.join(self.function.inputs)}), but {len(inputs)} were given")

    def refuse_other_derivatives(self, wanted: Sequence[bool]) -> None:
        """A framework would take a missing derivative for zero."""
        for position, is_wanted in enumerate(wanted):
            if is_wanted and position not in self.positions:
                raise ProgramError(self.lack_of_derivative(position))

    def lack_of_derivative(self, position: int) -> str:
        return (
            f"the derivative with respect to `{self.function.inputs[position]}` is needed, but it is not a parameter "
            "of the function inside grad; make it one, or stop its gradient"
        )

    def value(self, inputs: Sequence[Any]) -> float:
        return float(self.function.value(*inputs).real)

    def value_and_gradients(self, inputs: Sequence[Any]) -> tuple[float, list[Array]]:
        value, gradients = self.function(*inputs)
        return float(value.real), self._per_entry(gradients, inputs)

    def hvp(self, inputs: Sequence[Any], directions: Sequence[Any]) -> list[Array]:
        return self._per_entry(self.function.hvp(*inputs, *directions), inputs)

    def _per_entry(self, results: Any, inputs: Sequence[Any]) -> list[Array]:
        arrays = map(np.asarray, results if isinstance(results, tuple) else [results])
        scaled = []
        for array, periods, position in zip(arrays, self._periods, self.positions, strict=True):
            spacing = prod(period / size for period, size in zip(periods, array.shape, strict=True) if period)
            scaled.append((array if spacing == 1 else array * spacing).reshape(np.shape(inputs[position])))
        return scaled
