"""What a design did with a frame, and how well a hypothesis accounts for it."""

import math
from collections.abc import Hashable
from typing import Any, Literal, NamedTuple

import numpy as np

from ..checking.comparison import as_shown
from ..frames import Frame
from ..observation import Observation
from .faulty_decoder import FaultyDecoder, Prediction
from .mistake import Hypothesis

_OUTPUTS = ("bits", "posterior", "iterations", "groups", "converged")
#: A design that passes its limit is followed this far.
_MOST_ITERATIONS = 600


class Evidence(NamedTuple):
    """A frame, and what the design made of it."""

    frame: Frame
    observation: Observation
    right: bool
    #: A frame is cut short by a fault after a wrong update. A silent one never came out.
    ending: Literal["finished", "cut short", "silent"] = "finished"

    @property
    def cost(self) -> int:
        """The iterations that checking a hypothesis takes, at most."""
        return self.observation.iterations or self.frame.config.max_iter


def _shown(hypothesis: Hypothesis, outputs: dict[str, Any], like: Observation) -> dict[str, Any]:
    """The predicted outputs that a design like this has, as they would leave it."""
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
    """All that the pins would show of a prediction; equal for two that cannot be told apart."""
    if predicted.outputs is None:
        return "impossible"
    if predicted.outputs["iterations"] > frame.config.max_iter + 1:
        return "too long"
    shown = _shown(hypothesis, predicted.outputs, like).values()
    values = tuple(np.asarray(value, np.int64).tobytes() for value in shown)
    return values, predicted.digest if like.updates is not None else None


def count_unexplained(decoder: FaultyDecoder, hypothesis: Hypothesis, evidence: Evidence) -> float:
    """How many of the observed values the hypothesis fails to give: 0 if it explains them all.

    Updates count from the first that differs.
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
