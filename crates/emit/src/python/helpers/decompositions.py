"""The helpers for decompositions and the matrix exponential. `xp` becomes the target's module."""

import math

import numpy as np
import numpy as xp

from .common import _require


def _identity(matrices):
    return xp.eye(*matrices.shape[-2:], dtype=matrices.dtype)


def _finite(matrices):
    """The identity in place of each matrix that is not finite, and for each a factor that is then NaN, else 1."""
    is_finite = xp.isfinite(matrices).all(-1).all(-1)[..., None]
    factors = xp.where(is_finite, xp.ones_like(is_finite, dtype=matrices.real.dtype), math.nan)
    return xp.where(is_finite[..., None], matrices, _identity(matrices)), factors


def _phase(z):
    z = xp.where(z == 0, 1, z)
    return z / abs(z)


def _turns(vectors):
    """The factors that make positive each column's first entry whose size is at least 0.9 of the largest."""
    if vectors.shape[-2] == 0:
        return 1
    is_large = abs(vectors) >= 0.9 * xp.amax(abs(vectors), -2)[..., None, :]
    pivots = (vectors * (is_large & (xp.cumsum(is_large, -2) == 1))).sum(-2)
    return _phase(pivots).conj()[..., None, :]


def _eigenvalues(matrices):
    matrices, factors = _finite(matrices)
    return xp.linalg.eigvalsh(matrices) * factors


def _eigen(matrices):
    matrices, factors = _finite(matrices)
    values, vectors = xp.linalg.eigh(matrices)
    return values * factors, vectors * (_turns(vectors) * factors[..., None])


def _singular_values(matrices):
    matrices, factors = _finite(matrices)
    return _svdvals(matrices) * factors


def _svdvals(matrices):
    return xp.linalg.svd(matrices, compute_uv=False)


def _svd(matrices):
    matrices, factors = _finite(matrices)
    left, values, right = xp.linalg.svd(matrices, full_matrices=False)
    right = right.conj().swapaxes(-1, -2)
    turns = _turns(right) * factors[..., None]
    return left * turns, values * factors, right * turns


def _qr(matrices):
    matrices, factors = _finite(matrices)
    q, r = xp.linalg.qr(matrices)
    turns = _phase(xp.diagonal(r, 0, -2, -1)) * factors
    return q * turns[..., None, :], r * turns.conj()[..., None]


def _cholesky(name):
    def factorise(matrices):
        matrices, factors = _finite(matrices)
        lower, is_definite = _try_cholesky(matrices)
        _require(is_definite, f"the matrix {name} is not positive definite")
        return lower * factors[..., None]

    return factorise


def _try_cholesky(matrices):
    try:
        return np.linalg.cholesky(matrices), True
    except np.linalg.LinAlgError:
        return None, False


def _exponential(matrices, *directions):
    """By scaling and squaring, and differentiated once along each direction.

    A jet has a matrix for each subset of the directions. A diagonal entry is held without its leading 1 while it is
    near 1, so that a slow rate beside a fast one keeps its digits.
    """
    if 0 in matrices.shape:
        return matrices * 1
    identity, norms = _identity(matrices.real), xp.amax(abs(matrices).sum(-1), -1)[..., None, None]
    counts = xp.ceil(xp.log2(xp.where(xp.isfinite(norms) & (norms > 0.5), 2 * norms, 1)))
    scales = xp.where(xp.isfinite(norms), 0.5**counts, math.nan)
    first = [xp.zeros_like(matrices)] * 2 ** len(directions)
    for number, matrix in enumerate((matrices, *directions)):
        first[2**number // 2] = matrix * scales
    second = _jet_product(first, first)
    third, jet = _jet_product(second, first), None
    for k in (13, 10, 7, 4, 1):
        terms = zip(first, second, third, _jet_product(jet, third) if jet else [0] * len(first), strict=True)
        jet = [(a + (b + (c + rest) / (k + 2)) / (k + 1)) / k for a, b, c, rest in terms]

    def square(state, is_due):
        jet, ones = state
        due = [xp.where(is_due, part, 0) for part in jet]
        squares = zip(_jet_product(due, due), due, jet, strict=True)
        jet = [xp.where(is_due, product + part * (ones + ones.swapaxes(-1, -2)), old) for product, part, old in squares]
        returned = ones * (abs(xp.diagonal(jet[0], 0, -2, -1)) > 0.5)[..., None]
        return [jet[0] + returned * identity, *jet[1:]], ones - returned

    jet, ones = _repeat(square, (jet, xp.ones_like(matrices.real[..., :1])), counts)
    return jet[-1] if directions else jet[0] + ones * identity


def _jet_product(left, right):
    """The product rule: each subset of the directions is shared out between the factors in every way."""
    subsets = range(len(left))
    return [sum(left[part] @ right[subset - part] for part in subsets if part & subset == part) for subset in subsets]


def _repeat(step, state, counts):
    """Takes each member of a batch through its own count of steps. The step is told which are due."""
    for done in range(int(counts.max())):
        state = step(state, done < counts)
    return state
