"""File lists, as simulators take them with ``-f``: sources, include folders and macros."""

import os
import re
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path

from agsms.errors import InputError
from agsms.files.text import read_text

#: A quoted name, or else a comment. A path may hold ``//``, so a comment starts after a space.
_COMMENT = re.compile(r'("[^"\n]*")|(?<!\S)(?://|#)[^\n]*|(?<!\S)/\*.*?\*/', re.DOTALL)
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|\((\w+)\)|(\w+))")
_TAKE_A_VALUE = ("-f", "-F", "-v", "-y", "-I", "-D", "-incdir", "-define")
#: Options of other simulators whose value must not be taken for a source file.
_IGNORED_WITH_VALUE = ("-top", "--top-module", "-timescale", "--timescale", "-work", "-l", "-L")


class FileList:
    """What some file lists name. `warn` is told of each option that is ignored."""

    def __init__(self, paths: list[Path], warn: Callable[[str], None]) -> None:
        self.sources: list[Path] = []
        self.includes: list[Path] = []
        self.defines: dict[str, str] = {}
        self._warn = warn
        self._libraries: list[Path] = []
        self._extensions: list[str] = []
        for path in paths:
            self._read(path, from_own_folder=False, parents=())
        self._add_library_modules()

    def _read(self, path: Path, *, from_own_folder: bool, parents: tuple[Path, ...]) -> None:
        if path.resolve() in parents:
            raise InputError(f"{path}: this file list includes itself.")
        words = _words(path)
        for place, word in words:
            option, values = _option(word)
            if option in (*_TAKE_A_VALUE, *_IGNORED_WITH_VALUE) and not values:
                if (value := next(words, None)) is None:
                    raise InputError(f"{place}: {option} needs a value.")
                values = [value[1]]
            if option in ("+define", "-define", "-D"):
                self.defines |= {
                    v.partition("=")[0]: v.partition("=")[2] if "=" in v else "1" for v in values
                }
            elif option == "+libext":
                self._extensions += values
            elif option in ("", "-v", "-f", "-F", "-y", "+incdir", "-incdir", "-I"):
                # Simulators start from the current folder, except in a list that -F names.
                folders = [path.parent] if from_own_folder else [Path(), path.parent]
                for found in (_existing(value, folders, place) for value in values):
                    if option in ("-f", "-F"):
                        self._read(
                            found,
                            from_own_folder=option == "-F",
                            parents=(*parents, path.resolve()),
                        )
                    else:
                        lists = {"": self.sources, "-v": self.sources, "-y": self._libraries}
                        lists.get(option, self.includes).append(found)
            else:
                self._warn(f"{place}: the option {word} is ignored.")

    def _add_library_modules(self) -> None:
        """Add each file of a ``-y`` folder whose name some source mentions."""
        unused = {
            file.stem: file
            for folder in reversed(self._libraries)
            for extension in self._extensions or (".v", ".sv")
            for file in folder.glob(f"*{extension}")
        }
        # The list grows as it is walked, so that the added files are searched too.
        for source in self.sources if unused else ():
            names = dict.fromkeys(re.findall(r"\w+", source.read_text(errors="replace")))
            self.sources += [unused.pop(name) for name in names if name in unused]


def _words(path: Path) -> Iterator[tuple[str, str]]:
    """Each word of a list with its environment variables replaced, and its place for messages."""
    text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), read_text(path))
    for number, line in enumerate(text.split("\n"), 1):
        place = f"{path}, line {number}"
        # A backslash separates folders on Windows, and an apostrophe is part of 8'hff.
        reader = shlex.shlex(line.rstrip().removesuffix("\\"), posix=True)
        reader.whitespace_split, reader.commenters, reader.escape, reader.quotes = True, "", "", '"'
        try:
            words = [_VARIABLE.sub(_value_of, word) for word in reader]
        except KeyError as error:
            raise InputError(f"{place}: the variable {error.args[0]} is not set.") from error
        except ValueError as error:
            raise InputError(f"{place}: a quotation mark is not closed.") from error
        yield from ((place, word) for word in words)


def _value_of(variable: re.Match[str]) -> str:
    return os.environ[variable[1] or variable[2] or variable[3]]


def _option(word: str) -> tuple[str, list[str]]:
    """A word as an option and the values that are joined to it. A file name has the option ""."""
    if word.startswith("+"):
        name, *values = word[1:].split("+")
        return f"+{name}", [value for value in values if value]
    if word.startswith(("-I", "-D")) and word[2:]:
        return word[:2], [word[2:]]
    return (word, []) if word.startswith("-") else ("", [word])


def _existing(name: str, folders: list[Path], place: str) -> Path:
    for folder in folders:
        if (path := folder / name.replace("\\", "/")).exists():
            return path
    raise InputError(f"{place}: {name}: no such file or folder.")
