"""A file that is being read, and the one place that chooses between its possible readings.

A reader that finds several readings of a file does one of three things. It lets the content decide
(`choose_format`, `InputFile.choose_array`), it takes one reading and warns (`InputFile.assume`), or
it refuses the file (`InputFile.ask`). Each message names the flags that settle the question.

Write a flag in a message as ``--name`` or ``--name=value``. In a Python call, the message shows the
argument in its place.
"""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import IO, Any, Self

from ..errors import InputError, argument, by_caller, suggestion
from .text import Line, Warn, encoding_of, head, is_text, plain

#: The readings that a file could have: for the flags that select each, what it means.
Readings = Mapping[str, str]
Shapes = Mapping[str, tuple[int, ...]]

MAX_LINE_CHARACTERS = 32 << 20

_FLAG = re.compile(r"(?<![\w'-])(--[a-z]+(?:-[a-z]+)*)(?:=([\w-]+))?")
#: The arguments of `LlrFile` are named like their flags, without these prefixes.
_FLAG_PREFIX = re.compile(r"--(?:input-|llr-(?!bits|gain)|no-)?")
_SWITCHES = {"--transpose": True, "--no-transpose": False, "--quantized": True}


@dataclass(kw_only=True)
class InputFile:
    """A user's file. Only one pass over it may be under way at a time."""

    #: What messages call it.
    name: str
    report: Warn
    file: IO[bytes] = field(default_factory=io.BytesIO)
    #: The rows of the one table that is read, where the file holds named tables.
    chosen_table: list[Line] | None = None
    #: What a place in it is counted in: the lines of a text, or the rows of an array.
    unit: str = "line"
    _reported: set[str] = field(default_factory=set)

    @property
    def stream(self) -> IO[bytes]:
        """The file, at its start."""
        self.file.seek(0)
        return self.file

    @cached_property
    def start(self) -> bytes:
        """Enough of the first bytes to tell the format."""
        return head(self.file)

    @cached_property
    def is_text(self) -> bool:
        """Whether it is text, in any encoding."""
        return is_text(self.start)

    @cached_property
    def start_text(self) -> str:
        """`start` as text in lower case. It is empty for a binary file."""
        return self.start.decode(encoding_of(self.start), "replace").lower() if self.is_text else ""

    @property
    def is_source_code(self) -> bool:
        """Whether what is read is an array in source code, which has no titles or remarks."""
        return self.is_text and self.chosen_table is not None

    def quiet(self) -> Self:
        """The same file without warnings, for a pass that only tests a format."""
        return replace(self, report=lambda message: None, _reported=set())

    def lines(self) -> Iterator[Line]:
        """Every line, stripped, with typographic signs and spaces made plain."""
        encoding = encoding_of(self.start)
        reader = io.TextIOWrapper(self.stream, encoding, errors="replace")
        try:
            for line, text in enumerate(iter(lambda: reader.readline(MAX_LINE_CHARACTERS), ""), 1):
                if len(text) == MAX_LINE_CHARACTERS:
                    raise self.error_at(line, f"over {len(text):,} characters long.")
                yield Line(line, plain(text).strip().strip("\x1a"))
        finally:
            if not self.file.closed:
                reader.detach()

    def at(self, line: int | None) -> str:
        """A place in the file, for a message. None stands for the whole file."""
        return self.name if line is None else f"{self.name}, {self.unit} {line}"

    def error(self, cause: str) -> InputError:
        """The error for a fault of the whole file."""
        return self.error_at(None, cause)

    def error_at(self, line: int | None, cause: str) -> InputError:
        """The error for a fault on one line."""
        return InputError(f"{self.at(line)}: {with_arguments(cause)}")

    def warn(self, message: str, line: int | None = None) -> None:
        """Report something once, even if several passes over the file find it."""
        if (message := f"{self.at(line)}: {with_arguments(message)}") not in self._reported:
            self._reported.add(message)
            self.report(message)

    def assume(self, finding: str, readings: Readings, line: int | None = None) -> None:
        """Warn that `finding` leaves several readings, and that the first one is used."""
        (flags, meaning), *others = readings.items()
        taken = f"It is assumed that {meaning}; {flags} confirms that."
        self.warn(f"{finding}. {taken}{_offered(dict(others))}", line)

    def ask(self, finding: str, readings: Readings, line: int | None = None) -> InputError:
        """The error for a file that is read only when a flag selects one of `readings`."""
        return self.error_at(line, f"{finding}.{_offered(readings)}")

    def choose_array(
        self,
        shapes: Shapes,
        wanted: str | None,
        flag: str,
        fits: Callable[[tuple[int, ...]], bool],
        usual_names: Sequence[str] = (),
    ) -> str:
        """The name of the array to read. `flag` is how the user names the `wanted` one.

        Without that flag it is the only array whose shape `fits`, or else one of `usual_names`.
        """
        if not shapes:
            raise self.error("holds no array of numbers.")
        fitting = [key for key, shape in shapes.items() if fits(shape)] or list(shapes)
        if wanted is None or "" in shapes:
            usual = [key for key in fitting if key.lower().rpartition(".")[2] in usual_names]
            # A variable of its own is preferred to one inside a struct or a cell.
            outer = [key for key in fitting if usual_names and not set(key) & set(".{")]
            choices = [[key for key in usual if key in outer], usual, outer, fitting]
            finding = "holds several arrays"
        else:
            name = re.compile(rf"(?:.*\.)?{re.escape(wanted)}(?:#\d+|\[\d+\])?", re.IGNORECASE)
            alike = list(filter(name.fullmatch, shapes))
            choices, fitting = [[wanted] if wanted in shapes else [], alike], alike or fitting
            finding = f"has several arrays {wanted!r}" if alike else f"has no {wanted!r}, only"
        if single := [choice[0] for choice in choices if len(choice) == 1]:
            return single[0]
        sizes = {key: f" ({'x'.join(map(str, shape))})" for key, shape in shapes.items() if shape}
        listed = ", ".join(key + sizes.get(key, "") for key in fitting[:100])
        close = suggestion(wanted, shapes) if wanted else ""
        raise self.error(f"{finding}: {listed}. Name one with {flag}.{close}")


def choose_format(source: InputFile, formats: Mapping[str, Any]) -> str | None:
    """The name of the first of `formats` whose ``proves`` test the file passes."""
    return next((key for key, form in formats.items() if form.proves and form.proves(source)), None)


def with_arguments(message: str) -> str:
    """`message` with each flag written as the user would give it: as a flag or as an argument."""

    def spelled(found: re.Match[str]) -> str:
        flag, text = found.groups()
        name = _FLAG_PREFIX.sub("", flag).replace("-", "_")
        value = int(text) if text and text.isdecimal() else text or _SWITCHES.get(flag)
        return by_caller(python=argument(name, value), command=found[0].replace("=", " "))

    return _FLAG.sub(spelled, message)


def _offered(readings: Readings) -> str:
    return "".join(f" If {meaning}, give {flags}." for flags, meaning in readings.items())
