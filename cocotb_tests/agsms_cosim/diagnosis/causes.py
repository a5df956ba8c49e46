"""Finding the mistakes that reproduce what a design did."""

import heapq
import itertools
import logging
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from agsms.config.config import PARAMETERS, SlashList
from agsms.errors import flag

from ..checking.difference import Difference
from ..checking.report import Verdict
from ..faults import catalogue
from ..faults.catalogue import lanes, matrix, schedule, settings
from ..faults.catalogue.arithmetic import bad_connections
from ..faults.evidence import Evidence, count_unexplained, visible_outputs
from ..faults.faulty_decoder import SECOND, FaultyDecoder
from ..faults.mistake import Hypothesis, Mistake, Region
from ..frames import Frame
from ..observation import Integers
from .fitting import Fit, Tester, traced_layer_order, unknowns
from .patterns import Samples, covering_first, samples

_WRONG_VALUES = ("update", "schedule", "bits", "posterior", "iterations", "groups", "converged")
_WRONG_KEPT, _RIGHT_KEPT = 24, 64
#: Fewer wrong values than this can fit a mistake by chance.
_ENOUGH_WRONG_VALUES = 4
#: The most work for one family of hypotheses. The whole-design mistakes get a multiple of it.
_FAMILY_WORK, _WHOLE_DESIGN_EFFORT = 5 * SECOND, 10
#: The search of a family ends when this many hypotheses fit.
_MOST_FITTING = 48
#: Further frames test a cause that fits. They are picked from `_CANDIDATES` frames of each kind.
#: At most `_MOST_TESTS` are sent, and `_CONFIRMATIONS` of them must agree with the cause.
_CANDIDATES, _MOST_TESTS, _CONFIRMATIONS = 120, 12, 3
#: In each of `_ROUNDS` rounds, the `_BEAM` closest hypotheses are tried with one more mistake.
_BEAM, _ROUNDS = 4, 3
#: The most alternatives that a report lists.
_MOST_CAUSES = 3
#: How many wrong frames are used to rank a hypothesis that explains the first one.
_RANKING_FRAMES = 8

_log = logging.getLogger(__name__)


def is_wrong_value(difference: Difference) -> bool:
    """Whether the design gave a wrong value for a frame that was sent alone and unstalled."""
    return difference.kind in _WRONG_VALUES and difference.traffic is None


def as_evidence(frame: Frame, verdict: Verdict) -> Evidence | None:
    """What a verdict says about how the design decodes; None for a fault of its interface."""
    found, observation = verdict.difference, verdict.observation
    if not found or found.traffic:
        return Evidence(frame, observation, True)
    if is_wrong_value(found):
        cut_short = observation.bits is None and observation.updates is not None
        # The updates that are read from a memory end with the first wrong group.
        cut_short |= observation.writes is not None and found.kind == "update"
        return Evidence(frame, observation, False, "cut short" if cut_short else "finished")
    if found.kind == "hang" and observation.updates is None and found.time_ns is not None:
        return Evidence(frame, observation, False, "silent")
    return None


class Findings:
    """The first wrong frames of a run, and its latest right ones."""

    def __init__(self) -> None:
        self.wrong: list[Evidence] = []
        self.right: deque[Evidence] = deque(maxlen=_RIGHT_KEPT)

    def add(self, evidence: Evidence | None) -> None:
        """Keep a frame, unless it is wrong and enough wrong ones are kept already."""
        if evidence and evidence.right:
            self.right.append(evidence)
        elif evidence and len(self.wrong) < _WRONG_KEPT:
            self.wrong.append(evidence)

    def clear(self) -> None:
        """Forget all frames."""
        self.wrong.clear()
        self.right.clear()


class Diagnosis(NamedTuple):
    """The fields that a search adds to a `Difference`. Several causes are alternatives."""

    causes: list[str]
    flags: str | None = None
    notes: tuple[str, ...] = ()


class _Family(NamedTuple):
    hypotheses: Iterable[Hypothesis]
    #: The words for the progress message; empty if there is no message.
    name: str = ""
    #: Its share of work, in units of `_FAMILY_WORK`.
    effort: int = 1


