"""Finding the misreadings that reproduce what a design did."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agsms import Code, InputError, Step

from ..comparison import compare_outputs, compare_updates
from ..observation import Frame, Observation
from .misreadings import Layouts, Misreading, misreadings


class Evidence(NamedTuple):
    """A frame, and what the design made of it."""

    frame: Frame
    observation: Observation
    #: Whether a fault stopped the frame, so that only its first updates are known.
    unfinished: bool = False


def likely_causes(
    code: Code, evidence: Sequence[Evidence], layouts: Layouts | None = None
) -> list[str]:
    """The causes that give every value of `evidence`, whose first frame must be a wrong one."""
    first, causes = evidence[0], []
    for misreading in misreadings(first.frame.config, layouts):
        if misreading.cause not in causes and all(_explains(code, misreading, e) for e in evidence):
            causes.append(misreading.cause)
    return causes


def _explains(code: Code, misreading: Misreading, evidence: Evidence) -> bool:
    frame, observation, unfinished = evidence
    changed = {name: getattr(frame.config, name) + by for name, by in misreading.excess.items()}
    try:
        config = frame.config.replace(**misreading.settings, **changed)
    except InputError:
        return False
    llr = misreading.llr(frame.llr.astype(np.int64))
    decoder = misreading.decoder(code, config, misreading.rule(config), llr)

    def steps() -> Iterator[Step]:
        for step in decoder.steps():
            yield replace(step, posterior=misreading.traced(step.posterior))

    if observation.updates is not None:
        if compare_updates(steps(), observation.updates, unfinished=unfinished):
            return False
    elif observation.groups is not None:
        # A wrong guess seldom converges, so it is dropped as soon as it has run too long.
        if any(step.group >= observation.groups for step in steps()):
            return False
    else:
        decoder.run()
    if unfinished:
        return True
    result = decoder.result()
    nodes = slice(None) if observation.bit_nodes is None else observation.bit_nodes
    bits = result.bits.copy()
    bits[nodes] = misreading.bits(bits[nodes])
    predicted = replace(result, bits=bits, posterior=misreading.posterior(result.posterior))
    return compare_outputs(predicted, observation) is None
