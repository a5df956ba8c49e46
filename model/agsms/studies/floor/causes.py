"""Explaining an error rate: the kinds of failure behind it, and the words that saturate in them."""

import itertools
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...codes.code import Code
from ...codes.graph import Indices
from ...config.config import WORDS, Config
from ...decoders.reference import written_values
from ...fixed_point import count_saturated, quantize
from .levels import Reals
from .mixture import Patterns
from .points import FailurePattern
from .sampling import odd_checks
from .tasks import Bench, Rows, distil, wrong_bits
from .trial import FloorTrial

_MOST_LISTED, _LEAST_SHARE = 5, 0.03
#: A set of more nodes than this is a pattern only if few of its checks are odd.
_FEW_NODES, _MOST_ODD = 6, 10
#: How many failures with many wrong bits are traced back to their inputs.
_DISTILLED = 24
#: Saturation is looked for in this many iterations. The reference back end shows it, and is slow.
_ITERATIONS = 8
#: For that reason it is not looked for if an iteration has more layers than this, as in DVB-S2.
_MOST_LAYERS = 2000


class _Failure(NamedTuple):
    frame: int
    share: float
    nodes: Indices


def explain(trial: FloorTrial, frames: Rows) -> list[FailurePattern]:
    """Sort typical failing `frames` by the size and the degrees of their pattern."""
    if not len(frames):
        return []
    code, kinds = trial.code, defaultdict[tuple[Any, ...], list[_Failure]](list)

    def sort_in(kind: str, found: Patterns, numbers: Indices, share: float) -> None:
        odd = odd_checks(code, found.nodes).tolist()
        for number, nodes, b in zip(numbers.tolist(), found.nodes, odd, strict=True):
            nodes = nodes[nodes >= 0].astype(np.int64)
            degrees = tuple(sorted(code.column_degree[nodes].tolist()))
            kinds[kind if degrees else "spread", b, degrees].append(_Failure(number, share, nodes))

    wrong = _compact(code, trial.run(wrong_bits, (), frames))
    few = wrong.nodes[:, 0] >= 0
    sort_in("wrong bits", wrong.rows(few), np.flatnonzero(few), 1 / len(frames))
    if (many := np.flatnonzero(~few)).size:
        traced = many[trial.resample(np.ones(many.size), min(many.size, trial.scaled(_DISTILLED)))]
        share = many.size / traced.size / len(frames)
        sort_in("bad inputs", _compact(code, trial.run(distil, (), frames[traced])), traced, share)
    shares = {key: sum(failure.share for failure in group) for key, group in kinds.items()}
    leading = sorted(shares, key=lambda key: -shares[key])[:_MOST_LISTED]
    leading = [key for key in leading if key == leading[0] or shares[key] >= _LEAST_SHARE]
    examples = [_commonest(kinds[key], code.z) for key in leading]
    chosen = np.zeros((len(examples), code.n), np.bool_)
    for row, example in zip(chosen, examples, strict=True):
        row[example.nodes] = True
    saturated = trial.run(saturation, (), frames[[e.frame for e in examples]], chosen).shares
    return [
        FailurePattern(
            kind=key[0],
            share=round(shares[key], 3),
            a=example.nodes.size,
            b=key[1],
            columns=example.nodes.tolist(),
            degrees=code.column_degree[example.nodes].tolist(),
            saturated={w: round(s, 2) for w, s in zip(WORDS, row.tolist(), strict=True) if s >= 0},
        )
        for key, example, row in zip(leading, examples, saturated, strict=True)
    ]


def _compact(code: Code, sets: Patterns) -> Patterns:
    """`sets`, with those emptied whose nodes are only scattered over the code."""
    a, b = (sets.nodes >= 0).sum(axis=1), odd_checks(code, sets.nodes)
    compact = (a <= _FEW_NODES) | (b <= np.minimum(a, _MOST_ODD))
    return sets._replace(nodes=np.where(compact[:, None], sets.nodes, -1))


def _commonest(failures: list[_Failure], z: int) -> _Failure:
    """One of the failures that lie in the commonest block columns."""
    blocks = [tuple((failure.nodes // z).tolist()) for failure in failures]
    return failures[blocks.index(Counter(blocks).most_common(1)[0][0])]


class SaturatedShares(NamedTuple):
    #: A row for each frame, and a column for each of `WORDS`; −1 where it does not apply.
    shares: Reals


def saturation(at: Bench, frames: Rows, chosen: NDArray[np.bool_]) -> SaturatedShares:
    """`FailurePattern.saturated` of each frame, around the nodes that its row of `chosen` marks."""
    code, config = at.code, at.decoder.config
    shares = np.full((len(frames), len(WORDS)), -1.0)
    if config.schedule.layered and len(config.layers(code)) > _MOST_LAYERS:
        return SaturatedShares(shares)
    for row, llr, nodes in zip(shares, at.received(frames).llr, chosen, strict=True):
        if at.decoder.arithmetic != "fixed" or not nodes.any():
            continue
        edges = np.isin(code.edge_check, code.edge_check[nodes[code.edge_node]])
        channel, c2v = quantize(llr, config), np.zeros(code.edges, np.int64)
        written = written_values(code, config.replace(max_iter=_ITERATIONS), channel)
        v2c, posterior = c2v.copy(), np.zeros(code.n, np.int64)
        for _, steps in itertools.groupby(written, lambda step: step.iteration):
            for step in steps:
                c2v[step.edges], v2c[step.edges] = step.c2v, step.v2c
                posterior[step.members] = step.posterior
            around = posterior[np.unique(code.edge_node[edges])]
            values = channel[nodes & at.is_sent], v2c[edges], c2v[edges], around
            now = [_share(config, *pair) for pair in zip(WORDS, values, strict=True)]
            np.maximum(row, now, out=row)
    return SaturatedShares(shares)


def _share(config: Config, word: str, values: NDArray[Any]) -> float:
    if not (bits := getattr(config, WORDS[word])) or not values.size:
        return -1
    if word == "msg" and config.msg_table:  # A stored message is saturated in the last step.
        return float(np.mean(np.abs(values) >= config.msg_steps[-1][0]))
    return count_saturated(values, bits, config.saturation) / values.size
