"""Telling users' rules apart by what they compute.

A rule's source is not enough for that, because it may load a table, import a helper or read the
environment. A study that resumes must notice a change in any of them.
"""

import dataclasses
import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..codes.code import Code
from ..config.config import Arithmetic, Config
from ..errors import InputError
from .reference import reference_decoder
from .tabulation import NotTabulable, rule_tables
from .user_rule import rule_for

#: The mean LLR magnitude of each sample frame, as a share of the largest.
_STRENGTHS = (0.3, 1, 0.6, 0, 0.15, 0.8, 0.45, 0.9)
#: After two frames, the sample ends once it has this many group updates, because each is slow.
_ENOUGH_GROUPS = 1000
#: Steps of one value are also tried on every whole number up to this magnitude.
_SWEEP = 256
_ONE_VALUE_STEPS = ("channel", "negative", "correct", "check_to_variable", "posterior", "message")


def with_tables(codes: Sequence[Code], config: Config) -> Config:
    """`config`, with the tables of its rule for `codes` attached if the rule has any."""
    if config.rule is None:
        return config
    try:
        return config.replace(rule=config.rule.with_tables(rule_tables(codes, config)))
    except NotTabulable:
        return config.replace(rule=dataclasses.replace(config.rule, behaviour="", tables=None))


def identified(code: Code, config: Config, arithmetic: Arithmetic = "fixed") -> Config:
    """`config`, with its rule known by its tables, or else by a digest of sample outputs."""
    if config.rule is None:
        return config
    if arithmetic == "fixed" and (found := with_tables([code], config)).rule and found.rule.tables:
        return found
    digest = hashlib.sha256()
    for values in _sample_outputs(code, config, arithmetic):
        digest.update(values.astype("<f4" if values.dtype.kind == "f" else "<i8").tobytes())
    return config.replace(
        rule=dataclasses.replace(config.rule, behaviour=digest.hexdigest(), tables=None)
    )


def _sample_outputs(code: Code, config: Config, arithmetic: Arithmetic) -> Iterator[NDArray[Any]]:
    """What the rule returns for single values, and in decoding seeded frames of every strength."""
    rule, kind = rule_for(arithmetic, config), np.int64 if arithmetic == "fixed" else np.float64
    for step in _ONE_VALUE_STEPS:
        for value in range(-_SWEEP, _SWEEP + 1):
            with suppress(InputError):  # a rule need not accept values that never occur
                yield getattr(rule, step)(np.array([value], kind))
    groups, top = 0, config.llr_max
    # RandomState promises the same numbers in every release of NumPy.
    random = np.random.RandomState(0)
    for frame, strength in enumerate(_STRENGTHS * 4):
        if frame >= 2 and groups >= _ENOUGH_GROUPS:
            break
        # Random signs keep the frame from converging, so that every iteration is reached.
        sizes = np.rint(random.normal(strength * top, top / 4, code.n)).clip(-top, top)
        channel = (sizes * random.choice([1, 1, 1, -1], code.n)).astype(kind)
        channel = channel if arithmetic == "fixed" else channel / config.lsbs_per_llr
        decoder = reference_decoder(code, config, channel, arithmetic)
        for update in decoder.steps():
            yield from (update.c2v, update.v2c, update.posterior)
        groups += decoder.groups
