"""From a name or a file to a `Code`."""

from pathlib import Path

from ..errors import InputError, suggestion
from ..text_input import read_text
from .catalogue import builtin_code, builtin_names
from .code import Code


def load_code(source: str | Path) -> Code:
    """Return the built-in code of that name, or read an alist file."""
    if isinstance(source, str) and source in builtin_names():
        return builtin_code(source)
    path = Path(source)
    if not path.exists():
        raise InputError(
            f"{source}: no such built-in code or file.{suggestion(str(source), builtin_names())}"
        )
    lines = [line.split() for line in read_text(path).splitlines() if line.strip()[:1] not in "#"]
    n, m = map(int, lines[0])
    rows = [[int(word) - 1 for word in line if int(word)] for line in lines[4 + n : 4 + n + m]]
    return Code.from_rows(rows, n=n, name=path.name)
