"""Cutting a file's values into frames. Where several cuts fit, the content or a flag decides."""

import numpy as np

from ..codes.pattern import held_columns
from .evidence import CONFIRMED, PROVED, agreement, first_frames
from .stored import FileValues, LlrSource, Stored
from .text import WRAPPED, wrong_length

#: The values per line of a wrapped frame. A shorter line may be a record such as "index value",
#: and a longer one may be a frame of another code.
_WRAPPED_LINE = range(4, 64)
#: A column that rises by the same step over this many lines is a counter, not LLRs.
_COUNTED_LINES = 12
#: A run of this many zeros at the end is padding: real LLRs would not produce it.
_EMPTY_END = 8
_BY_ROWS = {"--llr-frames=rows": "its rows are the frames"}
_BY_COLUMNS = {"--llr-frames=columns": "its columns are the frames"}


def framed(found: FileValues, source: LlrSource) -> Stored:
    """The same values with one frame per row."""
    table, options, lengths = found.table, source.options, source.lengths
    if not table.rows:
        raise source.error("holds no LLRs.")
    if options.frames == "columns" and min(table.rows, table.columns) > 1:
        table = table.transposed()
        if table.columns not in lengths and not options.length:
            raise source.error(f"{wrong_length(0, table.columns, lengths)}")
    elif options.frames == "columns" and table.rows * table.columns not in lengths:
        raise source.error("is no table, so --llr-frames=columns does not apply.")
    either_way = options.frames is None and table.columns > 1 and table.rows in lengths
    if table.columns in lengths:
        if either_way:
            _warn_of_both_ways(table, source)
        return table
    if found.line_length > 1 and not (options.length or options.frames):
        _refuse_counters(table, source)
    if either_way and not _surely_wrapped(found, source):
        source.assume(f"it has {table.rows} rows", _BY_COLUMNS | _BY_ROWS)
        return table.transposed()
    if table.columns > 1 and (table.by_columns or not (found.line_length or options.length)):
        raise source.error(f"{wrong_length(0, table.columns, lengths)}")
    frames = _cut(found._replace(table=table), source)
    if found.line_length > 1 and not options.length:
        _require_wrapping(frames, found, source)
    return frames


def _agreement(frames: Stored, source: LlrSource) -> float:
    return agreement(source.code, first_frames(frames, source.options.sign))


def _refuse_counters(table: Stored, source: LlrSource) -> None:
    """Refuse lines such as "index value". Positive numbers would pass for an all-zero codeword."""
    steps = np.diff(np.nan_to_num(table.read(0, _COUNTED_LINES), posinf=0, neginf=0), axis=0)
    counting = (steps == steps[:1]).all(axis=0) & (steps > 0).all(axis=0)
    if table.columns > 1 and table.rows >= _COUNTED_LINES and counting.any():
        raise source.error(
            f"column {np.argmax(counting) + 1} of {table.columns} counts the lines. "
            "Add a header that calls the LLRs' column llr, or their columns llr0, llr1 and so on. "
            "If every number is an LLR, give --llr-length."
        )


def _warn_of_both_ways(table: Stored, source: LlrSource) -> None:
    better = _agreement(table.transposed(), source) > _agreement(table, source) + PROVED
    remark = ", and the columns fit the parity checks far better" if better else ""
    source.assume(f"its rows and its columns could both be frames{remark}", _BY_ROWS | _BY_COLUMNS)


def _surely_wrapped(found: FileValues, source: LlrSource) -> bool:
    """Whether the parity checks prove that N lines are wrapped frames, not a frame per column."""
    if not found.line_length:
        return False
    by_columns = _agreement(found.table.transposed(), source)
    return any(_agreement(cut, source) > by_columns + PROVED for cut in _cuts(found, source))


def _cuts(found: FileValues, source: LlrSource) -> list[Stored]:
    """Every way to cut the values into whole frames."""
    table, cuts = found.table, []
    total = table.rows * table.columns
    for length in source.lengths:
        # A frame starts a new beat, unless the places that this leaves unused hold values.
        padding = -length % found.per_beat
        padded = total % (length + padding) == 0
        unbroken = padding and total % length < found.per_beat and total >= 2 * length
        if padded and unbroken:
            padded = not first_frames(table.cut(length + padding), None)[:, length:].any()
        if padded or unbroken:
            cuts.append(table.cut(length, padding * padded))
    return cuts


