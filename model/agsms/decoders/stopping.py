"""Noticing a stop rule that does not end the frames that have decoded."""

from ..codes.code import Code
from ..config.config import Config
from ..errors import argument


def why_no_stop(code: Code, config: Config) -> str:
    """The likely cause, as the end of a sentence about such frames; "" if none is known."""
    if not config.stop_rule.on_the_fly or not (code.column_degree == 1).any():
        return ""
    return (
        ". A node of degree 1 always sends its channel value, so its check sees odd parity for as "
        f"long as that is wrong. Use {argument('stop', 'iteration')}"
    )
