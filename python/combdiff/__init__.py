"""Variational differentiation: short gradient formulas, evaluated fast.

>>> import combdiff
>>> derived = combdiff.derive("(A::Sym) -> grad((x::RV) -> x' * A * x)")
>>> derived
(A::Sym) -> (x::RV) -> 2 * A * x
>>> derived.bind(A=[[2, 1], [1, 3]])([1, 2])
(18.0, array([ 8., 14.]))

The modules `combdiff.scipy`, `combdiff.pymanopt`, `combdiff.torch` and `combdiff.jax` adapt a bound function to
those packages. In IPython, `%load_ext combdiff` gives the cell magic `%%combdiff`.
"""

from typing import TYPE_CHECKING

from ._core import VERSION as _VERSION
from ._core import Bound, Check, DataError, Derived, Error, Plan, ProgramError, derive

if TYPE_CHECKING:
    from IPython.core.interactiveshell import InteractiveShell

__all__ = ["Bound", "Check", "DataError", "Derived", "Error", "Plan", "ProgramError", "derive"]
__version__: str = _VERSION


def load_ipython_extension(shell: "InteractiveShell") -> None:
    """Called by `%load_ext combdiff`."""
    from ._magic import register

    register(shell)
