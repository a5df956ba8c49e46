"""How a configuration refers to a user's own arithmetic.

Files hold only a rule's name, digests and tables. Reading one never loads or runs any code.
"""

from __future__ import annotations

import hashlib
import inspect
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, by_caller

if TYPE_CHECKING:
    from .tables import RuleTables

_STORED = re.compile(r"(\w+) sha256:([0-9a-f]{64})")


@dataclass(frozen=True, eq=False)
class UserRule:
    """A subclass of `agsms.Rule`, known by its name and the digest of its source."""

    name: str
    sha256: str
    #: None where a stored file only names the rule.
    rule_class: type | None = field(default=None, repr=False)
    #: Where it is defined, for messages.
    file: str = field(default="", repr=False)
    #: A digest of what it computes for one code and configuration; "" if that is not known.
    behaviour: str = field(default="", repr=False)
    #: Its arithmetic for that code and configuration, where tables can describe it.
    tables: RuleTables | None = field(default=None, repr=False)

    def with_tables(self, tables: RuleTables) -> UserRule:
        """The same rule, identified by `tables`."""
        return replace(self, behaviour=tables.sha256, tables=tables)

    @property
    def digest(self) -> str:
        """The digest by which files name the rule: that of its tables, or else of its source."""
        return self.tables.sha256 if self.tables else self.sha256

    def __eq__(self, other: object) -> bool:
        """Rules are compared by their behaviour if that is known of both, and else by source."""
        if not isinstance(other, UserRule) or self.name != other.name:
            return False
        if self.behaviour and other.behaviour:
            return self.behaviour == other.behaviour
        # Copies of one file in two folders may load different tables.
        folders = {Path(rule.file).absolute().parent for rule in (self, other) if rule.file}
        return bool({self.sha256, self.digest} & {other.sha256, other.digest}) and len(folders) < 2

    def __hash__(self) -> int:
        return hash(self.name)

    def __str__(self) -> str:
        return f"{self.name} sha256:{self.digest}"

    def loaded(self, why: str = "a stored file never loads code") -> type:
        """The class, or an `InputError` that says `why` it is needed and how to supply it."""
        if self.rule_class is None:
            raise InputError(
                f"these settings use the rule {self.name}, and {why}. " + _how_to_give_a_rule()
            )
        return self.rule_class


class RuleReference:
    """The values of the ``rule`` parameter: none, a class, a `UserRule`, or its stored text."""

    def checked(self, name: str, value: object) -> Any:
        if value is None or isinstance(value, UserRule):
            return value
        if isinstance(value, type):
            return _of_class(value)
        if isinstance(value, str) and (stored := _STORED.fullmatch(value)):
            return UserRule(stored[1], stored[2])
        raise InputError(f"{name} cannot be {value!r}. {_how_to_give_a_rule()}")


def _how_to_give_a_rule() -> str:
    return by_caller(
        python="Pass a subclass of agsms.Rule, or the result of agsms.load_rule, as rule.",
        command="Name the rule's file with --rule FILE.py.",
    )


def _of_class(rule: type) -> UserRule:
    file, source = rule.__name__, b""
    with suppress(TypeError, OSError):
        file = inspect.getfile(rule)
        source = Path(file).read_bytes()
    # One file can make many classes, so the digest covers the class's own values too. If a value
    # has no stable text, or there is no file, the digest differs from run to run.
    members = [value for key, value in vars(rule).items() if not key.startswith("__")]
    cells = [cell for member in members for cell in getattr(member, "__closure__", None) or ()]
    values = [*(m for m in members if not callable(m)), *(cell.cell_contents for cell in cells)]
    facts = repr([rule.__qualname__, values, None if source else id(rule)])
    return UserRule(rule.__name__, hashlib.sha256(source + facts.encode()).hexdigest(), rule, file)
