"""The ways in which a batch of frames is sent again, once each has been sent to an idle core."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from agsms import InputError

from ..bench.messages import Packet
from ..frames import Frame, Numbered
from .simulation import Simulation

BACK_TO_BACK = "back to back"
STALLED = "back to back, with idle cycles, random data on idle inputs, and back-pressure"
MAX_STALL = 0.95
_FRAMES_PER_RESET = 3


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """Further passes over the frames. Each must give the same results."""

    #: Send frames with no gap, and measure the rate.
    back_to_back: bool = False
    #: The chance that a stream stalls in a cycle; 0 leaves this pass out.
    stall: float = 0.0
    #: Early and missing tlast, values out of range, and resets in mid-frame.
    misuse: bool = False
    #: Resets in mid-frame, for a few frames of each batch. `misuse` includes them for all.
    resets: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.stall <= MAX_STALL:
            raise InputError(f"stall must be from 0 to {MAX_STALL}, not {self.stall!r}.")


class Sending(NamedTuple):
    """One packet, and the frame whose result it must give."""

    number: int
    frame: Frame
    packet: Packet
    description: str
    framing_error: bool = False


@dataclass(frozen=True)
class Trial:
    """One burst. With ``reset_after`` in its `pacing`, its frames are abandoned."""

    sendings: list[Sending]
    pacing: dict[str, Any] = field(default_factory=dict)


def trials(
    simulation: Simulation, batch: list[Numbered], traffic: Traffic, slowest: int
) -> Iterator[Trial]:
    """The bursts that `traffic` asks for. `slowest` is the most cycles that a frame has taken."""
    rng = np.random.default_rng([traffic.seed, batch[0].number])
    # With the first frame sent again at the end, each one follows another.
    sequence = [*batch, batch[0]]
    if traffic.back_to_back:
        yield from _bursts(
            simulation, [_plain(simulation, item, BACK_TO_BACK) for item in sequence]
        )
    if traffic.stall:
        sendings = [_with_junk(simulation.for_frame(item.frame), item, rng) for item in sequence]
        yield from _stalled(_bursts(simulation, sendings), traffic.stall, 2 * slowest, rng)
    if traffic.misuse:
        for place, item in enumerate(batch):
            view = simulation.for_frame(item.frame)
            yield from _misuse(view, _frames_in_core(simulation, batch, place), traffic, slowest)
    elif traffic.resets:
        for place in range(0, len(batch), _FRAMES_PER_RESET):
            yield from _reset(simulation, _frames_in_core(simulation, batch, place), rng, slowest)


def _frames_in_core(simulation: Simulation, batch: list[Numbered], place: int) -> list[Numbered]:
    """A frame, and those that are sent after it to be in the design at the same time.

    Where frames may be of several codes or in flight together, these are the next of the batch.
    """
    if len(simulation.each_code) == 1 and not simulation.frames_in_flight:
        return [batch[place]] * 2
    count = 2 + simulation.frames_in_flight
    return [batch[(place + step) % len(batch)] for step in range(count)]


def _bursts(simulation: Simulation, sendings: list[Sending]) -> Iterator[Trial]:
    """Put the packets into as few bursts as the design allows."""
    if not simulation.codec.queues_frames:
        yield from (Trial([sending]) for sending in sendings)
    elif simulation.codec.port_map.hold_settings:
        runs = itertools.groupby(sendings, lambda sending: sending.packet.settings)
        yield from (Trial(list(run)) for _, run in runs)
    else:
        yield Trial(sendings)


def _stalled(
    bursts: Iterator[Trial], stall: float, longest: int, rng: np.random.Generator
) -> Iterator[Trial]:
    for trial in bursts:
        pacing = {"stall": stall, "longest_stall": longest, "seed": int(rng.integers(2**32))}
        yield replace(trial, pacing=pacing)


def _plain(simulation: Simulation, item: Numbered, description: str) -> Sending:
    return Sending(*item, simulation.packet(item.frame), description)


def _junk(simulation: Simulation, count: int, rng: np.random.Generator) -> Any:
    limit = 1 << simulation.codec.llr.word_bits - 1
    return rng.integers(-limit, limit, count)


def _with_junk(simulation: Simulation, item: Numbered, rng: np.random.Generator) -> Sending:
    unused = -simulation.codec.input_count % simulation.codec.llr.per_beat
    return Sending(*item, simulation.packet(item.frame, _junk(simulation, unused, rng)), STALLED)


def _misuse(
    simulation: Simulation, items: list[Numbered], traffic: Traffic, slowest: int
) -> Iterator[Trial]:
    """Send the first frame with one kind of misuse and the second after it, then reset."""
    item = items[0]
    rng = np.random.default_rng([traffic.seed, item.number, 1])
    misuses = [*_bad_framing(simulation, item, rng), *_out_of_range(simulation, item, rng)]
    misused = misuses[item.number // len(simulation.each_code) % len(misuses)]
    follower = _plain(simulation, items[1], f"after a packet with {misused.description}")
    yield from _bursts(simulation, [misused, follower])
    if traffic.stall and misused.framing_error:
        yield from _stalled(_bursts(simulation, [misused, follower]), traffic.stall, slowest, rng)
    yield from _reset(simulation, items, rng, slowest)


def _reset(
    simulation: Simulation, items: list[Numbered], rng: np.random.Generator, slowest: int
) -> Iterator[Trial]:
    if not simulation.codec.has("rst"):
        return
    cycle = int(rng.integers(1, slowest + 1))
    interrupted = [_plain(simulation, item, f"until a reset in cycle {cycle}") for item in items]
    yield replace(next(_bursts(simulation, interrupted)), pacing={"reset_after": cycle})
    yield Trial(
        [_plain(simulation, items[0], f"after a reset in cycle {cycle} of the frame before")]
    )


def _bad_framing(
    simulation: Simulation, item: Numbered, rng: np.random.Generator
) -> Iterator[Sending]:
    if not simulation.codec.checks_framing:
        return
    number, frame = item
    whole, per_beat = simulation.packet(frame), simulation.codec.llr.per_beat
    beats = len(whole.beats)
    if beats > 1:
        kept = int(rng.choice([1, beats - 1, int(rng.integers(1, beats))]))
        rest_zero = Frame(
            np.where(np.arange(simulation.code.n) < kept * per_beat, frame.llr, 0),
            frame.config,
            code=frame.code,
        )
        packet = whole._replace(beats=whole.beats[:kept])
        yield Sending(number, rest_zero, packet, f"tlast on beat {kept} of {beats}", True)
    extra = int(rng.choice([1, 2, beats, beats + 1]))
    packet = simulation.packet(
        frame, _junk(simulation, (beats + extra) * per_beat - simulation.code.n, rng)
    )
    yield Sending(number, frame, packet, f"tlast on beat {beats + extra} of {beats}", True)


def _out_of_range(
    simulation: Simulation, item: Numbered, rng: np.random.Generator
) -> Iterator[Sending]:
    number, frame = item
    codec, code = simulation.codec, simulation.code
    wide = Frame(
        np.where(rng.random(code.n) < 0.25, _junk(simulation, code.n, rng), frame.llr),
        frame.config,
        code=frame.code,
    )
    wide = codec.as_received(wide)
    yield Sending(number, wide, simulation.packet(wide), "LLRs out of range")

    # Only our own core defines how it treats a setting that is out of range.
    if not simulation.build:
        return
    # A cap that would be 1 if its top bits were lost.
    used, width = code.n.bit_length(), codec.widths["cfg_group_cap"]
    too_large = 1 << int(rng.integers(used, width)) | 1 if used < width else (1 << width) - 1
    # Each port, a value that is out of range, and the setting that it must act as.
    choices: list[tuple[str, int, dict[str, Any]]] = [
        ("cfg_threshold", 0, {"threshold": 1}),
        ("cfg_max_iter", 0, {"max_iter": 1}),
        ("cfg_stop", 3, {"stop": "never"}),
        ("cfg_group_cap", 0, {"group_cap": 1}),
        ("cfg_group_cap", too_large, {"group_cap": code.n}),
    ]
    codes, values = len(simulation.each_code), 1 << codec.widths.get("cfg_code", 0)
    if simulation is simulation.each_code[0] and codes < values:
        # The first value past the list, one whose low bits name another code, and the last.
        past = rng.choice([codes, max(values // 2 + 1, codes), values - 1])
        choices.insert(0, ("cfg_code", int(past), {}))
    for port, value, acts_as in choices:
        config = frame.config.replace(max_iter=min(frame.config.max_iter, 2)).replace(**acts_as)
        beats, settings = simulation.packet(variant := Frame(wide.llr, config, code=frame.code))
        yield Sending(number, variant, Packet(beats, settings | {port: value}), f"{port} = {value}")
