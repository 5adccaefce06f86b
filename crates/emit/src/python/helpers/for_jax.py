"""The helpers that JAX needs in a form of its own: arrays are never written, and values may be traced."""

import math

import jax
import jax.numpy as jnp

from .common import _has_converged, _has_improved, _newton_step


def _require(condition, message):
    """Under jit the shapes are still checked, but not the values."""
    if not isinstance(condition, jax.core.Tracer) and not condition:
        raise ValueError(message)


def _scatter(values, positions, lengths):
    """Adds up the values along their leading axes, each at its position on new axes of the given lengths."""
    points = len(jnp.broadcast_shapes(*(position.shape for position in positions)))
    return jnp.zeros(lengths + values.shape[points:], values.dtype).at[positions].add(values)


def _batched(function, rank, _shape):
    """The function at each position along the leading axes of its arguments."""
    for _ in range(rank):
        function = jax.vmap(function)
    return function


def _newton_each(system, starts, rank):
    count = math.prod(starts.shape[:rank])
    positions = jnp.indices(starts.shape[:rank]).reshape(rank, count)
    problems = (starts.reshape(count, *starts.shape[rank:]), *positions)
    solutions = jax.lax.map(lambda problem: _newton(system, *problem), problems)
    _require(~jnp.isnan(solutions).any(), "Newton's method found no regular solution: try another starting point")
    return solutions.reshape(starts.shape)


def _newton(system, x, *position):
    """Newton's method with a line search. Under jit, where it cannot raise an error, a failure gives NaN."""

    def advance(iterate):
        count, x, state, (step, slope, _) = iterate

        def attempt(length):
            return length, system(x + length * step.reshape(x.shape), *position)

        def fails(search):
            return ~_has_improved(state, search[1], search[0] * slope) & (search[0] > 0.5**60)

        length, trial = jax.lax.while_loop(fails, lambda search: attempt(search[0] / 2), attempt(jnp.ones((), x.dtype)))
        return count + 1, x + length * step.reshape(x.shape), trial, _newton_step(*trial)

    def goes_on(iterate):
        count, x, _, (step, _, _) = iterate
        return (count < 200) & ~_has_converged(x, step)

    state = system(x, *position)
    _, x, _, (step, _, regular) = jax.lax.while_loop(goes_on, advance, (0, x, state, _newton_step(*state)))
    found = _has_converged(x, step) & regular
    _require(found, "Newton's method found no regular solution: try another starting point")
    return jnp.where(found, x + step.reshape(x.shape), jnp.nan)
