"""The decoder that coverage uses. It never decides a verdict, so it may use a rule's tables."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from agsms import Code, Config, RuleTables
from agsms.decoders.arithmetic import TabulatedRule
from agsms.decoders.paper import ReferenceDecoder
from agsms.decoders.reference import decoder_class, reference_decoder
from agsms.decoders.tabulation import NotTabulable, rule_tables


def quick_decoder(
    code: Code, config: Config, llr: NDArray[np.integer], **changes: object
) -> ReferenceDecoder:
    """The reference decoder, with a user's rule replaced by its tables if it has any.

    `changes` are settings that leave the rule's arithmetic as it is.
    """
    tables = tables_of(code, config) if config.rule else None
    config = config.replace(**changes) if changes else config
    if tables:
        return decoder_class(config)(code, config, TabulatedRule(config, tables), llr)
    return reference_decoder(code, config, llr)


@lru_cache(maxsize=64)
def tables_of(code: Code, config: Config) -> RuleTables | None:
    """The tables of a configuration's arithmetic; None if its rule cannot be tabulated."""
    try:
        return rule_tables(code, config)
    except NotTabulable:
        return None
