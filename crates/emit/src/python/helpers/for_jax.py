"""The helpers that JAX needs in a form of its own: arrays are never written, and values may be traced."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from .common import _by_transforms, _convolved_at, _has_converged, _has_improved, _newton_step, _pace


def _require(condition, message):
    """Under jit the shapes are still checked, but not the values."""
    if not isinstance(condition, jax.core.Tracer) and not condition:
        raise ValueError(message)


def _has_room(bounds):
    return max(bounds) <= np.iinfo(jnp.asarray(0).dtype).max


def _counting_module(*bounds):
    """NumPy counts in 64 bits even where JAX does not."""
    return jnp if _has_room(bounds) else np


def _expect_room(*bounds):
    _require(_has_room(bounds), "an index needs more than 32 bits: set jax_enable_x64")


def _largest_index(table):
    """A traced table's entries are not known."""
    with jax.ensure_compile_time_eval():
        return 0 if isinstance(table, jax.core.Tracer) else int(abs(table).max(initial=0))


def _unsigned_zeros(z):
    """With +0 for -0, which puts the negative axis on the upper side of a cut. The compiler would drop a `+ 0`."""
    if jnp.iscomplexobj(z):
        return jax.lax.complex(_unsigned_zeros(z.real), _unsigned_zeros(z.imag))
    return jnp.where(z == 0, z - jax.lax.stop_gradient(z), z)


def _sinh(z):
    """Of a complex number. Near 0 JAX's own loses the real part."""
    return jax.lax.complex(jnp.sinh(z.real) * jnp.cos(z.imag), jnp.cosh(z.real) * jnp.sin(z.imag))


def _scatter(values, positions, lengths):
    """Adds up the values along their leading axes, each at its position on new axes of the given lengths."""
    points = len(jnp.broadcast_shapes(*(position.shape for position in positions)))
    return jnp.zeros(lengths + values.shape[points:], values.dtype).at[positions].add(values)


def _scatter_maximum(values, positions, lengths):
    """The largest of the values that come to each position, and -inf where none does."""
    points = len(jnp.broadcast_shapes(*(position.shape for position in positions)))
    return jnp.full(lengths + values.shape[points:], -math.inf, values.dtype).at[positions].max(values)


def _running_maximum(x):
    return jax.lax.cummax(x, x.ndim - 1)


def _slogdet(matrices):
    """JAX's own multiplies a small matrix out, which leaves the range of floats. So the pivots are taken here."""
    lu, rows, _ = jax.lax.linalg.lu(matrices)
    pivots = jnp.diagonal(lu, 0, -2, -1)
    sizes = abs(pivots)
    signs = jnp.where(rows == jnp.arange(rows.shape[-1]), 1, -1)
    return (signs * pivots / jnp.where(sizes == 0, 1, sizes)).prod(-1), jnp.log(sizes).sum(-1)


def _try_cholesky(matrices):
    lower = jnp.linalg.cholesky(matrices)
    is_definite = (jnp.diagonal(lower, 0, -2, -1).real > 0).all(-1)
    return jnp.where(is_definite[..., None, None], lower, jnp.nan), is_definite.all()


def _repeat(step, state, counts):
    """Takes each member of a batch through its own count of steps. Reverse mode needs a bound: past 64 it gives NaN."""

    def advance(state, done):
        return jax.lax.cond((done < counts).any(), step, lambda state, _: state, state, done < counts), None

    state, _ = jax.lax.scan(advance, state, jnp.arange(64))
    return jax.tree.map(lambda part: jnp.where(counts > 64, jnp.nan, part), state)


def _is_traced(values):
    return any(isinstance(value, jax.core.Tracer) for value in jax.tree.leaves(values))


def _lattice(name, shape, count):
    """A shape that is not traced stays known under jit, as Fourier transforms need it to be."""
    if shape is None:
        return np.array([count])
    shape = (jnp.asarray(shape) if _is_traced(shape) else np.asarray(shape)).reshape(-1)
    _require((shape % 1 == 0).all(), f"{name} must hold whole numbers")
    _require((shape > 0).all() & (shape.prod() == count), f"the lattice {name} must have {count} points")
    return shape.astype(int)


def _convolved(kernel, signal, sides):
    def each(entry):
        return jnp.moveaxis(jax.lax.map(entry, jnp.arange(kernel.shape[3])), 0, -1)

    def directly(position):
        return _convolved_at(kernel, signal, sides, position)

    def mended(position):
        return jax.lax.cond(doubtful[position], directly, lambda position: sums[..., position], position)

    if _is_traced(sides):
        return each(directly)
    sums, doubtful = _by_transforms(kernel, signal, [int(side) for side in sides])
    return jax.lax.cond(doubtful.any(), lambda: each(mended), lambda: sums)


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

    def iterate(count, x, state, last_size, slow):
        step, slope, regular = _newton_step(*state)
        return count, x, state, step.reshape(x.shape), slope, regular, *_pace(step, last_size, slow)

    def advance(current):
        count, x, state, step, slope, _, size, slow = current

        def attempt(length):
            trial = system(x + length * step, *position)
            return length, trial, _has_improved(state, trial, length * slope)

        length, trial, improved = jax.lax.while_loop(
            lambda search: ~search[2] & (search[0] > 0.5**60),
            lambda search: attempt(search[0] / 2),
            attempt(jnp.ones((), x.dtype)),
        )
        moved, stalled = iterate(count + 1, x + length * step, trial, size, slow), (200, *current[1:])
        return jax.tree.map(lambda a, b: jnp.where(improved, a, b), moved, stalled)

    def goes_on(current):
        count, x, *_, size, _ = current
        return (count < 200) & ~_has_converged(x, size, False)

    first = iterate(0, x, system(x, *position), math.inf, 0)
    _, x, _, step, _, regular, size, slow = jax.lax.while_loop(goes_on, advance, first)
    found = _has_converged(x, size, True) & regular & (slow < 12)
    _require(found, "Newton's method found no regular solution: try another starting point")
    return jnp.where(found, x + step, jnp.nan)
