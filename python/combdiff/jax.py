"""A bound gradient as a differentiable JAX function. JAX's gradient is the conjugate of ours."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ._core import Bound, ProgramError
from ._samples import Array, SampledObjective

__all__ = ["wrap"]

_Arrays = Sequence[jax.Array]
_Types = list[jax.ShapeDtypeStruct]


def wrap(function: Bound) -> Callable[..., jax.Array]:
    """A function from the unbound inputs, in order, to the real value.

    It works under `jit` and `vmap`, and can be differentiated twice, in either mode. It computes on the host in double
    precision; results have the precision of the variables.
    """
    objective = SampledObjective(function, takes_data=True)

    def wrapped(*arguments: Any) -> jax.Array:
        objective.check_count(arguments)
        inputs = list(map(jnp.asarray, arguments))
        for position in objective.positions:
            inputs[position] = inputs[position].astype(jnp.result_type(inputs[position], float))
        value: jax.Array = _value.bind(*inputs, objective=objective)[0]
        return value

    return wrapped


def _split(objective: SampledObjective, operands: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
    """The inputs, and the directions that follow them in a Hessian product."""
    count = len(objective.function.inputs)
    return operands[:count], operands[count:]


def _variable_types(objective: SampledObjective, inputs: _Arrays) -> _Types:
    return [jax.ShapeDtypeStruct(inputs[n].shape, inputs[n].dtype) for n in objective.positions]


def _value_types(objective: SampledObjective, inputs: _Arrays) -> _Types:
    return [jax.ShapeDtypeStruct((), np.empty(0, jnp.result_type(*_variable_types(objective, inputs))).real.dtype)]


def _host_primitive(
    name: str,
    compute: Callable[[SampledObjective, Sequence[Array]], Sequence[Any]],
    types: Callable[[SampledObjective, _Arrays], _Types],
) -> Primitive:
    """Runs `compute` on the host and conjugates its results; of one that JAX wants real, takes the real part.

    `custom_jvp` would not do: `scan` drops its rule after one derivative, and a callback cannot be transposed.
    """

    def call(*operands: jax.Array, objective: SampledObjective) -> Any:
        wanted = types(objective, operands)

        def on_host(*arrays: Any) -> list[Array]:
            results = zip(compute(objective, list(map(np.asarray, arrays))), wanted, strict=True)
            return [np.asarray(np.conj(x) if like.dtype.kind == "c" else np.real(x), like.dtype) for x, like in results]

        return jax.pure_callback(on_host, wanted, *operands)

    def abstract(*operands: Any, objective: SampledObjective) -> list[Any]:
        # `shard_map` would take a result for the same on all devices. A type shows in braces where it varies.
        if any("{" in str(operand) for operand in operands):
            raise ProgramError(
                'a wrapped function works under shard_map only with check_vma=False; or use .emit("jax")'
            )
        return [jax.core.ShapedArray(like.shape, like.dtype) for like in types(objective, operands)]

    primitive = Primitive(f"combdiff_{name}")
    primitive.multiple_results = True
    primitive.def_impl(call)
    primitive.def_abstract_eval(abstract)
    mlir.register_lowering(primitive, mlir.lower_fun(call, multiple_results=True))
    batching.primitive_batchers[primitive] = partial(_one_at_a_time, primitive)
    return primitive


def _one_at_a_time(
    primitive: Primitive, operands: _Arrays, axes: Sequence[int | None], *, objective: SampledObjective
) -> tuple[_Arrays, list[int]]:
    def one(slices: dict[int, jax.Array]) -> Any:
        return primitive.bind(*(slices.get(n, whole) for n, whole in enumerate(operands)), objective=objective)

    batches = {n: jnp.moveaxis(operands[n], axis, 0) for n, axis in enumerate(axes) if axis is not None}
    results = jax.lax.map(one, batches)
    return results, [0] * len(results)


def _flat_value_and_gradients(objective: SampledObjective, inputs: Sequence[Array]) -> list[Any]:
    value, gradients = objective.value_and_gradients(inputs)
    return [value, *gradients]


def _moves(tangent: Any) -> bool:
    return not isinstance(tangent, ad.Zero) and tangent.dtype != jax.dtypes.float0


def _first_order(objective: SampledObjective, inputs: _Arrays, tangents: Sequence[Any]) -> tuple[_Arrays, jax.Array]:
    """The value and the gradients, and the change of the value."""
    objective.refuse_other_derivatives(list(map(_moves, tangents)))
    value, *gradients = results = _value_and_gradients.bind(*inputs, objective=objective)
    pairs = zip(gradients, objective.positions, strict=True)
    terms = [jnp.sum(g * tangents[n]).real.astype(value.dtype) for g, n in pairs if _moves(tangents[n])]
    return results, sum(terms[1:], terms[0]) if terms else jnp.zeros_like(value)


def _times(objective: SampledObjective, inputs: _Arrays, directions: Sequence[Any]) -> list[jax.Array]:
    return list(_hessian_product.bind(*inputs, *map(ad.instantiate_zeros, directions), objective=objective))


def _value_jvp(inputs: _Arrays, tangents: Sequence[Any], *, objective: SampledObjective) -> tuple[_Arrays, _Arrays]:
    results, slope = _first_order(objective, inputs, tangents)
    return results[:1], [slope]


def _gradient_jvp(inputs: _Arrays, tangents: Sequence[Any], *, objective: SampledObjective) -> tuple[_Arrays, _Arrays]:
    results, slope = _first_order(objective, inputs, tangents)
    return results, [slope, *_times(objective, inputs, [tangents[n] for n in objective.positions])]


def _product_jvp(operands: _Arrays, tangents: Sequence[Any], *, objective: SampledObjective) -> tuple[_Arrays, _Arrays]:
    (inputs, directions), (of_inputs, of_directions) = _split(objective, operands), _split(objective, tangents)
    if any(map(_moves, of_inputs)):
        raise ProgramError('a wrapped function can be differentiated twice only; for more, use .emit("jax")')
    return _times(objective, inputs, directions), _times(objective, inputs, of_directions)


def _product_transposed(cotangents: Sequence[Any], *operands: Any, objective: SampledObjective) -> list[Any]:
    """JAX pairs a cotangent with a tangent without a conjugate, so the conjugated product is its own transpose."""
    inputs, directions = _split(objective, operands)
    pairs = zip(_times(objective, inputs, cotangents), directions, strict=True)
    return [*[None] * len(inputs), *(product if ad.is_undefined_primal(d) else None for product, d in pairs)]


_value = _host_primitive("value", lambda objective, inputs: [objective.value(inputs)], _value_types)
_value_and_gradients = _host_primitive(
    "value_and_gradients",
    _flat_value_and_gradients,
    lambda objective, inputs: _value_types(objective, inputs) + _variable_types(objective, inputs),
)
_hessian_product = _host_primitive(
    "hessian_product", lambda objective, operands: objective.hvp(*_split(objective, operands)), _variable_types
)
ad.primitive_jvps[_value] = _value_jvp
ad.primitive_jvps[_value_and_gradients] = _gradient_jvp
ad.primitive_jvps[_hessian_product] = _product_jvp
ad.primitive_transposes[_hessian_product] = _product_transposed
