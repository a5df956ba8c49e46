"""Noticing a stop rule that does not end the frames that have decoded."""

from typing import Any

from numpy.typing import NDArray

from ..codes.code import Code
from ..config.config import Arithmetic, Config
from ..errors import argument
from .api import decode

#: Any stop rule should notice a decoded frame within fewer iterations than this.
SPARE_ITERATIONS = 3
_SAMPLE_FRAMES = 32


def late_stop(
    code: Code, config: Config, llr: NDArray[Any], arithmetic: Arithmetic, **how: Any
) -> str | None:
    """A warning, if most of the first frames of `llr` that decode still run every iteration.

    Only a rule that does not test the syndrome can do so. `how` is passed to `decode`.
    """
    early = config.max_iter - config.stop_delay - SPARE_ITERATIONS
    if not config.stop_rule.on_the_fly or early < 1:
        return None
    llr = llr[:_SAMPLE_FRAMES]
    ran_on = decode(code, llr, config, arithmetic=arithmetic, **how).iterations == config.max_iter
    if not ran_on.any():
        return None
    sooner = decode(code, llr, config.replace(max_iter=early), arithmetic=arithmetic, **how)
    decoded = [not code.syndrome(bits).any() for bits in sooner.bits]
    if 2 * (missed := int((ran_on & decoded).sum())) <= sum(decoded):
        return None
    return (
        f"{argument('stop', config.stop)} did not stop {missed} of the first {sum(decoded)} frames "
        f"that had decoded, so they ran all {config.max_iter} iterations"
        f"{why_no_stop(code, config)}."
    )


def why_no_stop(code: Code, config: Config) -> str:
    """The likely cause, as the end of a sentence about such frames; "" if none is known."""
    if not config.stop_rule.on_the_fly or not (code.column_degree == 1).any():
        return ""
    return (
        ". A node of degree 1 always sends its channel value, so its check sees odd parity for as "
        f"long as that is wrong. Use {argument('stop', 'iteration')}"
    )
