"""The `%%combdiff` cell magic."""

import sys

from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell

from ._core import Derived, ProgramError, derive


class _CellError(ProgramError):
    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of a traceback through our code."""
        return str(self).splitlines()


def register(shell: InteractiveShell) -> None:
    def combdiff(line: str, cell: str) -> Derived:
        """Derives the program in the cell and shows the result. `%%combdiff NAME` also keeps it as NAME."""
        name = line.strip()
        if name and not name.isidentifier():
            raise UsageError("%%combdiff takes one name at most, and the program starts on the next line")
        try:
            derived = derive(cell)
        except ProgramError as error:
            raise _CellError(*error.args) from None
        for note in derived.notes:
            print(f"note: {note}", file=sys.stderr)
        if name:
            shell.user_ns[name] = derived
        return derived

    shell.register_magic_function(combdiff, magic_kind="cell")
