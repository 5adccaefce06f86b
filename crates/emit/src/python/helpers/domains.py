"""Helpers for lattices and offsets. `xp` becomes NumPy, or JAX, where the domain's array may be traced."""

import numpy as xp

from .common import _require


def _integers(name, value):
    array = xp.asarray(value)
    _require((array % 1 == 0).all(), f"{name} must hold whole numbers")
    return array.astype(int)


def _lattice(name, shape, count):
    if shape is None:
        return xp.array([count])
    shape = _integers(name, shape).reshape(-1)
    _require((shape > 0).all() & (shape.prod() == count), f"the lattice {name} must have {count} points")
    return shape


def _offsets(name, rows, count):
    if rows is None:
        _require(count % 2 == 1, f"{name} has {count} offsets, so they cannot be -m..m: list them in {name}")
        rows = xp.arange(count) - count // 2
    rows = _integers(name, rows)
    _require(rows.ndim in (1, 2) and len(rows) == count, f"{name} must list {count} offsets, a row each")
    rows = rows[:, None] if rows.ndim == 1 else rows
    _require((rows[:, None] == rows).all(-1).sum() == count, f"{name} lists an offset twice")
    return rows


def _symmetric_offsets(name, rows, count):
    rows = _offsets(name, rows, count)
    _require((rows[:, None] == -rows).all(-1).sum() == count, f"{name} must hold the negative of each offset")
    return rows


def _strides(shape):
    return xp.cumprod(shape[::-1])[::-1] // xp.maximum(shape, 1)


def _lattice_points(shape, count):
    return xp.arange(count)[:, None] // _strides(shape) % shape


def _sums(terms, constant, dimension):
    """The constant plus a point of each term, in all ways. A number stands for itself in each component."""
    total = xp.full(dimension, constant)
    for points in terms:
        _require(points.ndim == 1 or points.shape[1] == dimension, "points of different dimensions meet")
        total = total[..., None, :] + (points[:, None] if points.ndim == 1 else points)
    return total


def _lattice_position(shape, terms, constant):
    return (_sums(terms, constant, len(shape)) % shape * _strides(shape)).sum(-1)


def _offset_position(rows, terms, constant):
    """-1 for a point that is not among the rows."""
    matches = (_sums(terms, constant, rows.shape[1])[..., None, :] == rows).all(-1)
    return (matches * xp.arange(1, len(rows) + 1)).sum(-1) - 1


def _is_nonzero(terms, constant):
    dimension = max((points.shape[1] for points in terms if points.ndim == 2), default=1)
    return _sums(terms, constant, dimension).any(-1).astype(int)
