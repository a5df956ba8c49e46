"""Testing a reading with the parity checks: correctly read frames satisfy more than half."""

import numpy as np
from numpy.typing import NDArray

from ..codes.code import Code
from ..codes.pattern import filled, held_columns
from ..hardware.beats import LANE_ORDERS, NUMBER_FORMATS
from .stored import FileValues, LlrSource, Stored

#: Scores in standard deviations. Chance reaches the first in 1 file of 1,000, the second never.
CONFIRMED, PROVED = 3.0, 6.0
_SAMPLE_VALUES = 1 << 13
#: Half of the median LLR where decoding starts to succeed. Values in any unit are scaled to it.
_TYPICAL_HALF_LLR = 1.6
_FILLING_ROUNDS = 3
#: The score that shows the opposite sign. One or two frames reach it; chance in 1 file of 30,000.
_OPPOSITE_SIGN = 4.0


def first_frames(frames: Stored, sign: str | None) -> NDArray[np.float64]:
    """Enough frames to judge a reading by, with finite values that are positive for bit 0."""
    with np.errstate(all="ignore"):
        values = frames.read(0, _SAMPLE_VALUES // frames.columns + 1).astype(np.float64)
    return np.clip(np.nan_to_num(values), -1e30, 1e30) * (-1 if sign == "positive-is-1" else 1)


def agreement(code: Code, frames: NDArray[np.float64], *, of_sign: bool = False) -> float:
    """How well `frames` satisfy the checks, in standard deviations.

    Values that are not frames of this code give about 0. With `of_sign`, only the checks count
    whose result depends on the sign convention: those with an odd number of the frames' values.
    """
    if not frames.any():
        return 0.0
    sizes = np.sort(np.abs(frames[frames != 0]))
    total = squares = 0.0
    # A repeated frame is counted once, because it adds no evidence.
    for frame in {frame.tobytes(): frame for frame in frames}.values():
        with np.errstate(all="ignore"):
            certainty = np.tanh(frame[None] / sizes[sizes.size // 2] * _TYPICAL_HALF_LLR)
            checks = _checks(code, filled(code, certainty, 1.0)[0].copy())
            if of_sign:
                checks -= _checks(code, filled(code, -certainty, 1.0)[0])
            total, squares = total + checks.sum(), squares + np.square(checks).sum()
    return float(total / squares**0.5) if squares else 0.0


def _checks(code: Code, certainty: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each check's product of its nodes' signed certainties: positive if it is satisfied.

    A punctured node has a certainty of 0, which makes its checks 0. So it takes a value from the
    surest check in which it is the only such node, and that check then does not count.
    """
    is_first = np.diff(code.edge_check, prepend=-1) > 0
    starts, edge_check = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    counts = np.ones(starts.size, bool)
    for _ in range(_FILLING_ROUNDS if code.punctured else 0):
        erased = certainty[code.edge_node] == 0
        others = np.multiply.reduceat(np.where(erased, 1, certainty[code.edge_node]), starts)
        edges = np.flatnonzero(erased & (np.bincount(edge_check, erased) == 1)[edge_check])
        edges = edges[np.argsort(-np.abs(others[edge_check[edges]]), kind="stable")]
        nodes, surest = np.unique(code.edge_node[edges], return_index=True)
        sources = edge_check[edges[surest]]
        certainty[nodes], counts[sources] = others[sources], False
    return np.multiply.reduceat(certainty[code.edge_node], starts) * counts


def check_layout(frames: Stored, found: FileValues, source: LlrSource) -> None:
    """Refuse a layout that the frames contradict, and warn of one that they make doubtful."""
    code, options = source.code, source.options
    sample = first_frames(frames, options.sign)
    if found.per_beat > 1 and not options.lane_order:
        _check_lanes(frames, found, source, agreement(code, sample))
    if found.field_bits and not options.number_format:
        _check_coding(sample, found.field_bits, source)
    if not options.sign and agreement(code, sample, of_sign=True) < -_OPPOSITE_SIGN:
        signs = {
            f"--input-sign=positive-is-{bit}": f"a positive value is bit {bit}" for bit in (0, 1)
        }
        source.assume("its frames fit the parity checks better with the opposite sign", signs)
    fillers = np.isin(held_columns(code, frames.columns), list(code.shortened))
    if (sample[:, fillers] <= 0).any() and frames.columns != code.n:
        source.warn(
            "some of its fillers (shortened columns) are not positive, and are used as they are."
        )


def _check_lanes(frames: Stored, found: FileValues, source: LlrSource, fit: float) -> None:
    options, per_beat, length = source.options, found.per_beat, frames.columns
    padding = -length % per_beat
    beats = first_frames(found.table.cut(length + padding), options.sign)
    mirrored = beats.reshape(-1, per_beat)[:, ::-1].reshape(beats.shape)[:, :length]
    other = agreement(source.code, mirrored)
    orders = {
        f"--input-lane-order={end}": f"the first LLR is in the {end} bits" for end in LANE_ORDERS
    }
    if other > max(fit, 0) + CONFIRMED:
        raise source.ask("its frames fit the parity checks better in the high lane order", orders)
    if fit >= CONFIRMED:
        return
    finding = f"the parity checks do not confirm {per_beat} LLRs per word"
    # Spare bits that hold only the sign prove the field width. Without them, nothing proves it.
    if found.field_bits <= source.config.llr_bits and not (options.word_bits or options.per_beat):
        raise source.error(f"{finding}. Give --input-word-bits and --input-lane-order.")
    source.assume(finding, orders)


def _check_coding(sample: NDArray[np.float64], bits: int, source: LlrSource) -> None:
    """Negative LLRs are as large as positive ones, unless sign and magnitude were misread."""
    if source.options.sign == "positive-is-1":
        sample = -sample
    positive, negative = sample[sample > 0], -sample[sample < 0]
    if 4 * min(positive.size, negative.size) < sample.size:
        return
    error = np.sqrt(positive.var() / positive.size + negative.var() / negative.size) + 0.1
    gap = abs(positive.mean() - negative.mean()) / error
    gap_otherwise = abs(positive.mean() - (2 ** (bits - 1) - negative.mean())) / error
    if gap > PROVED and gap_otherwise < CONFIRMED:
        codings = {f"--input-number-format={name}": f"they are {name}" for name in NUMBER_FORMATS}
        raise source.ask("its values are symmetric about 0 only as sign and magnitude", codings)
