"""The frames that a set is made from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..channel.flash import Flash
from ..channel.frames import Channel, require_ebn0
from ..channel.link import AnyChannel, Link
from ..codes.code import Code
from ..config.config import Config
from ..config.rule import UserRule
from ..config.views import with_rule
from ..decoders.api import channel_values
from ..errors import InputError, argument, require_integer
from ..fixed_point import quantize
from ..llr.file import LlrFrames, batch_frames
from .vector_set import CodeList, in_turn, require_one_core

if TYPE_CHECKING:
    from fxpmath import Fxp

    from ..studies.failures import Failures

#: Channel values in LSBs, one frame per row, and the codewords that were sent if they are known.
FrameBatch = tuple[NDArray[np.int16], NDArray[np.uint8] | None]


#: About how much more Eb/N0 each channel needs than BPSK, in dB.
_MORE_EBN0 = {"bpsk": 0, "hard": 2, "qam16": 3, "qam64": 6.5, "qam256": 10.5}
_MORE_EBN0_BY_READS = {1: 2, 2: 1, 3: 0.5, 4: 0.5}


def default_ebn0(code: Code, channel: AnyChannel = "bpsk") -> float:
    """An Eb/N0 at which frames take several iterations, and most then converge."""
    link = Link(channel)
    if isinstance(link.modulation, Flash):
        more = _MORE_EBN0_BY_READS.get(link.modulation.reads, 0)
    elif isinstance(link.modulation, str):
        more = _MORE_EBN0[link.modulation]
    else:
        raise InputError(f"your own channel has no default Eb/N0, so give {argument('ebn0')}.")
    # A repeated bit adds energy, but no coding gain.
    rate = code.k / np.unique(np.concatenate(link.transmissions(code))).size
    return 2.5 + round(12 * max(rate - 0.5, 0)) / 2 + more


@dataclass(frozen=True, kw_only=True)
class Stimulus(CodeList):
    """Frames for one decoder, made a batch at a time. Start from `noisy`, `of` or `mixed`."""

    batches: Callable[[], Iterable[FrameBatch]]
    #: Where the frames come from. It is stored in the manifest.
    source: Mapping[str, Any]

    @classmethod
    def noisy(
        cls,
        code: Code,
        config: Config,
        *,
        ebn0: float | Sequence[float],
        frames: int,
        seed: int = 0,
        channel: AnyChannel = "bpsk",
        interleaver: str = "none",
    ) -> Stimulus:
        """`frames` random codewords at each Eb/N0 in turn, numbered as `make_frames` does."""
        points = list(map(require_ebn0, np.atleast_1d(ebn0).tolist()))
        frames = require_integer("frames", frames, 1, 2**31 - 1)
        link = Link(channel, interleaver).identified(code)

        def batches() -> Iterator[FrameBatch]:
            for index, point in enumerate(points):
                made = Channel(code, ebn0=point, seed=seed, link=link)
                for done in range(0, frames, batch_frames(code)):
                    count, start = min(batch_frames(code), frames - done), index * frames + done
                    sent, llr = made.frames(start, count)
                    yield quantize(llr, config), sent

        source = {"kind": "noise", "seed": int(seed), "ebn0": points, "frames_each": frames}
        source |= link.to_dict()
        total = frames * len(points)
        return cls(code=code, config=config, frames=total, batches=batches, source=source)

    @classmethod
    def of(
        cls,
        code: Code,
        config: Config,
        llr: ArrayLike | Fxp,
        *,
        quantized: bool = False,
        sent: ArrayLike | None = None,
        source: Mapping[str, Any] | None = None,
    ) -> Stimulus:
        """Given LLRs, as `agsms.decode` takes them."""
        values = channel_values(code, llr, config, quantized=quantized)
        bits = None if sent is None else np.atleast_2d(sent)
        if bits is not None and (bits.shape != values.shape or not np.isin(bits, (0, 1)).all()):
            raise InputError(f"sent must hold a 0 or a 1 for each LLR, in shape {values.shape}.")

        def batches() -> Iterator[FrameBatch]:
            for start in range(0, len(values), batch_frames(code)):
                part = slice(start, start + batch_frames(code))
                yield values[part], None if bits is None else bits[part]

        source = source or {"kind": "given"}
        return cls(code=code, config=config, frames=len(values), batches=batches, source=source)

    @classmethod
    def mixed(cls, parts: Sequence[Stimulus]) -> Stimulus:
        """For a core of several codes: a frame of each of `parts` in turn, until all are used.

        Each part has one code, and its place in the list is the value of ``cfg_code``.
        """
        require_one_core([(part.code, part.config) for part in parts])
        if any(part.listed for part in parts):
            raise InputError("each part must have one code.")
        order = in_turn([part.frames for part in parts])
        longest = max((part.code for part in parts), key=lambda code: code.n)
        known = all(sent is not None for p in parts for _, sent in islice(p.batches(), 1))

        def batches() -> Iterator[FrameBatch]:
            rows = [_rows(part) for part in parts]
            for start in range(0, len(order), batch_frames(longest)):
                codes = order[start : start + batch_frames(longest)]
                llr = np.zeros((len(codes), longest.n), np.int16)
                sent = np.zeros(llr.shape, np.uint8)
                for row, index in enumerate(codes):
                    values, bits = next(rows[index])
                    llr[row, : len(values)], sent[row, : len(values)] = values, bits
                yield llr, sent if known else None

        return cls(
            code=parts[0].code,
            config=parts[0].config,
            frames=len(order),
            listed=tuple(part.each_code[0] for part in parts),
            batches=batches,
            source={"kind": "mixed", "parts": [dict(part.source) for part in parts]},
        )


def _rows(part: Stimulus) -> Iterator[tuple[NDArray[np.int16], NDArray[np.uint8] | int]]:
    for llr, sent in part.batches():
        yield from ((values, 0 if sent is None else sent[row]) for row, values in enumerate(llr))


def file_stimulus(code: Code, config: Config, frames: LlrFrames, name: str) -> Stimulus:
    """The frames of the LLR file `name`. The result is valid only while that file is open."""
    return Stimulus(
        code=code,
        config=config,
        frames=len(frames),
        batches=lambda: ((values, None) for values in frames.words()),
        source={"kind": "file", "name": name},
    )


def failure_stimulus(
    points: Sequence[Failures], limit: int | None = None, rule: UserRule | None = None
) -> Stimulus:
    """Up to `limit` failing frames from each of `points`, which belong to one decoder."""
    first = points[0]
    kept = [(point, point.numbers[:limit]) for point in points]
    size = batch_frames(first.code)

    def batches() -> Iterator[FrameBatch]:
        for point, numbers in kept:
            for start in range(0, len(numbers), size):
                sent, llr = replace(point, numbers=numbers[start : start + size]).frames()
                yield quantize(llr, first.config), sent

    source = {
        "kind": "study",
        "decoder": first.decoder,
        "seed": first.seed,
        **first.link.to_dict(),
        "failures": [
            {"ebn0": point.ebn0, "floor_frames" if point.stored else "frames": numbers}
            for point, numbers in kept
        ],
    }
    count = sum(len(numbers) for _, numbers in kept)
    return Stimulus(
        code=first.code,
        config=with_rule(first.config, rule),
        frames=count,
        batches=batches,
        source=source,
    )
