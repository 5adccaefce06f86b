"""Minimisation on a manifold with Pymanopt."""

from typing import Any

import pymanopt

from ._core import Bound
from ._samples import Array, SampledObjective

__all__ = ["problem"]


def problem(function: Bound, manifold: Any, **options: Any) -> Any:
    """A `pymanopt.Problem` with the cost, Euclidean gradient and Hessian of a bound gradient.

    A point of the manifold is the variable; for several variables, use a `Product` with a factor for each.
    """
    objective = SampledObjective(function, takes_data=False)
    count = len(function.inputs)
    if manifold.num_values != count:
        raise TypeError(
            f"the function takes ({', '.join(function.inputs)}), but a point has {manifold.num_values} arrays"
        )
    on_manifold = pymanopt.function.numpy(manifold)

    def as_point(arrays: list[Array]) -> Array | list[Array]:
        return arrays[0] if manifold.point_layout == 1 else arrays

    return pymanopt.Problem(
        manifold,
        on_manifold(lambda *point: objective.value(point)),
        euclidean_gradient=on_manifold(lambda *point: as_point(objective.value_and_gradients(point)[1])),
        euclidean_hessian=on_manifold(lambda *both: as_point(objective.hvp(both[:count], both[count:]))),
        **options,
    )
