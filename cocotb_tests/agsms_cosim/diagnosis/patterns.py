"""When no known mistake fits: what the wrong updates of several frames have in common."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from agsms import Code, Step
from agsms.decoders.reference import reference_decoder

from ..faults.catalogue.lanes import lanes, units
from ..faults.evidence import Evidence, count_unexplained
from ..faults.faulty_decoder import FaultyDecoder
from ..faults.mistake import DesignSpec, Mistake, Region
from ..observation import Integers
from ..time_limit import check_time

#: A pattern is reported only if it is less likely than this by chance, and holds in enough frames.
_CHANCE, _FEWEST_FRAMES = 1e-7, 3
_FRAMES_USED, _GROUPS_USED = 12, 400


class Samples(NamedTuple):
    """Updates whose inputs were all right, so that a wrong result points to the fault itself."""

    wrong: Any
    expected: Integers
    iteration: Integers
    #: For each update, whether one of its c2v comes from a second minimum.
    uses_second: Any
    #: The edges of each update. A short row is filled up with its first edge.
    edges: Integers
    frame: Integers


def samples(spec: DesignSpec, wrong: Iterable[Evidence]) -> Samples | None:
    """The samples of the frames whose updates can be seen; None if no sample is wrong."""
    rows = [
        (*columns, np.full(columns[0].size, number))
        for number, evidence in enumerate(itertools.islice(wrong, _FRAMES_USED))
        for columns in _frame_samples(spec.code, evidence)
    ]
    found = Samples(*map(np.concatenate, zip(*rows, strict=True))) if rows else None
    return found if found and found.wrong.any() else None


def _shown_posteriors(evidence: Evidence, step: Step, done: int) -> Integers | None:
    """The design's posteriors for the model's group, if it made the same group."""
    observation, config = evidence.observation, evidence.frame.config
    if updates := observation.updates:
        group = slice(done, done + step.members.size)
        order = np.argsort(updates.node[group])
        same = np.array_equal(updates.node[group][order], step.members)
        return updates.posterior[group][order] if same else None
    # After one iteration in static groups, the soft output is the list of all updates.
    whole = observation.posterior_nodes is None and not observation.posterior_limits
    once = config.max_iter == 1 and config.schedule.static and not config.stop_rule.after_group
    if observation.posterior is not None and whole and once:
        return observation.posterior[step.members]
    return None


def _frame_samples(code: Code, evidence: Evidence) -> Iterator[tuple[Any, ...]]:
    decoder = reference_decoder(code, evidence.frame.config, evidence.frame.llr)
    corrupted, done, v2c = np.zeros(code.m, bool), 0, decoder.v2c.copy()
    for step in itertools.islice(decoder.steps(), _GROUPS_USED):
        check_time()
        if (actual := _shown_posteriors(evidence, step, done)) is None or corrupted.all():
            return
        done += step.members.size
        if step.kind == "layer":
            v2c[step.edges] = step.v2c
        least = np.full(code.m, np.iinfo(np.int64).max)
        np.minimum.at(least, code.edge_check, abs(v2c))
        holds = abs(v2c) == least[code.edge_check]
        v2c[step.edges] = step.v2c

        by_node = step.edges[np.argsort(code.edge_node[step.edges], kind="stable")]
        first, end = (
            np.searchsorted(code.edge_node[by_node], step.members, side)
            for side in ("left", "right")
        )
        if not by_node.size:
            continue
        places = first[:, None] + np.arange(code.max_column_degree)
        edges = by_node.take(np.where(places < end[:, None], places, first[:, None]), mode="clip")
        clean, wrong = ~corrupted[code.edge_check[edges]].any(axis=1), actual != step.posterior
        corrupted[code.edge_check[np.isin(code.edge_node, step.members[wrong | ~clean])]] = True
        iteration = np.full(wrong.size, step.iteration)
        columns = wrong, step.posterior, iteration, holds[edges].any(axis=1), edges
        yield tuple(column[clean & (end > first)] for column in columns)


def covering_first(found: Samples | None, parts: Iterable[Region]) -> list[Region]:
    """`parts`, sorted so that those come first which hold many wrong updates and few right ones."""
    if not found:
        return list(parts)

    def merit(part: Region) -> float:
        check_time()
        inside = part.edges[found.edges].any(axis=1)
        return inside[found.wrong].mean() - inside.mean()

    return sorted(parts, key=merit, reverse=True)


def shared_pattern(spec: DesignSpec, found: Samples | None) -> tuple[list[str], list[str]]:
    """Causes and notes: the narrowest pattern that all the wrong updates follow, if any."""
    if not found or (frames := np.unique(found.frame[found.wrong]).size) < _FEWEST_FRAMES:
        return [], []
    fits = [
        (inside.mean(), place, cause, where)
        for place, (cause, where, inside) in enumerate(_patterns(spec, found))
        if inside[found.wrong].all()
    ]
    count = int(found.wrong.sum())
    if not fits or min(fits)[0] ** count > _CHANCE:
        return [], []
    *_, cause, where = min(fits)
    fact = f"all {count} wrong updates with right inputs, in {frames} frames, {where}"
    return ([f"{cause}: {fact}"], []) if cause else ([], [fact])


def _patterns(spec: DesignSpec, found: Samples) -> Iterator[tuple[str, str, Any]]:
    """Each pattern as (the cause that it proves or an empty text, its description, its updates).

    All lanes do the same work, so a pattern in one lane proves a fault there. A block row or column
    proves nothing, because its degree alone can set it apart.
    """
    for part in itertools.islice(units(spec), 4_000):
        check_time()
        yield "", f"involve {part.name}", part.edges[found.edges].any(axis=1)
    for part in lanes(spec):
        check_time()
        cause = "one bad lane" if spec.code.z > 1 else ""
        yield cause, f"are in {part.name}", part.edges[found.edges].any(axis=1)
    yield "wrong second minimum", "are on an edge that holds its check's minimum", found.uses_second
    for bits in range(3, spec.sum_bits):
        limit = (1 << bits) - 1
        large = f"should be {limit} or more in size, which points to a saturation or an overflow"
        yield "", large, abs(found.expected) >= limit
    later = "come after the first iteration, which points to the stored messages"
    yield "", later, found.iteration > 1


def outside_the_datapath(decoder: FaultyDecoder, wrong: list[Evidence]) -> list[str]:
    """A cause if every wrong frame is decoded correctly, and only its stop or output is wrong."""
    shown = wrong[0].observation
    # Other arithmetic often ends at the same bits, so without posteriors it takes more frames.
    has_posteriors = shown.updates is not None or shown.posterior is not None
    if len(wrong) < _FEWEST_FRAMES * (1 if has_posteriors else 3) or any(
        evidence.ending != "finished" for evidence in wrong
    ):
        return []

    for evidence in wrong:
        decoder.verify(evidence.frame)

    def right_without(*outputs: str) -> bool:
        return not any(count_unexplained(decoder, (), e.without(*outputs)) for e in wrong)

    frames = f"in {len(wrong)} wrong frames"
    for field in ("converged", "groups", "iterations"):
        if right_without(field) and (has_posteriors or field == "converged"):
            return [f"status logic: {frames}, the field {field} is the only wrong value"]
    for output, name in (("bits", "output bits"), ("posterior", "soft output")):
        if has_posteriors and right_without(output):
            return [f"output logic: {frames}, everything is right except the {name}"]
    ends = {_end_of(decoder, evidence) for evidence in wrong}
    if None in ends:
        return []
    when = " or ".join(sorted(f"too {end}" for end in ends))
    return [f"wrong stop test: {frames}, the decoding is right but ends {when}"]


def _end_of(decoder: FaultyDecoder, evidence: Evidence) -> str | None:
    """Whether a frame is right for a design that stops ``early`` or ``late``; None if neither."""
    seen, expected = evidence.observation, decoder.predict((), evidence.frame).outputs
    if not (seen.iterations and expected):
        return None
    forced = Mistake("", settings={"stop": "never", "max_iter": seen.iterations})
    if count_unexplained(decoder, (forced,), evidence.without("converged")):
        return None
    return "early" if seen.iterations <= expected["iterations"] else "late"
