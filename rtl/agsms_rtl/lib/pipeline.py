"""Pipelines whose stages have names, and the valid-only streams that run through them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Cat, Module, ShapeLike, Signal, Value
from amaranth.lib import data

from .planes import register


def flow(payload: ShapeLike) -> data.StructLayout:
    """A stream with no ``ready``: its payload is transferred whenever ``valid`` is high."""
    return data.StructLayout({"valid": 1, "payload": payload})


class Stage(NamedTuple):
    """What one stage of a `Pipeline` holds."""

    valid: Value
    payload: Any

    def as_flow(self) -> Value:
        """The stage as a value for a `flow` port."""
        return Cat(self.valid, self.payload)


class Pipeline:
    """Delays a `flow` by one cycle in each of `stages`. A reset clears only the valid bits.

    Each stage is named for the work that is done in it. `latency` is what the cycle model counts
    for this pipeline, so adding or removing a stage without changing the model is an error.
    """

    def __init__(
        self, m: Module, name: str, source: Any, stages: Sequence[str], *, latency: int
    ) -> None:
        if len(stages) != latency:
            raise ValueError(f"{name} has {len(stages)} stages, and a latency of {latency}")
        self._names = list(stages)
        self._stages = [Stage(source.valid, source.payload)]
        for stage in stages:
            before = self._stages[-1]
            valid = Signal(name=f"{name}_{stage}_valid")
            payload = Signal(before.payload.shape(), name=f"{name}_{stage}", reset_less=True)
            m.d.sync += [valid.eq(before.valid), payload.eq(before.payload)]
            self._stages.append(Stage(valid, payload))

    def __getitem__(self, stage: str) -> Stage:
        return self.before(stage, 0)

    def before(self, stage: str, cycles: int = 1) -> Stage:
        """The contents of the stage that comes `cycles` before `stage`."""
        return self._stages[self._names.index(stage) + 1 - cycles]

    def name_before(self, stage: str, cycles: int) -> str:
        """The name of the stage that comes `cycles` before `stage`."""
        return self._names[self._names.index(stage) - cycles]

    def carry(self, m: Module, value: Any, start: str, end: str, name: str) -> Any:
        """Delay `value`, which belongs to the stage `start`, until the stage `end`."""
        for stage in self._names[self._names.index(start) + 1 : self._names.index(end) + 1]:
            value = register(m, value, f"{name}_{stage}")
        return value

    def busy(self, *, without: str | None = None) -> Value:
        """Whether the source or any stage is valid."""
        named = zip(["source", *self._names], self._stages, strict=True)
        return Cat(stage.valid for name, stage in named if name != without).any()
