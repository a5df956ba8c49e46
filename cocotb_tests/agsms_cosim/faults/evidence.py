"""What a design did with a frame, and how well a hypothesis explains it."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ..checking.comparison import as_shown
from ..frames import Frame
from ..observation import Observation
from .faulty_decoder import FaultyDecoder, Prediction
from .mistake import Hypothesis

_OUTPUTS = ("bits", "posterior", "iterations", "groups", "converged")
#: The model stops here if a hypothesis ignores the iteration limit.
_MOST_ITERATIONS = 600


class Evidence(NamedTuple):
    """A frame, what the design gave for it, and whether that matched the reference."""

    frame: Frame
    observation: Observation
    right: bool
    #: ``cut short``: the simulation failed after a wrong update. ``silent``: no result came out.
    ending: Literal["finished", "cut short", "silent"] = "finished"

    @property
    def cost(self) -> int:
        """The iterations that checking a hypothesis takes, at most."""
        return self.observation.iterations or self.frame.config.max_iter

    def without(self, *outputs: str) -> "Evidence":
        """The same evidence, as if the design did not have these outputs."""
        hidden: dict[str, Any] = dict.fromkeys(outputs)
        return self._replace(observation=replace(self.observation, **hidden))


def _shown(hypothesis: Hypothesis, outputs: dict[str, Any], like: Observation) -> dict[str, Any]:
    """The predicted outputs as they would appear on the ports of the design that gave `like`."""
    shown = {}
    for name in _OUTPUTS:
        if getattr(like, name) is not None:
            shown[name] = as_shown(name, outputs[name], like)
            for mistake in hypothesis:
                if name in mistake.outputs:
                    shown[name] = mistake.outputs[name](shown[name])
    return shown


def visible_outputs(
    hypothesis: Hypothesis, predicted: Prediction, frame: Frame, like: Observation
) -> Hashable:
    """All that a prediction shows on the pins. Equal values mean that no test can separate two."""
    if predicted.outputs is None:
        return "impossible"
    if predicted.outputs["iterations"] > frame.config.max_iter + 1:
        return "too long"
    shown = _shown(hypothesis, predicted.outputs, like).values()
    values = tuple(np.asarray(value, np.int64).tobytes() for value in shown)
    return values, predicted.digest if like.updates is not None else None


def count_unexplained(decoder: FaultyDecoder, hypothesis: Hypothesis, evidence: Evidence) -> float:
    """How many observed values the hypothesis gets wrong; 0 if it explains them all.

    Every update from the first wrong one on counts as unexplained.
    """
    frame, observation, _, ending = evidence
    if ending == "silent":
        most = frame.config.max_iter + 1
        outputs = decoder.predict(hypothesis, frame, None, most).outputs
        return float(outputs is None or outputs["iterations"] <= most)
    most = _MOST_ITERATIONS
    if observation.iterations is not None and not any(
        "iterations" in m.outputs for m in hypothesis
    ):
        most = observation.iterations
    predicted = decoder.predict(hypothesis, frame, observation.updates, most)
    if observation.updates is not None:
        unexplained = observation.updates.node.size - predicted.matched
        if ending == "cut short":
            return unexplained
        if unexplained or predicted.outputs is None:
            return unexplained + 2 * decoder.code.n + len(_OUTPUTS)
    if predicted.outputs is None:
        return math.inf
    shown = _shown(hypothesis, predicted.outputs, observation)
    return sum(int(np.sum(shown[name] != getattr(observation, name))) for name in shown)
