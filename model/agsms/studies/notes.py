"""A study's answer in words: its opening sentence, and what a reader must be warned of."""

from collections.abc import Iterator, Sequence

from ..config.config import WORDS
from ..decoders.stopping import why_no_stop
from ..errors import argument
from .decoders import StudyDecoder
from .floor.points import AT_LEAST
from .inspection import FailingFrames, Inspector
from .results import Record, StudyResults
from .statistics import Curve
from .tables import compared_by

#: If a larger share of the channel LLRs saturates, the quantizer's range is too small.
_MOST_SATURATED = 0.45
#: With a larger LSB, most LLRs round to 0.
_COARSEST_LSB = 5.0
#: A loss to floating point of up to this many dB needs no explanation.
_SMALL_LOSS = 0.15
_MOST_NAMED = 4
#: A cause is named if it explains at least this share of the frames that were looked at.
_MOST_FRAMES = 0.75
_LIMITED = {"c2v": "the check-to-variable messages", "app": "the posteriors"}


def headline(results: StudyResults) -> str | None:
    """One sentence that compares the decoders, if their curves allow that."""
    fer, records = results.compared_at, results.decoders
    if not fer:
        return None
    prefix = compared_by(results)
    needed = f"{prefix}required_ebn0"
    where = f"On {results.counts.code.name} at FER {fer:g}" + ", by estimate" * bool(prefix)
    fixed = [record for record in records if record["arithmetic"] == "fixed"]
    loss, baseline = judged_loss(fixed, prefix)
    if lossy := [record for record in fixed if record[loss] is not None]:
        lossy.sort(key=lambda record: record[loss])
        shown = lossy if len(lossy) <= _MOST_NAMED else [lossy[0], lossy[-1]]
        parts = [f"{in_db(record, loss)} {_which(record, fixed)}" for record in shown]
        each = listed(parts) if shown is lossy else f"from {parts[0]} to {parts[1]}"
        missing = [_which(record, fixed) for record in fixed if record[loss] is None]
        rest = f" There is no figure {listed(missing)}: see the notes." if missing else ""
        return f"{where}, fixed point loses {each}, against {baseline}.{rest}"
    reached = [record for record in records if record[needed] is not None]
    if not reached:
        return f"{where}, no curve has points on both sides, so no decoder can be compared."
    best = min(reached, key=lambda record: record[needed])
    least = ", the least of all decoders" if len(reached) > 1 else ""
    return f"{where}, {best['decoder']} needs an Eb/N0 of {in_db(best, needed)}{least}."


def judged_loss(fixed: Sequence[Record], prefix: str) -> tuple[str, str]:
    """The field of the loss by which fixed-point decoders are judged, and its baseline's name."""
    # The floating-point reference of a table keeps its few steps, so it does not show their cost.
    to_best = f"{prefix}sum_product_loss"
    if any("msg_table" in record["config"] and record[to_best] is not None for record in fixed):
        return to_best, "sum-product"
    return f"{prefix}twin_loss", "floating-point min-sum"


def in_db(record: Record, name: str) -> str:
    """The field `name` with its interval."""
    bound = "at least " if record[f"{name}_note"] == AT_LEAST else ""
    return f"{bound}{record[name]:z.2f} ± {record[f'{name}_high'] - record[name]:.2f} dB"


def _which(record: Record, among: list[Record]) -> str:
    """Name a decoder by its width if no other has that width, and otherwise by its label."""
    widths = [other["word_bits"] for other in among]
    bits = record["word_bits"]
    return f"at {bits} bits" if widths.count(bits) == 1 else f"with [{record['decoder']}]"


