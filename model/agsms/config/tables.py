"""A decoder's arithmetic as look-up tables: plain data that can be stored, compared and exported.

`agsms.rule_tables` makes the tables from a configuration.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError, require_integer

#: The most entries of one table. It also bounds the magnitude of every input and output.
MAX_ENTRIES = 1 << 22


@dataclass(frozen=True, eq=False)
class LookupTable:
    """A function of one integer, as its outputs for a run of consecutive inputs."""

    #: The lowest input.
    first: int
    #: ``values[i]`` is the output for the input ``first + i``.
    values: NDArray[np.int64]

    @property
    def last(self) -> int:
        """The highest input."""
        return self.first + self.values.size - 1

    @property
    def inputs(self) -> NDArray[np.int64]:
        """Every input, ascending."""
        return np.arange(self.first, self.last + 1)

    def __call__(self, inputs: ArrayLike) -> NDArray[np.int64]:
        """The output for each of `inputs`. An input outside the table raises `InputError`."""
        index = np.asarray(inputs, np.int64) - self.first
        if index.size and not 0 <= index.min() <= index.max() < self.values.size:
            raise InputError(f"a rule's table has only the inputs {self.first} to {self.last}.")
        return self.values[index]

    def extended(self, inputs: ArrayLike) -> NDArray[np.int64]:
        """As calling the table, but for any input, as a model of a faulty decoder may need.

        Beyond an end at which the output equals the input, it keeps doing so. Beyond any other
        end, the output stays at its last value.
        """
        inputs = np.asarray(inputs, np.int64)
        inside = np.clip(inputs, self.first, self.last)
        outputs = self(inside)
        return np.where(outputs == inside, inputs, outputs)

    def trimmed(self) -> LookupTable:
        """The shortest table that gives the same outputs if inputs are first clamped to it."""
        changes = np.flatnonzero(np.diff(self.values))
        start, end = (int(changes[0]), int(changes[-1]) + 2) if changes.size else (0, 1)
        return LookupTable(self.first + start, self.values[start:end])

    def to_dict(self) -> dict[str, Any]:
        """The table as files store it: the first output, then runs of [count, increment]."""
        steps = np.diff(self.values)
        begins = np.flatnonzero(np.diff(steps, prepend=steps[:1] - 1))
        runs = np.column_stack([np.diff(begins, append=steps.size), steps[begins]])
        return {"first": self.first, "output": int(self.values[0]), "runs": runs.tolist()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> LookupTable:
        """Undo `to_dict`."""
        first, output = (_stored_integer(stored[key]) for key in ("first", "output"))
        counts = [require_integer("a run", count, 1, MAX_ENTRIES) for count, _ in stored["runs"]]
        require_integer("the length of a table", sum(counts) + 1, 1, MAX_ENTRIES)
        steps = np.array([_stored_integer(step) for _, step in stored["runs"]], np.int64)
        return cls(first, np.cumsum(np.append(output, np.repeat(steps, counts))))


def _stored_integer(value: object) -> int:
    return require_integer("an entry of a table", value, -2 * MAX_ENTRIES, 2 * MAX_ENTRIES)


@dataclass(frozen=True, eq=False, kw_only=True)
class RuleTables:
    """Every arithmetic step of a fixed-point decoder, each as a `LookupTable`.

    A table covers every input that can reach it, in the codes and the configuration for which it
    was made. Sums, differences and minima between the tables are exact. Two `RuleTables` are
    equal if their `sha256` is.
    """

    #: The channel value ch, from a quantized LLR. The most negative code is among its inputs.
    channel: LookupTable
    #: The posterior L at the start, from ch.
    first_posterior: LookupTable
    #: The v2c messages at the start, from ch.
    first_message: LookupTable
    #: The extrinsic value t, from L − c2v.
    extrinsic: LookupTable
    #: Every later v2c message, from t.
    message: LookupTable
    #: 1 where a check takes a value as negative, and else 0; from a v2c message, or from t.
    negative: LookupTable
    #: The magnitude of a c2v message, from the smallest magnitude on the check's other edges.
    correct: LookupTable
    #: The c2v message, from that magnitude with its sign.
    check_to_variable: LookupTable
    #: Every later L: from ch + Σ c2v, or in a layered decoder from t + c2v.
    posterior: LookupTable
    #: The smallest magnitude that a check takes where it has no other edge.
    largest: int
    #: The arithmetic parameters, the kind of schedule and the degrees that the tables are for.
    made_for: Mapping[str, Any]

    @property
    def tables(self) -> dict[str, LookupTable]:
        """Each table by its name."""
        return {name: getattr(self, name) for name in _TABLE_NAMES}

    @cached_property
    def sha256(self) -> str:
        """A digest of the tables and of `largest`. It identifies a tabulated rule."""
        ranges = [(table.first, table.last) for table in self.tables.values()]
        digest = hashlib.sha256(json.dumps([self.largest, ranges]).encode())
        for table in self.tables.values():
            digest.update(table.values.astype("<i8").tobytes())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RuleTables) and self.sha256 == other.sha256

    def __hash__(self) -> int:
        return hash(self.sha256)

    def to_dict(self) -> dict[str, Any]:
        """The tables as vector sets and studies store them."""
        tables = {name: table.to_dict() for name, table in self.tables.items()}
        return {"made_for": dict(self.made_for), "largest": self.largest, **tables}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> RuleTables:
        """Undo `to_dict`."""
        return cls(
            made_for=dict(stored["made_for"]),
            largest=require_integer("largest", stored["largest"], 0, MAX_ENTRIES),
            **{name: LookupTable.from_dict(stored[name]) for name in _TABLE_NAMES},
        )


_TABLE_NAMES = [field.name for field in fields(RuleTables) if field.type == "LookupTable"]
