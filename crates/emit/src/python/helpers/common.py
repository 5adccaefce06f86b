"""Helpers that generated code takes along if it calls them. `xp` becomes the target's module."""

import functools
import math

import numpy as np
import numpy as xp
from scipy import special


def _also_named(names):
    """Lets the caller use the formula's own names for the parameters that Python cannot spell so."""

    def decorate(function):
        @functools.wraps(function)
        def renaming(*arguments, **named):
            return function(*arguments, **{names.get(name, name): value for name, value in named.items()})

        return renaming

    return decorate


def _require(condition, message):
    if not condition:
        raise ValueError(message)


def _array(name, value, rank, dtype):
    array = xp.asarray(value)
    _require(array.ndim == rank, f"{name} has {array.ndim} axes, but must have {rank}")
    _require(dtype is complex or not xp.iscomplexobj(array), f"{name} is complex, but must be real")
    _require(dtype is not int or (array % 1 == 0).all(), f"{name} must hold whole numbers")
    return array.astype(dtype, copy=False)


def _size(name, value):
    _require(int(value) == value and value >= 0, f"the size {name} must be a whole number, and not negative")
    return int(value)


def _expect_shape(name, array, shape):
    _require(array.shape == shape, f"{name} has the shape {tuple(array.shape)}, but must have {shape}")


def _expect_range(name, array, first, last):
    _require(((first <= array) & (array <= last)).all(), f"{name} has an entry outside {first}..{last}")


def _expect_zeros(array, message):
    _require(~(abs(array) > 0).any(), message)


def _nan_unless_inside(*arrays):
    """A factor for the results, where no error can be raised. Each array comes with its range."""
    outside = [((array < first) | (last < array)).any() for array, first, last in arrays]
    return xp.where(xp.stack(outside).any(), math.nan, 1.0)


def _pick(array, *positions):
    """array[positions] on the leading axes, and 0 where a position is outside its axis."""
    inside, positions = _inside(positions, array.shape)
    rest = array.shape[len(positions) :]
    if 0 in array.shape:
        return xp.broadcast_to(array.sum(), inside.shape + rest)
    return xp.where(inside.reshape(inside.shape + (1,) * len(rest)), array[positions], 0)


def _inside(positions, lengths):
    """Where all positions are inside their axes, and the positions with 0 in place of those outside."""
    inside = True
    for position, length in zip(positions, lengths, strict=False):
        inside = (0 <= position) & (position < length) & inside
    return inside, tuple(position * inside for position in positions)


def _scatter(values, positions, lengths):
    """Adds up the values along their leading axes, each at its position on new axes of the given lengths."""
    points = len(np.broadcast_shapes(*(position.shape for position in positions)))
    result = np.zeros(lengths + values.shape[points:], values.dtype)
    np.add.at(result, positions, values)
    return result


def _scatter_maximum(values, positions, lengths):
    """The largest of the values that come to each position, and -inf where none does."""
    points = len(np.broadcast_shapes(*(position.shape for position in positions)))
    result = np.full(lengths + values.shape[points:], -math.inf)
    np.maximum.at(result, positions, values)
    return result


def _scatter_minimum(values, positions, lengths):
    return -_scatter_maximum(-values, positions, lengths)


def _scatter_inside(scatter, values, positions, lengths):
    """Drops the values whose position is outside an axis, by way of a spare place at the end of the first."""
    inside, (first, *rest) = _inside(positions, lengths)
    spare = (lengths[0] + 1, *(max(length, 1) for length in lengths[1:]))
    result = scatter(values, (first + ~inside * lengths[0], *rest), spare)
    return result[tuple(slice(length) for length in lengths)]


def _unsigned_zeros(z):
    """With +0 for -0, which puts the negative axis on the upper side of a cut."""
    return z + 0


def _log1p(z):
    """Of a complex number. Near 0 the libraries' own lose the real part."""
    z = _unsigned_zeros(z)
    is_small = abs(z) < 0.5
    small = xp.where(is_small, z, 0)
    real = xp.log1p(small.real * (2 + small.real) + small.imag**2) / 2
    return xp.where(is_small, real + 1j * xp.angle(1 + small), xp.log(_unsigned_zeros(1 + z)))


