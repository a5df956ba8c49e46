"""The first place where a design differs from the model, and its text for the user."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple


class CheckInput(NamedTuple):
    """What one check sent to a node, and the messages that it made that from."""

    check: int
    c2v: int
    #: v2c from each of the check's other nodes, as it stood before the group.
    others: dict[int, int]
    unsatisfied: bool


@dataclass(frozen=True, kw_only=True)
class NodeInputs:
    """The model's inputs to one node's update, and how its group was formed."""

    channel: int
    checks: list[CheckInput]
    group: str
    #: In a layered decoder: the node's ``posterior`` and its check's ``c2v`` before the layer.
    before: dict[str, int] | None = None

    def lines(self) -> list[str]:
        """The inputs as text."""
        lines = [f"channel value {self.channel}"]
        if self.before:
            lines = ["posterior {posterior}, minus the old c2v of {c2v}".format(**self.before)]
        for check, c2v, others, unsatisfied in self.checks:
            sources = ", ".join(f"{node}: {v2c}" for node, v2c in others.items()) or "no other node"
            state = " (unsatisfied)" if unsatisfied else ""
            lines.append(f"check {check}{state} sends {c2v}, from v2c of {sources}")
        return lines


@dataclass(frozen=True, kw_only=True)
class Difference:
    """A wrong value or a broken rule. A field is None where it does not apply or is not known."""

    #: ``update``, ``schedule``, ``bits``, ``posterior``, a status field, ``cycles``, ``padding``,
    #: ``vector set``, ``hang``, ``unknown value``, ``handshake``, ``assertion`` or
    #: ``simulator stopped``.
    kind: str
    message: str
    frame: int = 0
    iteration: int | None = None
    group: int | None = None
    node: int | None = None
    expected: int | None = None
    actual: int | None = None
    inputs: NodeInputs | None = None
    time_ns: int | None = None
    #: How the frame was sent, if not to an idle core and unstalled.
    traffic: str | None = None
    #: The likely cause, or alternatives that fit equally well; None if none was looked for.
    causes: list[str] | None = None
    #: Decoder flags with which the model gives what the design gave.
    flags: str | None = None
    notes: list[str] = field(default_factory=list)
    waveform: str | None = None
    replay: str | None = None

    @property
    def headline(self) -> str:
        """One line: where, and what."""
        place = {"frame": self.frame, "iteration": self.iteration, "group": self.group}
        parts = [f"{k} {v}" for k, v in (place | {"node": self.node}).items() if v is not None]
        return f"{', '.join(parts)}: {self.message}"

    def __str__(self) -> str:
        return _table(f"First difference: {self.headline}", self._rows())

    def additions_to(self, earlier: "Difference") -> str:
        """The text of what the diagnosis has found since `earlier` was shown."""
        if self.headline != earlier.headline:
            return _table(f"Diagnosis, from a rerun: {self.headline}", self._rows())
        shown = earlier._rows()
        rows = {label: values for label, values in self._rows().items() if values != shown[label]}
        return _table("Diagnosis:", rows)

    def _rows(self) -> dict[str, list[Any]]:
        return {
            "expected": [self.expected],
            "actual": [self.actual],
            "model's group": [self.inputs and self.inputs.group],
            "model's inputs": self.inputs.lines() if self.inputs else [],
            "traffic": [self.traffic],
            "time": [None if self.time_ns is None else f"{self.time_ns} ns"],
            "likely cause": self._cause_lines(),
            "matches with": [self.flags],
            "note": self.notes,
            "waveform": [self.waveform],
            "replay": [self.replay],
        }

    def _cause_lines(self) -> list[str]:
        if self.causes is None:
            return []
        first, *others = self.causes or ["none of the known mistakes explains it"]
        return [first, *(f"or {cause}" for cause in others)]

    def to_dict(self) -> dict[str, Any]:
        """The fields as ``--json`` prints them."""
        record = asdict(self)
        if self.inputs:
            record["inputs"]["checks"] = [check._asdict() for check in self.inputs.checks]
        return record


def _table(heading: str, rows: dict[str, list[Any]]) -> str:
    lines = [heading]
    for label, values in rows.items():
        for index, value in enumerate(v for v in values if v is not None):
            lines.append(f"  {'' if index else label:<15} {value}")
    return "\n".join(lines)


class Mismatch(AssertionError):
    """A design differs from the model."""

    def __init__(self, difference: Difference) -> None:
        super().__init__(str(difference))
        self.difference = difference
