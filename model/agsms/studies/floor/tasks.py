"""What a worker does with frames. A task treats each row by itself, so rows can be shared out."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from ...channel.frames import KNOWN_ZERO_LLR, Frames, make_frames
from ...channel.transmitter import random_word
from ...codes.code import Code
from ...codes.graph import Indices
from ...decoders.arithmetic import Mask
from ...simd.vector import LANES
from ..counts import Conditions
from ..decoders import StudyDecoder
from ..simulate import compiled_decoder
from . import kernels
from .levels import Levels, Reals
from .mixture import PATTERN_NODES, WHOLE, Mixture, Patterns

Rows = NDArray[np.int16]
Keys = NDArray[np.uint64]

#: A lighter frame is given this weight, whose square is still a normal number.
SMALLEST_WEIGHT = 1e-120

_CODEWORDS = 512
_DISTIL_STEPS = 130
#: A node belongs to the cause of a failure if its level is this many σ below the mean.
_LOW = 0.9


def derived(keys: Keys, number: int | Indices) -> Keys:
    """New keys, which are independent for each `number`."""
    with np.errstate(over="ignore"):
        return random_word(~keys, np.asarray(number, np.uint64))


def uniform(keys: Keys) -> Reals:
    """A number from 0 up to 1 for each key."""
    return (keys >> np.uint64(11)) * 2.0**-53


def listed(chosen: Mask) -> NDArray[np.int32]:
    """The columns that each row of `chosen` marks, as in `Patterns`; none if they are too many."""
    rows, columns = np.nonzero(chosen & (chosen.sum(axis=1) <= PATTERN_NODES)[:, None])
    nodes = np.full((len(chosen), PATTERN_NODES), -1, np.int32)
    nodes[rows, np.arange(rows.size) - np.searchsorted(rows, rows)] = columns
    return nodes


@functools.lru_cache(maxsize=2)
def _codewords(code: Code, seed: int) -> tuple[Mask, NDArray[np.int8]]:
    """Random codewords, and the signs that they send. The all-zero word would flatter a decoder."""
    parts = range(0, _CODEWORDS, 64)
    bits = np.concatenate(
        [make_frames(code, ebn0=0, count=64, seed=seed, start=s).sent for s in parts]
    )
    signs = np.zeros(bits.shape, np.int8)
    signs[:, code.transmitted] = 1 - 2 * bits[:, code.transmitted].astype(np.int8)
    return bits.astype(np.bool_), signs


class Bench:
    """One decoder at one Eb/N0, ready to try frames."""

    def __init__(
        self, code: Code, conditions: Conditions, decoder: StudyDecoder, ebn0: float
    ) -> None:
        self.code, self.conditions, self.decoder = code, conditions, decoder
        self.levels = Levels(code, decoder, str(conditions.channel), ebn0)
        self._fast = compiled_decoder(code, decoder)
        self._bits, self._signs = _codewords(code, conditions.seed)
        self._bias = np.zeros(code.n, np.float32)
        self._bias[list(code.shortened)] = KNOWN_ZERO_LLR
        self.is_sent = self._signs[0] != 0
        self._counted = np.ones(code.n, np.bool_)
        if conditions.errors_in == "information":
            self._counted = np.isin(np.arange(code.n), code.message_columns)

    def at(self, ebn0: float) -> "Bench":
        return bench(self.code, self.conditions, self.decoder, ebn0)

    def received(self, frames: Rows) -> Frames:
        """The codewords and real LLRs that `frames` stand for."""
        llr = np.empty((len(frames), self.code.n), np.float32)
        scale = np.float32(self.levels.zero), np.float32(self.levels.step)
        kernels.receive(self._signs, self._bias, *scale, frames, llr)
        return Frames(self._bits[frames[:, -1]].view(np.uint8), llr)

    def as_from_channel(self, frames: Rows, keys: Keys) -> Frames:
        """As `received`, but each LLR is drawn from all those that the quantizer reads alike."""
        sent, llr = self.received(frames)
        if self.levels.is_quantizer:
            places = derived(keys[:, None], np.arange(self.code.n))
            within = self.levels.within(frames[:, :-1], uniform(places))
            llr[:] = within * self._signs[frames[:, -1]] + self._bias
        return Frames(sent, llr)

    def decode(self, frames: Rows) -> tuple[Mask, Mask]:
        """Which frames fail, and which of their bits are wrong."""
        assert self._fast
        wrong, size = np.empty((len(frames), self.code.n), np.bool_), self._fast.batch_size
        for start in range(0, len(frames), size):
            sent, llr = self.received(frames[start : start + size])
            posterior = self._fast.run(self._fast.load(llr)[0]).posterior
            np.not_equal(posterior < 0, sent.view(np.bool_), out=wrong[start : start + size])
        return np.any(wrong & self._counted, axis=1), wrong

    def fails(self, frames: Rows) -> Mask:
        return self.decode(frames)[0]

    def drawn(self, patterns: Patterns, keys: Keys, components: Indices) -> tuple[Rows, Rows]:
        """The frames of `keys`, each from its component, and the levels of its pattern's nodes."""
        levels = self.levels
        frames = np.empty((len(keys), self.code.n + 1), np.int16)
        values = np.zeros((len(keys), PATTERN_NODES), np.int16)
        tables = levels.frame_sampler, levels.node_sampler, patterns.tables(levels, self.code.z)
        kernels.draw(*tables, _CODEWORDS, keys, components, frames, values)
        return frames, values

    def weights(self, mixture: Mixture, frames: Rows) -> Reals:
        """p / q of each frame."""
        levels, code = self.levels, self.code
        scores, tilts = np.empty(len(frames)), levels.frame_tilts
        kernels.sum_scores(levels.frame_score, code.transmitted, frames, scores)
        terms = np.outer(scores, tilts.strength) - code.transmitted.size * tilts.log_norm
        log_ratio = np.zeros(len(frames) + LANES, np.float32)
        log_ratio[: len(frames)] = logsumexp(terms, axis=1, b=mixture.chances[:WHOLE])
        tables = mixture.patterns.tables(levels, code.z)
        log_chance = np.log(mixture.chances[WHOLE:] / code.z).astype(np.float32)
        block, score = np.zeros((code.n, LANES), np.float32), levels.node_score.astype(np.float32)
        for start in range(0, len(frames) if log_chance.size else 0, LANES):
            part = frames[start : start + LANES, :-1]
            block[:, : len(part)] = score[part].T
            kernels.add_patterns(tables, log_chance, self.is_sent, block, log_ratio[start:])
        return np.exp(-log_ratio[: len(frames)].astype(np.float64)).clip(SMALLEST_WEIGHT)

    def walked(self, frames: Rows, keys: Keys, steps: int) -> Rows:
        """Failing frames, each moved at random among failing frames. Their distribution is kept."""
        levels, frames = self.levels, frames.copy()
        reach = max(1, round(0.6 * levels.deviation))
        for step in range(steps):
            tried, turn = frames.copy(), derived(keys, step)
            kernels.propose(levels.sampler, levels.probabilities, reach, _CODEWORDS, turn, tried)
            failing = self.fails(tried)
            frames[failing] = tried[failing]
        return frames

    def carried(self, frames: Rows, keys: Keys, ebn0: float) -> tuple[Rows, Mask]:
        """`frames` with the same noise at another Eb/N0, and which of them fail there."""
        there, frames = self.at(ebn0), frames.copy()
        kernels.carry(self.levels.sampler, there.levels.sampler, keys, frames)
        return frames, there.fails(frames)