class CauseSearch:
    """Tries families of hypotheses, the simplest first, until one gives every observed value."""

    def __init__(
        self, decoder: FaultyDecoder, findings: Findings, tester: Tester | None = None
    ) -> None:
        self.decoder, self.spec = decoder, decoder.spec
        self.findings, self.tester = findings, tester
        self._unexplained: dict[Hypothesis, float] = {}
        self._candidates: list[Frame] | None = None
        #: The hypotheses that fit every frame so far, while they are being confirmed.
        self._unconfirmed: list[Hypothesis] = []

    @cached_property
    def _first(self) -> Evidence:
        """The frame that every hypothesis is tried on first: a short one with many wrong values."""
        counted = [
            (count_unexplained(self.decoder, (), wrong), wrong) for wrong in self.findings.wrong
        ]
        return min(counted, key=_short_and_clearly_wrong)[1]

    @cached_property
    def samples(self) -> Samples | None:
        """The updates whose inputs were all right; see `Samples`."""
        return samples(self.spec, self.findings.wrong)

    def diagnose(self, node: int | None) -> Diagnosis:
        """Search for the cause. `node` is the first wrong node, if that is known.

        Raises `FaultModelError` if the fault model cannot be trusted for this design.
        """
        self._verify_model()
        choices = [*itertools.chain(*settings.other_settings(self.spec, common=True).values())]
        for family, name, effort in self._families(node, choices):
            if name:
                _log.info("Trying %s.", name)
            if fitting := self._completed(self._tested(self._fitting(family, effort)), choices):
                self._verify_model(fitting)
                return self._diagnosis(fitting)
        self._verify_model()
        return Diagnosis([], notes=tuple(self._partial_fit()))

    def _verify_model(self, fitting: Iterable[Hypothesis] = ()) -> None:
        """Compare the fault model with the reference on the evidence, and on other settings."""
        for evidence in (*self.findings.wrong, *self.findings.right):
            # A right frame equals the reference, which saves decoding it again.
            if not evidence.right or count_unexplained(self.decoder, (), evidence):
                self.decoder.verify(evidence.frame)
        with_settings = (h for h in fitting if any(mistake.settings for mistake in h))
        for hypothesis in sorted(with_settings, key=len)[:_MOST_CAUSES]:
            self.decoder.verify(self._first.frame, hypothesis)

    def unfinished(self) -> Diagnosis:
        """What can be said if `diagnose` ran out of time."""
        causes = list(dict.fromkeys(map(_cause, self._unconfirmed)))[:_MOST_CAUSES]
        note = f"there was no time to confirm it, but this mistake fits: {'; or '.join(causes)}"
        return Diagnosis([], notes=(note,) if causes else ())

    def _families(self, node: int | None, choices: list[Mistake]) -> Iterator[_Family]:
        spec = self.spec
        for order in traced_layer_order(spec, self.findings.wrong):
            yield from _alone_then_with(order, choices)
        whole_design = catalogue.whole_design_mistakes(spec)
        # A lower fixed limit is likelier than a narrow counter, which can act the same.
        limits = (m for m in settings.other_limits(spec) if m.by_flags)
        lower = [m for m in limits if m.settings["max_iter"] < spec.config.max_iter]
        yield _Family(_singly(lower, whole_design), effort=_WHOLE_DESIGN_EFFORT)
        yield _Family(_singly(settings.other_limits(spec)))
        untested = matrix.untested_block_rows(spec), matrix.untested_checks(spec)
        yield _Family(_singly(*untested, schedule.wrong_omega_entries(spec)))
        yield _Family(_singly(bad_connections(spec), lanes.stuck_output_lanes(spec)))
        if not self._is_enough():
            return
        yield _Family(_singly(schedule.other_layer_orders(spec)))
        common = settings.other_settings(spec, common=True)
        yield _Family(settings.combined(common, 2), "other settings, two at once")
        for unknown in unknowns(self.decoder):
            _log.info("Trying to work out %s.", unknown.title)
            for value in Fit(unknown, self.decoder, self.findings.wrong, self.tester).values():
                yield from _alone_then_with(value, choices)
        suspects = self._suspects(node)
        yield _Family(_singly(matrix.missing_blocks(spec, suspects)), "missing edges")
        shifts = partial(matrix.wrong_shifts, spec, suspects)
        yield _Family(_singly(shifts("everywhere"), shifts("messages")), "wrong shifts", 3)
        faults = lanes.faults_of_a_part(spec)
        in_lanes = self._in_parts("one bad lane", lanes.lanes(spec), faults)
        yield _Family(in_lanes, "faults of one lane", 4)
        yield _Family(_singly(lanes.crossed_lanes(spec), shifts("one side"), shifts("syndrome")))
        yield _Family(_singly(matrix.missing_edges(spec, suspects)), "wrong edges")
        yield _Family(_singly(matrix.wrong_nodes(spec, self._missing_edges_first(suspects))))
        yield _Family(settings.combined(common, 3), "other settings, three at once")
        yield _Family(settings.combined(settings.other_settings(spec), 2))
        for _ in range(_ROUNDS):
            yield _Family(self._extensions(whole_design), "several mistakes at once")
        in_units = self._in_parts("one bad unit", lanes.units(spec), faults)
        yield _Family(in_units, "faults of one unit")

    def _is_enough(self) -> bool:
        """Whether the evidence is strong enough that a mistake would not fit it by chance."""
        wrong = self.findings.wrong
        # If further frames can be sent, a wrong hypothesis would have failed on one of them.
        if self.tester and (len(wrong) > 1 or wrong[0].ending == "silent"):
            return True
        counts = (count_unexplained(self.decoder, (), evidence) for evidence in wrong)
        return any(total >= _ENOUGH_WRONG_VALUES for total in itertools.accumulate(counts))

    def _suspects(self, node: int | None) -> Integers:
        """The edges, those nearest to `node` first."""
        code = self.spec.code
        near = np.zeros(code.n, bool)
        near[node if node is not None and 0 <= node < code.n else []] = True
        closeness = np.zeros(code.edges, np.int64)
        for _ in range(2):
            closeness += near[code.edge_node]
            edges = np.isin(code.edge_check, code.edge_check[near[code.edge_node]])
            closeness += edges
            near[code.edge_node[edges]] = True
        return np.argsort(-closeness, kind="stable")

    def _missing_edges_first(self, suspects: Integers) -> Integers:
        """`suspects`, sorted by how well leaving each edge out explained the first frame.

        An edge that leads to the wrong node is also missing from the right one.
        """
        if self._first.observation.updates is not None:
            return suspects
        unexplained = np.full(suspects.size, np.inf)
        for hypothesis, amount in self._unexplained.items():
            if hypothesis[0].name == "missing edge" and (part := hypothesis[0].part):
                unexplained[part.edges] = np.minimum(unexplained[part.edges], amount)
        return suspects[np.argsort(unexplained[suspects], kind="stable")]

    def _in_parts(
        self, name: str, parts: Iterable[Region], faults: list[Mistake]
    ) -> Iterator[Hypothesis]:
        """Each fault in each part; first the parts that hold the most of the first wrong values."""
        ranked = covering_first(self.samples, parts)
        # Without samples no part is more suspect, so each fault is tried in many parts at once.
        size = 1 if self.samples else max(2 * self.spec.code.z, 16)
        for first in range(0, len(ranked), size):
            for fault, part in itertools.product(faults, ranked[first : first + size]):
                yield (lanes.in_part(name, part, fault),)

    def _extensions(self, mistakes: list[Mistake]) -> Iterator[Hypothesis]:
        """The hypotheses that came closest, each with one more mistake."""
        unchanged = count_unexplained(self.decoder, (), self._first)
        closer = [h for h, amount in self._unexplained.items() if amount < unchanged]
        best: dict[str, Hypothesis] = {}
        for hypothesis in heapq.nsmallest(64, closer, key=lambda h: (self._unexplained[h], len(h))):
            # Skip a hypothesis whose last mistake did not bring it closer.
            if self._unexplained.get(hypothesis[:-1], unchanged) > self._unexplained[hypothesis]:
                best.setdefault(" ".join(sorted(m.name for m in hypothesis)), hypothesis)
        for hypothesis in itertools.islice(best.values(), _BEAM):
            for mistake in mistakes:
                if _combines(hypothesis, mistake):
                    yield (*hypothesis, mistake)

    def _fitting(self, family: Iterable[Hypothesis], effort: int = 1) -> list[Hypothesis]:
        """The hypotheses of a family that explain every frame so far."""
        decoder = self.decoder
        fitting: list[Hypothesis] = []
        others = sorted(self.findings.wrong, key=lambda evidence: evidence.cost)
        others += sorted(self.findings.right, key=lambda evidence: evidence.cost)
        end = decoder.work + effort * _FAMILY_WORK
        for hypothesis in family:
            if decoder.work > end or len(fitting) == _MOST_FITTING:
                break
            if hypothesis in self._unexplained or not decoder.can_try(hypothesis):
                continue
            amount = count_unexplained(decoder, hypothesis, self._first)
            self._record_unexplained(hypothesis, amount)
            if amount:
                continue
            refuting = next(
                (i for i, e in enumerate(others) if count_unexplained(decoder, hypothesis, e)), None
            )
            if refuting is None:
                fitting.append(hypothesis)
                self._unconfirmed.append(hypothesis)
            else:
                # A frame that rules out one hypothesis will probably rule out the next.
                others.insert(0, others.pop(refuting))
        return fitting

    def _tested(self, fitting: list[Hypothesis]) -> list[Hypothesis]:
        """The hypotheses that survive further frames.

        The frames are those on which the hypotheses differ from each other, or from a correct
        design.
        """
        if not (self.tester and fitting):
            return fitting
        if self._candidates is None:
            supply = self.tester.frames
            # A mistake that rarely shows is most likely to show again on a similar frame.
            kinds = supply.candidates(), supply.similar_to(self._first.frame)
            self._candidates = [f for kind in kinds for f in itertools.islice(kind, _CANDIDATES)]
        finished = (
            e for e in (*self.findings.right, *self.findings.wrong) if e.ending == "finished"
        )
        like = next(finished, self._first).observation
        tests, end = 0, self.decoder.work + _FAMILY_WORK
        for frame in list(self._candidates):
            settled = tests >= _CONFIRMATIONS and len(set(map(_cause, fitting))) == 1
            if not fitting or settled or tests == _MOST_TESTS or self.decoder.work > end:
                break
            most = frame.config.max_iter + 1
            right, *views = (
                visible_outputs(h, self.decoder.predict(h, frame, None, most), frame, like)
                for h in ((), *fitting)
            )
            if len(set(views)) > 1 or (tests < _CONFIRMATIONS and views[0] != right):
                tests += 1
                self._candidates.remove(frame)
                if evidence := self.tester.ask(frame):
                    self.findings.add(evidence)
                    fitting = [
                        h for h in fitting if not count_unexplained(self.decoder, h, evidence)
                    ]
                    self._unconfirmed = list(fitting)
        return fitting

    def _completed(self, fitting: list[Hypothesis], choices: list[Mistake]) -> list[Hypothesis]:
        """Add any further flags that the design needs, but that no frame has exposed yet.

        The reported flags must make the design pass on every frame.
        """
        for _ in range(_ROUNDS if self.tester else 0):
            flags = min((h for h in fitting if all(m.by_flags for m in h)), key=len, default=None)
            if not flags:
                break
            more = self._fitting(
                (*flags, mistake) for mistake in choices if _combines(flags, mistake)
            )
            fitting = self._tested(fitting + more)
            if flags in fitting:
                break
        return fitting

    def _record_unexplained(self, hypothesis: Hypothesis, amount: float) -> None:
        """Store how far a hypothesis is from the evidence, to rank it later.

        That is the number of unexplained values in the first frame. If there are none, it is the
        share of the other wrong frames that the hypothesis fails on, which is below 1.
        """
        if any(m.message_nodes is not None or m.syndrome_nodes is not None for m in hypothesis):
            return  # mistakes in H take much memory, and are never combined with others
        if not amount:
            wrong = self.findings.wrong[-_RANKING_FRAMES:]
            missed = sum(
                bool(count_unexplained(self.decoder, hypothesis, evidence)) for evidence in wrong
            )
            amount = missed / (len(wrong) + 1)
        self._unexplained[hypothesis] = amount

    def _diagnosis(self, fitting: list[Hypothesis]) -> Diagnosis:
        fewest = min(map(len, fitting))
        fitting = [hypothesis for hypothesis in fitting if len(hypothesis) == fewest]
        by_flags = next((h for h in fitting if all(m.by_flags for m in h)), None)
        causes = list(dict.fromkeys(map(_cause, fitting)))
        # Drop a cause that only repeats another with more detail, such as where it happens.
        causes = [c for c in causes if not any(c.startswith((f"{o},", f"{o};")) for o in causes)]
        names = {tuple(mistake.name for mistake in hypothesis) for hypothesis in fitting}
        if len(names) > _MOST_CAUSES + 1 or not self._is_enough():
            fits = "; or ".join(causes[:_MOST_CAUSES])
            return Diagnosis(
                [], notes=(f"too few values are wrong to be sure, but this mistake fits: {fits}",)
            )
        return Diagnosis(causes[:_MOST_CAUSES], _flags(by_flags) if by_flags else None)

    def _partial_fit(self) -> Iterator[str]:
        """A note on a mistake that explains each frame's first wrong update, but not the rest."""
        wrong = self.findings.wrong[:8]
        if len(wrong) < _ENOUGH_WRONG_VALUES or self._first.observation.updates is None:
            return
        unchanged = [count_unexplained(self.decoder, (), evidence) for evidence in wrong]
        singles = (hypothesis for hypothesis in self._unexplained if len(hypothesis) == 1)
        for hypothesis in heapq.nsmallest(8, singles, key=self._unexplained.__getitem__):
            pairs = zip(wrong, unchanged, strict=True)
            if all(
                count_unexplained(self.decoder, hypothesis, evidence) < less
                for evidence, less in pairs
            ):
                yield (
                    f"this mistake explains the first wrong update of each of {len(wrong)} frames, "
                    f"but not all the later ones: {_cause(hypothesis)}"
                )
                return


