"""The helpers that PyTorch needs in a form of its own, to stay on the inputs' device and at their precision."""

import functools
import math

import numpy as np
import torch

from .common import _has_converged, _has_improved, _newton_step, _pace


def _for_all(condition):
    """Whether it holds, and under vmap whether it holds for the whole batch."""
    try:
        return bool(condition)
    except RuntimeError:

        class ForAll(torch.autograd.Function):
            forward = staticmethod(lambda holds: holds.all())
            setup_context = staticmethod(lambda *_: None)
            vmap = staticmethod(lambda _, __, holds: (ForAll.apply(holds), None))

        return condition.is_meta or bool(ForAll.apply(condition))


def _require(condition, message):
    if not _for_all(condition):
        raise ValueError(message)


def _precision_and_device(*inputs):
    """Those of the tensors among the inputs; without any, double precision on the default device."""
    tensors = [value for value in inputs if torch.is_tensor(value)]
    dtypes = [t.dtype.to_real() for t in tensors if t.is_floating_point() or t.is_complex()]
    devices = [t.device for t in tensors if t.device.type != "cpu"] or [t.device for t in tensors] or [None]
    return functools.reduce(torch.promote_types, dtypes or [torch.float64]), devices[0]


def _array(name, value, rank, dtype, device):
    array = value if torch.is_tensor(value) else torch.from_numpy(np.array(value, order="C"))
    _require(array.ndim == rank, f"{name} has {array.ndim} axes, but must have {rank}")
    _require(dtype.is_complex or not array.is_complex(), f"{name} is complex, but must be real")
    _require(dtype != torch.int64 or (array % 1 == 0).all(), f"{name} must hold whole numbers")
    return array.to(device=device, dtype=dtype)


def _scatter(values, positions, lengths):
    """Adds up the values along their leading axes, each at its position on new axes of the given lengths."""
    points = len(torch.broadcast_shapes(*(position.shape for position in positions)))
    return values.new_zeros(lengths + values.shape[points:]).index_put(positions, values, accumulate=True)


def _scatter_maximum(values, positions, lengths):
    """The largest of the values that come to each position, and -inf where none does."""
    places = 0
    for position, length in zip(positions, lengths, strict=True):
        places = places * length + position
    rest = values.shape[places.ndim :]
    rows = values.reshape(places.numel(), math.prod(rest))
    result = values.new_full((math.prod(lengths), rows.shape[1]), -math.inf)
    return result.scatter_reduce(0, places.reshape(-1, 1).expand_as(rows), rows, "amax").reshape(lengths + rest)


def _running_maximum(x):
    return x.cummax(-1).values


def _largest(array, axes):
    """-inf where there is no entry."""
    return array.amax(axes) if array.numel() else array.sum(axes) - math.inf


def _derivative(samples, axis, period):
    """The spectral derivative on a circle. An even count's highest wave is dropped."""
    count = samples.shape[axis]
    waves = (torch.arange(count, device=samples.device) + count // 2) % count - count // 2
    rates = 2j * math.pi / period * (waves * (2 * waves != -count)).to(samples.dtype)
    result = torch.fft.ifft(rates * torch.fft.fft(samples.swapaxes(axis, -1))).swapaxes(axis, -1)
    return result if samples.is_complex() else result.real


def _identity(matrices):
    return torch.eye(*matrices.shape[-2:], dtype=matrices.dtype, device=matrices.device)


def _svdvals(matrices):
    return torch.linalg.svdvals(matrices)


def _try_cholesky(matrices):
    lower, failures = torch.linalg.cholesky_ex(matrices)
    return lower, (failures == 0).all()


def _repeat(step, state, counts):
    """Takes each member of a batch through its own count of steps. The step is told which are due."""
    done = 0
    while not _for_all((counts <= done).all()):
        state, done = step(state, done < counts), done + 1
    return state


def _indices(position, like):
    return torch.tensor(position, device=like.device)


def _newton(system, x, *position):
    """Newton's method with a line search. Under vmap, the problems that are done wait for the others."""
    size, slow, done = math.inf, 0, torch.zeros((), dtype=torch.bool, device=x.device)
    for _ in range(200):
        state = system(x, *position)
        _require(torch.isfinite(state[0].sum() + state[1].sum()), "Newton's method met a value that is not finite")
        step, slope, regular = _newton_step(*state)
        step = step.reshape(x.shape)
        size, slower = _pace(step, size, slow)
        slow, done = torch.where(done, slow, slower), done | _has_converged(x, size, False)
        length = torch.zeros_like(size)
        for halvings in range(60):
            if _for_all(done | (length > 0)):
                break
            improves = _has_improved(state, system(x + 0.5**halvings * step, *position), 0.5**halvings * slope)
            length = torch.where(improves & ~done & (length == 0), 0.5**halvings, length)
        x, done = x + length * step, length == 0
        if _for_all(done):
            break
    _require(_has_converged(x, size, True), "Newton's method did not converge: try another starting point")
    _require(regular & (slow < 12), "Newton's method stopped where the Jacobian is singular, or at no minimum")
    return x + step


def _gamma(x):
    sign = torch.where(x < 0, 1 - 2 * (x.floor() % 2), 1 - 2 * x.signbit())
    return torch.where((x < 0) & (x == x.floor()), math.nan, sign * x.lgamma().exp())


def _real_sign(x):
    """PyTorch's own is 0 at NaN."""
    return torch.where(x.isnan(), x, x.sign())