bench = functools.lru_cache(maxsize=8)(Bench)


class FloorTask(NamedTuple):
    """A call of ``function(bench, *arguments)``."""

    conditions: Conditions
    decoder: StudyDecoder
    ebn0: float
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


def perform(code: Code, task: FloorTask) -> Any:
    return task.function(bench(code, task.conditions, task.decoder, task.ebn0), *task.arguments)


class Drawn(NamedTuple):
    """The frames of a draw that failed. A key and a component are enough to make one again."""

    keys: Keys
    components: Indices
    weights: Reals
    #: The levels of its pattern's nodes.
    values: Rows
    #: The wrong output bits as `listed` gives them, and the mean level that they received.
    wrong: NDArray[np.int32]
    wrong_level: Reals


def draw(at: Bench, source: Patterns, mixture: Mixture, keys: Keys, components: Indices) -> Drawn:
    """Draw frames from the patterns `source`, and weigh those that fail against `mixture`."""
    frames, values = at.drawn(source, keys, components)
    failing, wrong = at.decode(frames)
    frames, nodes = frames[failing], listed(wrong[failing])
    used = (nodes >= 0) & at.is_sent[nodes]
    level = np.take_along_axis(frames, nodes, axis=1).sum(axis=1, where=used)
    found = at.weights(mixture, frames), values[failing], nodes, level / used.sum(axis=1).clip(1)
    return Drawn(keys[failing], components[failing], *found)


