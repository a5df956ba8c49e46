"""A frame that is to be decoded, and what the model makes of it."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agsms import Code, Config, InputError, Step, Trace
from agsms.decoders.paper import ReferenceDecoder
from agsms.decoders.reference import reference_decoder

from .observation import Observation
from .time_limit import check_time


@dataclass(frozen=True, eq=False)
class Frame:
    """Channel values in LSBs, and the configuration that decodes them."""

    llr: NDArray[np.integer]
    config: Config
    #: For a design with ``cfg_code``, the frame's code. By default it is that of the run.
    code: Code | None = field(default=None, kw_only=True)
    #: The codeword that was sent, where it is known.
    sent: NDArray[np.uint8] | None = field(default=None, kw_only=True)
    #: The answer that a vector set holds for the frame, which must be met as well as the model's.
    stored: Observation | None = field(default=None, kw_only=True)
    #: Whether it is sent only once, and left out of the passes with stalls and resets.
    once: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        values = np.asarray(self.llr)
        if values.dtype.kind != "i":
            raise InputError(f"a Frame holds signed integers in LSBs, not {values.dtype}.")
        object.__setattr__(self, "llr", values)


class Numbered(NamedTuple):
    """A frame with its number in the run."""

    number: int
    frame: Frame


def model_trace(code: Code, frame: Frame) -> Trace:
    """Every step of the reference decoder. LLRs out of range are clamped, as in hardware."""
    decoder = reference_decoder(frame.code or code, frame.config, frame.llr)
    steps = list(timed_steps(decoder))
    return Trace(channel=decoder.channel, steps=steps, result=decoder.result())


def timed_steps(decoder: ReferenceDecoder) -> Iterator[Step]:
    """A decoder's steps, which a time limit can end in mid-frame. A user's rule may be slow."""
    check_time()
    for step in decoder.steps():
        check_time()
        yield step


def frames_in_turn(supplies: Sequence[tuple[Code, Iterable[Frame]]]) -> Iterator[Frame]:
    """A frame of each code in turn, until all are used."""
    rounds = itertools.zip_longest(*(frames for _, frames in supplies))
    for frames in rounds:
        for (code, _), frame in zip(supplies, frames, strict=True):
            if frame is not None:
                yield replace(frame, code=code)


def updates_per_iteration(code: Code, config: Config) -> int:
    """A layered decoder writes a posterior for every edge, any other one for every node."""
    return code.edges if config.schedule.layered else code.n
