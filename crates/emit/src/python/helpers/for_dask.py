"""The helpers that Dask needs in a form of its own: they are lazy, and keep every block small."""

import math

import dask
import dask.array as da
import numpy as np

from .common import _derivative, _expect_zeros, _inside, _require


def _lazy_array(name, value, rank, dtype):
    array = da.asarray(value)
    _require(not math.isnan(array.size), f"the size of {name} is unknown: call its compute_chunk_sizes() first")
    _require(array.ndim == rank, f"{name} has {array.ndim} axes, but must have {rank}")
    _require(dtype is complex or array.dtype.kind != "c", f"{name} is complex, but must be real")
    return array.astype(dtype)


def _block_entries():
    return dask.utils.parse_bytes(dask.config.get("array.chunk-size")) // 16


def _cut_alike(subscripts, arrays):
    """Cuts the arrays as the largest one is cut, and finer where a block of the result would be larger still."""
    inputs, output = subscripts.split("->")
    pairs = list(zip(map(da.asarray, arrays), inputs.split(","), strict=True))
    chunks = {}
    for array, letters in sorted(pairs, key=lambda pair: (pair[0].size, pair[0].npartitions)):
        chunks.update(zip(letters, array.chunks, strict=True))
    limit = max(1, _block_entries(), *(math.prod(array.chunksize) for array, _ in pairs))
    while math.prod(max(chunks[letter]) for letter in output) > limit:
        widest = max(output, key=lambda letter: max(chunks[letter]))
        chunks[widest] = tuple(half for n in chunks[widest] for half in (n - n // 2, n // 2) if half)
    return [(array.rechunk(tuple(chunks[letter] for letter in letters)), letters) for array, letters in pairs], output


def _einsum(subscripts, *arrays):
    """A product of each pair of blocks where they lie; only these small results travel, to be added up."""
    pairs, output = _cut_alike(subscripts, arrays)
    summed = "".join(sorted(set(subscripts) - set(output + ",->")))
    dtype = np.result_type(*(array.dtype for array, _ in pairs))

    def product(*blocks):
        return np.einsum(subscripts, *blocks, optimize=True)[(..., *[None] * len(summed))]

    parts = _on_blocks(product, output + summed, pairs, dtype, adjust_chunks=dict.fromkeys(summed, 1))
    if any(array.size == 0 for array, _ in pairs):  # Dask cannot always add up empty blocks
        return da.zeros(parts.shape[: len(output)], dtype=dtype)
    return parts.sum(tuple(range(len(output), parts.ndim))) if summed else parts


def _on_blocks(function, output, pairs, dtype, **options):
    meta = np.empty((0,) * len(output), dtype)
    return da.blockwise(function, output, *(item for pair in pairs for item in pair), meta=meta, **options)


def _blockwise(function, subscripts, dtype, *arrays):
    def quietly(*blocks):
        with np.errstate(all="ignore"):  # a branch that is not taken may be infinite
            return np.asarray(function(*blocks), dtype)

    pairs, output = _cut_alike(subscripts, arrays)
    return _on_blocks(quietly, output, pairs, dtype)


def _largest(array, axes):
    """-inf where there is no entry."""
    return array.max(axes) if array.size else array.sum(axes) - math.inf


def _pick_lazily(array, *positions):
    """array[positions] on the leading axes, and 0 where a position is outside its axis."""
    array = da.asarray(array)
    inside, positions = _inside(tuple(map(np.asarray, positions)), array.shape)
    rest = array.shape[len(positions) :]
    if array.size == 0 or inside.size == 0:
        return da.zeros(inside.shape + rest, dtype=array.dtype)
    picked = array.vindex[tuple(position.ravel() for position in positions)].reshape(inside.shape + rest)
    return picked if inside.all() else da.where(inside.reshape(inside.shape + (1,) * len(rest)), picked, 0)


def _scatter(values, positions, lengths):
    """Adds up the values along their leading axes, each at its position on new axes of the given lengths."""
    parts, points = _scatter_blocks(np.add, 0, values, positions, lengths)
    return parts.sum(points)


def _scatter_maximum(values, positions, lengths):
    """The largest of the values that come to each position, and -inf where none does."""
    return _largest(*_scatter_blocks(np.maximum, -math.inf, values, positions, lengths))


def _scatter_blocks(join, identity, values, positions, lengths):
    """What each block of the values scatters, and the leading axes along which those results lie."""
    values, places = da.asarray(values), np.broadcast_arrays(*positions)
    points = tuple(range(places[0].ndim))
    rest, new = tuple(range(len(points), values.ndim)), tuple(range(values.ndim, values.ndim + len(lengths)))

    def scatter_block(block, *places):
        result = np.full(lengths + block.shape[len(points) :], identity, block.dtype)
        join.at(result, places, block)
        return result[(None,) * len(points)]

    pairs = [(values, points + rest), *((da.asarray(place), points) for place in places)]
    options = {"new_axes": dict(zip(new, lengths, strict=True)), "adjust_chunks": dict.fromkeys(points, 1)}
    return _on_blocks(scatter_block, points + new + rest, pairs, values.dtype, **options), points


def _on_whole_axes(function, batch, shape, dtype, *arrays):
    """Calls a NumPy function on blocks that are whole but for `batch` leading axes. `shape` follows those."""
    pairs = []
    for n, array in enumerate(map(da.asarray, arrays)):
        fits = math.prod(array.numblocks[batch:]) == 1 or math.prod(array.shape[batch:]) <= _block_entries()
        _require(fits, f"a block of the shape {array.shape[batch:]} is needed whole: raise Dask's array.chunk-size")
        if math.prod(array.numblocks[batch:]) > 1:
            array = array.rechunk(("auto",) * batch + (-1,) * (array.ndim - batch) if array.size else -1)
        pairs.append((array, (*map(str, range(batch)), *(f"{n} {axis}" for axis in range(batch, array.ndim)))))
    new = {f"new {axis}": length for axis, length in enumerate(shape)}
    return _on_blocks(function, (*map(str, range(batch)), *new), pairs, dtype, new_axes=new, concatenate=True)


def _in_parts(function, batch, parts, matrices):
    """As `_on_whole_axes`, for a function with several results. `parts` has the shape and the dtype of each."""
    results = _on_whole_axes(function, batch, (), object, matrices)
    return [_on_whole_axes(lambda found, k=k: found[k], batch, *part, results) for k, part in enumerate(parts)]


def _one_if_zeros(array, message):
    """A factor for the results, so that computing any of them makes the check."""

    def check(is_broken):
        _expect_zeros(np.float64(is_broken), message)
        return np.float64(1)

    return _on_whole_axes(check, 0, (), float, (abs(da.asarray(array)) > 0).sum())


def _derivative_lazily(samples, axis, period):
    lines = samples.swapaxes(axis, -1)
    shape, dtype = lines.shape[-1:], lines.dtype
    return _on_whole_axes(lambda u: _derivative(u, -1, period), lines.ndim - 1, shape, dtype, lines).swapaxes(axis, -1)
