"""What the native module does with an input that it cannot read in place."""

import sys
from dataclasses import dataclass
from numbers import Complex, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import DataError

_WIDEST = {"b": np.int64, "i": np.int64, "u": np.int64, "f": np.float64, "c": np.complex128}


@dataclass(frozen=True)
class Rounded:
    """Numbers that were stored more coarsely than their type shows. Pickled functions name this class."""

    entries: Any
    epsilon: float

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.shape(self.entries))


def widen(name: str, value: Any) -> tuple[NDArray[Any], float]:
    """A plain array of 64-bit numbers, which shares the memory of `value` if it can, and the epsilon of `value`."""
    if isinstance(value, Rounded):
        return widen(name, value.entries)[0], value.epsilon
    if np.ma.is_masked(value):
        raise DataError(f"`{name}` has masked entries; fill them first")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise DataError(f"`{name}` is not a rectangular array of numbers: {error}") from None
    return _in_64_bits(name, value, array), _epsilon(array.dtype)


def _epsilon(dtype: np.dtype[Any]) -> float:
    """The spacing of a type's numbers at 1, or that of float64 if the type is exact or finer."""
    if dtype.kind in "fc" and dtype.isbuiltin != 2:
        return max(float(np.finfo(dtype).eps), sys.float_info.epsilon)
    if dtype.kind in "fV":
        # NumPy's `finfo` does not know bfloat16 and its kin.
        steps = 2.0 ** -np.arange(1, 24)
        kept = steps[(1 + steps).astype(dtype).astype(np.float64) == 1 + steps]
        if len(kept):
            return float(kept[-1])
    return sys.float_info.epsilon


def _in_64_bits(name: str, value: Any, array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind in _WIDEST:
        beyond_int64 = array.dtype == np.uint64 and array.max(initial=0) >= 2**63
        return array.astype(np.float64 if beyond_int64 else _WIDEST[array.dtype.kind], copy=False)
    # Fractions and very large integers arrive as objects. So does None, which NumPy would turn into NaN.
    for kind, dtype in (Real, np.float64), (Complex, np.complex128):
        if array.dtype.kind == "O" and all(isinstance(entry, kind) for entry in array.flat):
            return array.astype(dtype)
    if array.dtype.kind == "V" and np.can_cast(array.dtype, np.float64):  # bfloat16 and its kin
        return array.astype(np.float64)
    hint = "; make it dense with .toarray()" if hasattr(value, "toarray") else ""
    raise DataError(f"`{name}` is not an array of numbers: it is a {type(value).__name__} of dtype {array.dtype}{hint}")
