"""Sending frames through a board, and comparing each result with the model."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from agsms import Code

from ..checking.comparison import compare_outputs
from ..checking.difference import Difference
from ..checking.report import Report, Verdict
from ..coverage.hits import Coverage
from ..frames import Frame, Numbered
from ..scoreboard import FrameScorer
from ..time_limit import TimeLimit
from .board import Board


class BoardCheck:
    """One run of frames of `codes`. It goes on after a wrong value, and ends at a hang."""

    def __init__(self, board: Board, codes: Sequence[Code]) -> None:
        self._board, self._codes = board, codes
        self.report = Report(Coverage(codes[0]))
        self._scorers = {code.fingerprint: FrameScorer(code) for code in codes}
        for scorer in self._scorers.values():
            scorer.report = self.report
        self._first_wrong: FrameScorer | None = None

    def verdicts(self, frames: Iterable[Numbered]) -> Iterator[Verdict]:
        """Judge each frame as its result arrives."""
        for number, frame in frames:
            code = frame.code or self._codes[0]
            scorer = self._scorers[code.fingerprint]
            observation, fault = self._board.decode(replace(frame, code=code))
            if stale := frame.stored and compare_outputs(frame.stored, observation):
                # The scorer reports this only if the result equals the model's.
                lead = "the design agrees with the model, but not with the vector set"
                stale = replace(stale, kind="vector set", message=f"{lead}: {stale.message}")
            verdict = scorer.verdict(number, frame, observation, fault or stale or None)
            if not verdict.match:
                self._first_wrong = self._first_wrong or scorer
            index = [*self._scorers].index(code.fingerprint) if len(self._codes) > 1 else None
            yield replace(verdict, code_index=index)
            if fault:
                return

    def explain(self, limit: TimeLimit) -> Difference:
        """The report's first difference, with its likely cause."""
        assert self._first_wrong
        return self._first_wrong.explain(limit)


def check_board(board: Board, frames: Iterable[Frame]) -> Report:
    """Compare the board's result for each of `frames` with the model's.

    A frame that names no code is of the board's first.
    """
    run = BoardCheck(board, board.folder.wrapper.build.all_codes)
    for _ in run.verdicts(Numbered(*item) for item in enumerate(frames)):
        pass
    return run.report