def listed(parts: list[str]) -> str:
    """`parts` as a sentence lists them."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def study_notes(results: StudyResults) -> list[str]:
    """What a reader must know: figures that are missing or rough, floors, and their causes."""
    notes, prefix = [], compared_by(results)
    for decoder, record in zip(results.counts.curves, results.decoders, strict=True):
        figures = ("required_ebn0", "twin_loss", "sum_product_loss")
        found = [record[f"{prefix}{name}_note"] for name in figures]
        if record["floor_from_ebn0"] is not None:
            found.append(f"is flattening into a floor from {record['floor_from_ebn0']:g} dB")
        loss = record[f"{prefix}twin_loss"]
        found += _causes(results, decoder, costly=loss is None or loss > _SMALL_LOSS)
        notes += [f"{record['decoder']}: {note}." for note in dict.fromkeys(found) if note]
    return notes


def _causes(results: StudyResults, decoder: StudyDecoder, *, costly: bool) -> Iterator[str | None]:
    """Why frames fail, or do not stop. The range is blamed only if the decoder is `costly`."""
    inspector, curve = results.inspector, results.counts.curves[decoder]
    failing = inspector.failing(decoder, curve) if inspector else None
    limited = failing and _limited_word(failing)
    parity = failing and parity_note(failing)
    yield from (limited, parity)
    # Such failures go on at any Eb/N0, so the curve climbs to where all channel LLRs saturate.
    if costly and not limited and not parity:
        yield _wrong_range(results, decoder)
    if inspector and curve:
        yield _late_stop(inspector, decoder, curve)


def parity_note(failing: FailingFrames) -> str | None:
    """What to say if most failing frames have all their information bits right."""
    if failing.parity_only < _MOST_FRAMES * failing.frames:
        return None
    of_degree = " of degree 1" * (failing.degree_one_only >= _MOST_FRAMES * failing.parity_only)
    return (
        f"{failing.parity_only} of {failing.frames} failing frames at {failing.ebn0:g} dB are "
        f"wrong only in parity bits{of_degree}, so its error rate on the information bits is far "
        f"lower. To count that, give {argument('errors_in', 'information')}"
    )


def _limited_word(failing: FailingFrames) -> str | None:
    word = max(failing.cured, key=failing.cured.__getitem__, default=None)
    if word is None or failing.cured[word] < _MOST_FRAMES * failing.frames:
        return None
    return (
        f"{failing.cured[word]} of {failing.frames} failing frames at {failing.ebn0:g} dB decode "
        f"if {_LIMITED[word]} do not saturate. Try a larger {argument(WORDS[word])}"
    )


def _late_stop(inspector: Inspector, decoder: StudyDecoder, curve: Curve) -> str | None:
    seen, config = inspector.stopping(decoder, curve), decoder.config
    if not seen or 2 * seen.not_stopped <= seen.right_early:
        return None
    return (
        f"{argument('stop', config.stop)} did not stop {seen.not_stopped} of {seen.right_early} "
        f"frames that had decoded at {seen.ebn0:g} dB, so they ran all {config.max_iter} "
        f"iterations{why_no_stop(inspector.code, config)}"
    )


def _wrong_range(results: StudyResults, decoder: StudyDecoder) -> str | None:
    config, curve = decoder.config, results.counts.curves[decoder]
    if decoder.arithmetic != "fixed":
        return None
    advice = "so its loss is that of the range, not of the width. Try "
    advice += argument("llr_gain", "auto")
    if (lsb := 1 / config.lsbs_per_llr) > _COARSEST_LSB:
        return f"an LSB of {lsb:g} rounds most LLRs to 0, {advice}"
    # Saturation is normal for flash, for hard decisions, for 2-bit values, and at a point that has
    # no error.
    erring = [ebn0 for ebn0 in curve if curve[ebn0].frame_errors]
    few_levels = results.counts.conditions.link.raw_ber(1, 0) is not None
    if few_levels or config.llr_bits == 2 or not erring:
        return None
    share = results.point(decoder, max(erring), curve[max(erring)])["llr_saturation"]
    if share > _MOST_SATURATED and config.llr_gain == 1:
        return f"{share:.0%} of the channel LLRs saturate at {max(erring):g} dB, {advice}"
    return None