def _short_and_clearly_wrong(pair: tuple[float, Evidence]) -> tuple[bool, bool, int, float]:
    wrong_values, evidence = pair
    too_few = wrong_values < _ENOUGH_WRONG_VALUES
    return evidence.ending == "silent", too_few, evidence.cost, -wrong_values


def _alone_then_with(mistake: Mistake, choices: list[Mistake]) -> Iterator[_Family]:
    yield _Family([(mistake,)])
    yield _Family((mistake, other) for other in choices if _combines((mistake,), other))


def _singly(*families: Iterable[Mistake]) -> Iterator[Hypothesis]:
    return ((mistake,) for mistake in itertools.chain(*families))


def _combines(hypothesis: Hypothesis, mistake: Mistake) -> bool:
    """Whether the model can add `mistake`: not a second of its kind, part or setting."""
    return not any(
        other.name == mistake.name
        or (other.part and mistake.part)
        or other.settings.keys() & mistake.settings.keys()
        for other in hypothesis
    )


def _cause(hypothesis: Hypothesis) -> str:
    return "; and ".join(mistake.cause for mistake in hypothesis)


def _flags(hypothesis: Hypothesis) -> str:
    changes = (item for mistake in hypothesis for item in mistake.settings.items())
    return " ".join(f"{flag(name)} {_as_typed(name, value)}" for name, value in changes)


def _as_typed(name: str, value: object) -> str:
    if isinstance(values := PARAMETERS[name].values, SlashList):
        return str(value or values.none)
    return f"{value:g}" if isinstance(value, float) else str(value)