def _cuts_before_zeros(found: FileValues, source: LlrSource) -> list[Stored]:
    """The cuts that leave only zeros over, as in a memory that is deeper than its frames."""
    flat, cuts = found.table.cut(1), []
    for length in source.lengths:
        cut = flat.cut(length, -length % found.per_beat)
        used = cut.rows * (length + cut.padding)
        if used and flat.rows - used >= _EMPTY_END and not flat.read(used, flat.rows).any():
            cuts.append(cut)
    if cuts:
        source.warn("the zeros after its last whole frame are left out.")
    return cuts


def _cut(found: FileValues, source: LlrSource) -> Stored:
    code, table, cuts = source.code, found.table, _cuts(found, source)
    total = table.rows * table.columns
    if not cuts and found.field_bits:
        cuts = _cuts_before_zeros(found, source)
    if not cuts:
        length = source.lengths[0]
        frame, rest = divmod(total, length + -length % found.per_beat)
        if table.columns > 1 and table.columns not in _WRAPPED_LINE:
            frame, rest = 0, table.columns
        packed = found.per_beat > 1 or (table.dtype.kind == "i" and table.stream is source.file)
        advice = " If beats have unused places, give --input-per-beat." * packed
        raise source.error(f"{wrong_length(frame, rest, source.lengths)}{advice}")
    if found.line_ends is not None:
        cuts = [cut for cut in cuts if cut.columns in found.line_ends] or cuts
    if len(cuts) > 1:
        cuts = _likely_cuts(cuts, source)
    if len(cuts) > 1:
        fits = [_agreement(cut, source) for cut in cuts]
        cuts = [cut for cut, fit in zip(cuts, fits, strict=True) if fit > max(fits) - PROVED]
    if len(cuts) > 1:
        readings = {f"--llr-length={cut.columns}": f"a frame has {cut.columns}" for cut in cuts}
        finding = f"{total} values are whole frames both with the columns that are not sent"
        raise source.ask(f"{finding} and without them (N is {code.n})", readings)
    return cuts[0]


def _likely_cuts(cuts: list[Stored], source: LlrSource) -> list[Stored]:
    """Judge by the columns that are not sent: punctured ones are 0, and fillers are positive."""
    code, likely = source.code, []
    for cut in cuts:
        sample, held = first_frames(cut, source.options.sign), held_columns(code, cut.columns)
        punctured, fillers = (np.isin(held, list(c)) for c in (code.punctured, code.shortened))
        if cut.columns == code.n:
            if not sample[0, punctured].any() and (sample[0, fillers] > 0).all():
                return [cut]
        elif fillers.any():
            kept = sample[:, fillers]
            if (kept < 0).any() or ((sample >= 0).all() and np.ptp(kept)):
                continue
        likely.append(cut)
    return likely


def _require_wrapping(frames: Stored, found: FileValues, source: LlrSource) -> None:
    """Require evidence that the lines are wrapped frames, and not the frames of another code."""
    line, lengths = found.line_length, source.lengths
    if line / 2 in lengths:
        # With decimal commas between commas, every second number is a fraction's digits.
        fractions = first_frames(frames, None).ravel()[1::2]
        if ((fractions >= 0) & (fractions == np.rint(fractions))).all():
            raise source.ask(wrong_length(0, line, lengths)[:-1], WRAPPED)
    if found.line_ends is not None and frames.columns not in found.line_ends:
        finding = (
            f"its lines differ in length, and frames of {frames.columns} would end inside them"
        )
        raise source.ask(finding, WRAPPED)
    if _agreement(frames, source) >= CONFIRMED:
        return
    if line not in _WRAPPED_LINE:
        raise source.ask(wrong_length(0, line, lengths)[:-1], WRAPPED)
    joined = {f"--llr-length={frames.columns}": "its lines join into frames"}
    source.assume(f"the parity checks do not confirm frames of {frames.columns} values", joined)