def _atan(z):
    """Of a complex number. It is odd on its cuts too."""
    return (_log1p(1j * z) - _log1p(-1j * z)) * -0.5j


def _power(z, w):
    """Of complex numbers. At 0 only the exponent's real part counts."""
    is_zero = z == 0
    power = _unsigned_zeros(xp.where(is_zero, 1, z) + 0j) ** w
    at_zero = xp.where(is_zero, 0, xp.ones_like(z.real)) ** w.real + z * (is_zero & (w == 1))
    return xp.where(is_zero, at_zero, power)


def _sign(z):
    """Before version 2, NumPy's own gives the sign of the real part."""
    size = abs(z)
    return z / (size + (size == 0))


def _polygamma(order, x):
    """For an order of at least 1. Far from 1, on either side, not every library's zeta function is right."""

    def zeta(q):
        is_zero, is_far = q == 0, q > 1e16
        ends = xp.where(is_zero, q, 1) ** (-order - 1.0) * is_zero + xp.where(is_far, q, 1) ** -order / order * is_far
        return xp.where(is_zero | is_far, ends, special.zeta(order + 1.0, xp.where(is_zero | is_far, 1, q)))

    sign, below = (-1.0) ** (order + 1), xp.where(x < 0, x, -0.5)
    reflected = zeta(below - xp.floor(below)) + sign * zeta(xp.floor(below) + 1 - below) - sign * zeta(1 - below)
    return sign * math.factorial(order) * xp.where(x < 0, reflected, zeta(xp.where(x < 0, 1, x)))


def _digamma(x):
    """At a pole it has its limit from the right, but at -0 that from the left."""
    is_pole = (x <= 0) & (x == xp.floor(x)) & (x + 1 > x)
    limit = xp.where((x == 0) & xp.signbit(x), math.inf, xp.full_like(x, -math.inf))
    return xp.where(is_pole, limit, special.digamma(x))


def _loggamma(x):
    return special.gammaln(xp.where(xp.isinf(x), math.inf, x))


def _solve(matrices, right):
    columns = math.prod(right.shape[matrices.ndim - 1 :])
    return xp.linalg.solve(matrices, right.reshape(*matrices.shape[:-1], columns)).reshape(right.shape)


def _slogdet(matrices):
    return xp.linalg.slogdet(matrices)


def _logdet(matrices):
    phase, logarithm = _slogdet(matrices)
    _require((phase != 0).all(), "logdet of a singular matrix")
    return logarithm + xp.log(_unsigned_zeros(phase))


def _logabsdet(matrices):
    """-inf for a singular matrix. It has the matrix's own type of number."""
    phase, logarithm = _slogdet(matrices)
    return logarithm + xp.zeros_like(phase)


def _product_of_others(x):
    """Without a division, so that zeros do no harm."""
    one = xp.ones_like(x[..., :1])
    before = xp.cumprod(xp.concatenate([one, x[..., :-1]], -1), -1)
    after = xp.cumprod(xp.concatenate([one, xp.flip(x[..., 1:], (-1,))], -1), -1)
    return before * xp.flip(after, (-1,))


def _running_sum(x):
    return xp.cumsum(x, -1)


def _running_maximum(x):
    return np.maximum.accumulate(x, -1)


def _running_minimum(x):
    return -_running_maximum(-x)


