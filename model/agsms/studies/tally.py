"""What is counted at one point: one decoder at one Eb/N0."""

import itertools
from collections import Counter
from dataclasses import dataclass, field, fields

#: How many failing frames a point remembers. They pair the intervals, and can be made again.
KEPT_FAILURES = 1000


@dataclass(kw_only=True)
class Tally:
    """Sums over frames 0 up to `frames`, or over a run of frames that is about to be added."""

    frames: int = 0
    #: Frames whose decoded word is not the one sent, and those of them that are codewords.
    frame_errors: int = 0
    undetected_errors: int = 0
    #: Wrong information bits.
    bit_errors: int = 0
    iterations: int = 0
    groups: int = 0
    #: Transmitted samples, and variable-to-check messages, that were saturated.
    saturated_llrs: int = 0
    saturated_messages: int = 0
    #: Variable-to-check messages written: the edge updates.
    messages: int = 0
    #: The numbers of the first failing frames.
    failures: list[int] = field(default_factory=list)
    #: For each iteration: the frames that began it, and the operations of their grouping.
    reached: list[int] = field(default_factory=list)
    additions: list[int] = field(default_factory=list)
    comparisons: list[int] = field(default_factory=list)
    #: The RTL's cycles: their sum, their largest, and a histogram as [upper edge, frames] pairs.
    cycles: int = 0
    worst_cycles: int = 0
    cycle_counts: list[list[int]] = field(default_factory=list)
    #: Time on the clock, and processor time inside the decoder.
    seconds: float = 0.0
    decode_seconds: float = 0.0

    def __add__(self, later: "Tally") -> "Tally":
        total = Tally(
            **{f.name: getattr(self, f.name) + getattr(later, f.name) for f in fields(self)}
        )
        del total.failures[KEPT_FAILURES:]
        if self.groups and not self.messages:
            total.messages = 0  # Some saved floating-point counts lack them, so the sum is unknown.
        total.worst_cycles = max(self.worst_cycles, later.worst_cycles)
        for name in ("reached", "additions", "comparisons"):
            pairs = itertools.zip_longest(getattr(self, name), getattr(later, name), fillvalue=0)
            setattr(total, name, list(map(sum, pairs)))
        histogram: Counter[int] = Counter()
        for edge, frames in total.cycle_counts:
            histogram[edge] += frames
        total.cycle_counts = sorted(map(list, histogram.items()))
        return total

    @property
    def fer(self) -> float:
        """The frame error rate."""
        return self.frame_errors / self.frames

    def complexity(self) -> list[dict[str, float]]:
        """For each iteration, the mean operations of grouping in the frames that began it."""
        sums = enumerate(zip(self.reached, self.additions, self.comparisons, strict=True), start=1)
        return [
            {"iteration": i, "frames": n, "additions": added / n, "comparisons": compared / n}
            for i, (n, added, compared) in sums
        ]

    def cycles_percentile(self, percent: int) -> int:
        """The cycles that `percent` % of the frames do not exceed, rounded up by less than 1%."""
        running = itertools.accumulate(frames for _, frames in self.cycle_counts)
        pairs = zip(self.cycle_counts, running, strict=True)
        edge = next(edge for (edge, _), frames in pairs if 100 * frames >= percent * self.frames)
        return min(edge, self.worst_cycles)
