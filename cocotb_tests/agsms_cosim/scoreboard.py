"""A scoreboard for any bench: tell it what went in and what came out."""

from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from agsms import Code, Config, InputError, default_config
from agsms.decoders.api import channel_values

from .comparison import first_difference, model_trace
from .coverage import Coverage
from .diagnosis.causes import Evidence, likely_causes
from .difference import Difference, Mismatch
from .observation import Frame, Observation, UpdateRow, Updates, bit_nodes


class Scoreboard:
    """Checks frames in the order that they were sent. It does not touch the simulator.

    Call `expect` for each frame that goes in, `update` for each update if the design shows them,
    `finish` when the frame is out, and `close` at the end of the test.
    """

    def __init__(self, code: Code, config: Config | None = None) -> None:
        self.code, self.config = code, config or default_config(code)
        #: What the frames so far have exercised.
        self.coverage = Coverage(code)
        #: Frames that have matched.
        self.matched = 0
        self._finished = 0
        self._expected: deque[Frame] = deque()
        self._updates: list[UpdateRow] = []

    def expect(
        self, llr: ArrayLike, config: Config | None = None, *, quantized: bool = False
    ) -> None:
        """Queue one frame, or one a row. `llr` and `quantized` are as for `agsms.decode`."""
        config = config or self.config
        words = channel_values(self.code, llr, config, quantized=quantized)
        self._expected.extend(Frame(row, config) for row in words)

    def update(
        self,
        node: int,
        posterior: int,
        *,
        iteration: int | None = None,
        group: int | None = None,
        time_ns: int | None = None,
    ) -> None:
        """Record one node's new posterior, for the oldest frame that is not finished."""
        self._updates.append((node, posterior, iteration, group, time_ns))

    def finish(
        self,
        bits: ArrayLike,
        *,
        posterior: ArrayLike | None = None,
        iterations: int | None = None,
        groups: int | None = None,
        converged: bool | None = None,
    ) -> None:
        """Compare the oldest frame, or raise `Mismatch`. `bits` are all N, or the information."""
        number, self._finished = self._finished, self._finished + 1
        if not self._expected:
            message = "the design gave a frame that was not sent"
            raise Mismatch(Difference(kind="handshake", message=message, frame=number))
        frame = self._expected.popleft()
        decisions = np.asarray(bits, np.uint8)
        if posterior is not None and np.shape(posterior) != (self.code.n,):
            raise InputError(f"a frame has {self.code.n} posteriors, not {np.size(posterior)}.")
        observation = Observation(
            bits=decisions,
            bit_nodes=bit_nodes(self.code, decisions.size),
            posterior=None if posterior is None else np.asarray(posterior, np.int64),
            iterations=iterations,
            groups=groups,
            converged=converged,
            updates=Updates.from_rows(self._updates),
        )
        self._updates = []
        trace = model_trace(self.code, frame)
        self.coverage.add(frame, trace)
        if found := first_difference(self.code, frame.config, trace, observation):
            causes = likely_causes(self.code, [Evidence(frame, observation)])
            raise Mismatch(replace(found, frame=number, causes=causes))
        self.matched += 1

    def close(self) -> None:
        """Raise `Mismatch` if a frame never came out, or if none was checked at all."""
        if self._expected or not self._finished:
            message = "this frame never came out" if self._expected else "no frame was checked"
            raise Mismatch(Difference(kind="hang", message=message, frame=self._finished))