def _decaying_sum(x, decay):
    """y[i] = decay[i] * y[i - 1] + x[i]. Joining neighbours in pairs halves the problem, so the work is linear."""
    count, pairs = x.shape[-1], x.shape[-1] // 2
    if count < 2:
        return x * 1
    joined = x[..., 1::2] + decay[..., 1::2] * x[..., :-1:2]
    odd = _decaying_sum(joined, decay[..., 1::2] * decay[..., :-1:2])
    even = xp.concatenate([x[..., :1], x[..., 2::2] + decay[..., 2::2] * odd[..., : (count - 1) // 2]], -1)
    woven = xp.stack([even[..., :pairs], odd], -1).reshape(*x.shape[:-1], 2 * pairs)
    return xp.concatenate([woven, even[..., pairs:]], -1)


def _backward(scan):
    """The same scan, from the last entry to the first."""
    return lambda *arrays: xp.flip(scan(*(xp.flip(array, (-1,)) for array in arrays)), (-1,)) * 1


def _convolution(counts, sides):
    """Sums kernel[batch, rows, summed, p - q] * signal[batch, summed, columns, q], where p - q wraps round the sides.

    `counts` says how many axes are batch, rows, summed and columns.
    """
    batch, rows, summed, columns = counts

    def grouped(array, first, second):
        cuts = (0, batch, batch + first, batch + first + second, None)
        return array.reshape([math.prod(array.shape[cuts[n] : cuts[n + 1]]) for n in range(4)])

    def convolve(kernel, signal):
        shape = (*kernel.shape[: batch + rows], *signal.shape[batch + summed :])
        kernel, signal = grouped(kernel, rows, summed), grouped(signal, summed, columns)
        if 0 in (*kernel.shape, *signal.shape):
            return xp.einsum("brsq,bscq->brcq", kernel, signal).reshape(shape)
        return _convolved(kernel, signal, sides).reshape(shape)

    return convolve


def _convolved(kernel, signal, sides):
    sides = [int(side) for side in sides]
    sums, doubtful = _by_transforms(kernel, signal, sides)
    for position in xp.where(doubtful)[0].tolist():
        sums[..., position] = _convolved_at(kernel, signal, sides, position)
    return sums


def _by_transforms(kernel, signal, sides):
    """The convolution, and the positions at which the transforms' rounding may swamp it, as in a Gaussian's tail."""
    axes = tuple(range(3, 3 + len(sides)))

    def convolved(*operands):
        waves = [xp.fft.fftn(array.reshape(*array.shape[:3], *sides), None, axes) for array in operands]
        sums = xp.fft.ifftn(xp.einsum("brs...,bsc...->brc...", *waves), None, axes)
        return sums.reshape(*sums.shape[:3], kernel.shape[3])

    def norms(array):
        largest = xp.amax(abs(array), -1) + precision.tiny
        return largest * ((abs(array) / largest[..., None]) ** 2).sum(-1) ** 0.5

    precision = xp.finfo(kernel.real.dtype)
    sums, sizes = convolved(kernel, signal), convolved(abs(kernel), abs(signal)).real
    least = precision.eps ** (1 / 3) * norms(kernel) @ norms(signal)
    trusted = xp.isfinite(sums) & xp.isfinite(sizes) & (sizes >= least[..., None])
    return sums.real * 1 if kernel.dtype == kernel.real.dtype else sums, ~trusted.reshape(-1, kernel.shape[3]).all(0)


def _convolved_at(kernel, signal, sides, position):
    gaps, stride, others = 0, 1, xp.arange(kernel.shape[3])
    for side in sides[::-1]:
        gaps, stride = gaps + (position // stride - others // stride) % side * stride, stride * side
    return xp.einsum("brsq,bscq->brc", kernel[..., gaps], signal)


def _adjugate(matrices):
    """From the singular values, so that singular matrices have one too."""
    u, s, vh = xp.linalg.svd(matrices)
    phase = xp.linalg.det(u) * xp.linalg.det(vh)
    return phase[..., None, None] * ((u * _product_of_others(s)[..., None, :]) @ vh).conj().swapaxes(-1, -2)


def _derivative(samples, axis, period):
    """The spectral derivative on a circle. An even count's highest wave is dropped."""
    count = samples.shape[axis]
    waves = (xp.arange(count) + count // 2) % count - count // 2
    rates = 2j * math.pi / period * waves * (2 * waves != -count)
    result = xp.fft.ifft(rates * xp.fft.fft(samples.swapaxes(axis, -1))).swapaxes(axis, -1)
    return result if xp.iscomplexobj(samples) else result.real


def _whole_samples(turns, count):
    shift = round(turns * count)
    _require(abs(turns * count - shift) <= 1e-9 * max(count, 1), "a point falls between the samples of a circle")
    return shift


def _checked(name, function, shape, *kind):
    """The caller's function, with a check of what it returns."""

    def call(*arguments):
        result = _array(f"the result of {name}", function(*arguments), len(shape), *kind)
        _expect_shape(f"the result of {name}", result, shape)
        return result

    return call


def _entrywise(name, function, *kind):
    """The caller's function of numbers, on arrays of them. A constant one may return a single number."""

    def call(*arguments):
        result = function(*arguments) + xp.zeros_like(arguments[0].real)
        return _checked(name, lambda: result, tuple(arguments[0].shape), *kind)()

    return call


def _batched(function, rank, shape):
    """The function at each position along the leading axes of its arguments."""

    def call(*arguments):
        batch = tuple(arguments[0].shape[:rank])
        results = [function(*(argument[position] for argument in arguments)) for position in np.ndindex(batch)]
        return xp.stack(results).reshape(batch + shape) if results else arguments[0].reshape(batch + shape)

    return call


def _newton_each(system, starts, rank):
    positions = np.ndindex(tuple(starts.shape[:rank]))
    solutions = [_newton(system, starts[position], *_indices(position, starts)) for position in positions]
    return xp.stack(solutions).reshape(starts.shape) if solutions else xp.zeros_like(starts)


def _indices(position, _like):
    return np.array(position)


def _newton(system, x, *position):
    """Newton's method with a line search. `system` gives the residual, its Jacobian, and the objective or None."""
    state, size, slow = system(x, *position), math.inf, 0
    for _ in range(200):
        _require(xp.isfinite(state[0].sum() + state[1].sum()), "Newton's method met a value that is not finite")
        step, slope, regular = _newton_step(*state)
        step = step.reshape(x.shape)
        size, slow = _pace(step, size, slow)
        if _has_converged(x, size, False):
            break
        for halvings in range(60):
            length = 0.5**halvings
            trial = system(x + length * step, *position)
            if _has_improved(state, trial, length * slope):
                x, state = x + length * step, trial
                break
        else:
            break
    _require(_has_converged(x, size, True), "Newton's method did not converge: try another starting point")
    _require(regular and slow < 12, "Newton's method stopped where the Jacobian is singular, or at no minimum")
    return x + step


def _newton_step(residual, jacobian, objective):
    """A step, the slope of the merit along it, and whether it is Newton's own step, at a regular Jacobian."""
    residual = residual.reshape(-1)
    jacobian = jacobian.reshape(len(residual), len(residual))
    if objective is None:
        # Rows are scaled alike, so that units do not decide whether the Jacobian counts as singular.
        scale = abs(jacobian).sum(1)
        scale = scale + (scale == 0)
        left, values, right = xp.linalg.svd(jacobian / scale[:, None])
    else:
        scale = abs(xp.diagonal(jacobian)) ** 0.5
        scale = scale + (scale == 0)
        values, left = xp.linalg.eigh(jacobian / scale[:, None] / scale)
        right = left.T / scale
    least = 8 * xp.finfo(values.dtype).eps * abs(values).sum()
    regular = (values > least).all()
    # Negative curvature counts as positive, so that the step leads downhill.
    step = -((residual / scale) @ left / xp.where(abs(values) > least, abs(values), 1)) @ right
    return step, -2 * residual @ residual if objective is None else residual @ step, regular


def _pace(step, last_size, slow):
    """The step's size, and a count of the steps that hardly shrank, which betray a multiple root."""
    size = abs(step).sum()
    return size, xp.where(size > 0.3 * last_size, slow + 1, slow // 4)


def _has_converged(x, size, stalled):
    """Whether the next step is below rounding or, once no step helps any more, whether that is due to rounding."""
    precision, scale = xp.finfo(x.dtype).eps, abs(x).sum()
    return size <= (precision**0.45 * (scale + 1e-4) if stalled else precision**0.65 * scale)


def _has_improved(state, trial, gain):
    before, after = ((r * r).sum() for r in (state[0], trial[0]))
    if state[2] is None:
        return after < before + 1e-4 * gain
    # Close to the minimum, rounding hides what the objective gains, but the gradient still shrinks.
    level = trial[2] <= state[2] + 450 * xp.finfo(before.dtype).eps * abs(state[2])
    return (trial[2] < state[2] + 1e-4 * gain) & xp.isfinite(after) | level & (after < before)