class Walked(NamedTuple):
    frames: Rows
    weights: Reals


def walk(at: Bench, mixture: Mixture, steps: int, frames: Rows, keys: Keys) -> Walked:
    """Walk failing frames, and weigh where they end."""
    frames = at.walked(frames, keys, steps)
    return Walked(frames, at.weights(mixture, frames))


def wrong_bits(at: Bench, frames: Rows) -> Patterns:
    """The output bits that are wrong, where they are few, with the levels that they received."""
    nodes = listed(at.decode(frames)[1])
    return Patterns(nodes, np.take_along_axis(frames, nodes, axis=1).astype(np.float64))


def distil(at: Bench, frames: Rows) -> Patterns:
    """The low levels that each frame needs in order to fail, where they are few.

    Levels are replaced by the typical one, the highest first, in blocks that double while the
    frame still fails and halve when it does not. This finds the cause even where a few bad inputs
    end as hundreds of wrong bits.
    """
    n, typical = at.code.n, round(at.levels.mean)
    frames = frames.copy()
    frames[:, :-1][:, ~at.is_sent] = typical
    order = np.argsort(-frames[:, :-1], axis=1, kind="stable")
    done = (frames[:, :-1] >= typical).sum(axis=1)
    capped = frames.copy()
    capped[:, :-1] = np.minimum(frames[:, :-1], typical)
    failing = at.fails(capped)
    frames[failing] = capped[failing]
    block, needed = (n - done + 1) // 2, np.zeros_like(done)
    for _ in range(_DISTIL_STEPS):
        if not (active := np.flatnonzero((done < n) & (needed <= PATTERN_NODES))).size:
            break
        tried, size = frames[active], block[active]
        for row, frame in enumerate(active):
            tried[row, order[frame, done[frame] : done[frame] + block[frame]]] = typical
        failing = at.fails(tried)
        frames[active[failing]] = tried[failing]
        kept = ~failing & (size == 1)
        done[active] += np.where(failing | kept, size, 0)
        needed[active] += kept
        wanted = np.where(failing, 2 * size, size // 2)
        block[active] = np.minimum(wanted, (n - done[active] + 1) // 2).clip(1)
    nodes = listed(frames[:, :-1] < at.levels.mean - _LOW * at.levels.deviation)
    return Patterns(nodes, np.take_along_axis(frames, nodes, axis=1).astype(np.float64))


#: The states of a chain of the ladder, and the steps of a walk between them.
CHAIN, _APART = 9, 4


class Rung(NamedTuple):
    """What the chain through each failing frame showed."""

    #: The shares of its states that also fail at the previous and at the next Eb/N0.
    back: Reals
    forward: Reals
    #: One of the states that fail at the next Eb/N0, carried there.
    frames: Rows
    #: p / q of that state, and then of every state. Only a rung with a mixture has any.
    weights: Reals


def rung(
    at: Bench,
    previous: float | None,
    following: float | None,
    mixture: Mixture | None,
    frames: Rows,
    keys: Keys,
) -> Rung:
    """One rung of linked importance sampling. None stands for the Eb/N0 of `at` itself."""
    count = len(frames)
    # The frame lies at a random place in its chain: the walk goes one way, and then the other.
    turn_back = (uniform(keys) * CHAIN).astype(np.int64) + 1
    back, forward, chosen, state, weights = np.ones(count), np.zeros(count), frames, frames, []
    for place in range(CHAIN):
        walking, backward, onward, choosing = (derived(keys, 4 * place + k) for k in range(4))
        if place:
            start = np.where((turn_back == place)[:, None], frames, state)
            state = at.walked(start, walking, _APART)
            back += 1 if previous is None else at.carried(state, backward, previous)[1]
        moved, failing = state, np.ones(count, np.bool_)
        if following is not None:
            moved, failing = at.carried(state, onward, following)
        forward += failing
        chosen = np.where((failing & (uniform(choosing) * forward < 1))[:, None], moved, chosen)
        if mixture:
            weights.append(at.weights(mixture, state))
    all_weights = [at.weights(mixture, chosen), *weights] if mixture else []
    return Rung(back / CHAIN, forward / CHAIN, chosen, np.reshape(all_weights, (-1, count)).T)
