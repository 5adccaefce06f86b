"""A bound gradient as a differentiable JAX function. JAX's gradient is the conjugate of ours."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from ._core import Bound
from ._samples import Array, SampledObjective

__all__ = ["wrap"]

_Arrays = Sequence[jax.Array]


def wrap(function: Bound) -> Callable[..., jax.Array]:
    """A function from the unbound inputs, in order, to the real value.

    It works under `jit` and `vmap`, and can be differentiated twice in reverse mode. It computes on the host in double
    precision; results have the precision of the variables.
    """
    calls = _HostCalls(SampledObjective(function, takes_data=True))

    # The gradients are outputs too, so that differentiating the backward rule leads back here, to the Hessian.
    @jax.custom_vjp
    def value_and_gradients(*inputs: jax.Array) -> tuple[jax.Array, _Arrays]:
        return calls.value_and_gradients(inputs)

    @jax.custom_vjp
    def value(*inputs: jax.Array) -> jax.Array:
        return calls.value(inputs)

    def forward(*primals: Any) -> tuple[tuple[jax.Array, _Arrays], tuple[_Arrays, _Arrays]]:
        calls.objective.refuse_other_derivatives([primal.perturbed for primal in primals])
        inputs = [primal.value for primal in primals]
        result, gradients = value_and_gradients(*inputs)
        return (result, gradients), (inputs, gradients)

    def backward(saved: tuple[_Arrays, _Arrays], cotangents: tuple[Any, Sequence[Any]]) -> tuple[Any, ...]:
        (inputs, gradients), (scale, directions) = saved, cotangents
        totals = [(_dense(scale) * gradient).astype(gradient.dtype) for gradient in gradients]
        if not all(isinstance(direction, SymbolicZero) for direction in directions):
            totals = list(map(jnp.add, totals, calls.hvp(inputs, list(map(_dense, directions)))))
        by_position = dict(zip(calls.objective.positions, totals, strict=True))
        return tuple(by_position.get(position) for position in range(len(inputs)))

    def value_forward(*primals: Any) -> tuple[jax.Array, tuple[_Arrays, _Arrays]]:
        (result, _), saved = forward(*primals)
        return result, saved

    value_and_gradients.defvjp(forward, backward, symbolic_zeros=True)
    value.defvjp(value_forward, lambda saved, scale: backward(saved, (scale, [])), symbolic_zeros=True)

    def wrapped(*arguments: Any) -> jax.Array:
        calls.objective.check_count(arguments)
        inputs = list(map(jnp.asarray, arguments))
        for position in calls.objective.positions:
            inputs[position] = inputs[position].astype(jnp.result_type(inputs[position], float))
        return value(*inputs)

    return wrapped


def _dense(cotangent: Any) -> Any:
    return jnp.zeros(cotangent.shape, cotangent.dtype) if isinstance(cotangent, SymbolicZero) else cotangent


class _HostCalls:
    """The objective's methods on traced arrays, in JAX's convention."""

    def __init__(self, objective: SampledObjective) -> None:
        self.objective = objective

    def value(self, inputs: _Arrays) -> jax.Array:
        return _call(lambda x: [self.objective.value(x)], [self._value_type(inputs)], inputs)[0]

    def value_and_gradients(self, inputs: _Arrays) -> tuple[jax.Array, _Arrays]:
        def compute(x: Sequence[Array]) -> list[Any]:
            value, gradients = self.objective.value_and_gradients(x)
            return [value, *gradients]

        value, *gradients = _call(compute, [self._value_type(inputs), *self._variable_types(inputs)], inputs)
        return value, gradients

    def hvp(self, inputs: _Arrays, directions: _Arrays) -> _Arrays:
        # JAX pairs a cotangent with a tangent without a conjugate. The conjugated gradient's cotangent is thus the
        # direction itself.
        return _call(self.objective.hvp, self._variable_types(inputs), inputs, directions)

    def _variable_types(self, inputs: _Arrays) -> list[jax.ShapeDtypeStruct]:
        return [jax.ShapeDtypeStruct(inputs[n].shape, inputs[n].dtype) for n in self.objective.positions]

    def _value_type(self, inputs: _Arrays) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((), np.empty(0, jnp.result_type(*self._variable_types(inputs))).real.dtype)


def _call(compute: Callable[..., Sequence[Any]], types: list[jax.ShapeDtypeStruct], *groups: _Arrays) -> _Arrays:
    """Runs `compute` on the host and conjugates its results; of one that JAX wants real, takes the real part."""

    def on_host(*arguments: Any) -> list[Array]:
        results = zip(compute(*jax.tree.map(np.asarray, arguments)), types, strict=True)
        return [np.asarray(np.conj(x) if like.dtype.kind == "c" else np.real(x), like.dtype) for x, like in results]

    results: _Arrays = jax.pure_callback(on_host, types, *groups, vmap_method="sequential")
    return results
