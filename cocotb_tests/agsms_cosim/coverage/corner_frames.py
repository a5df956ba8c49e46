"""Frames that are likely to reach corner cases: the candidates of the directed search."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from agsms import Code, Config

from ..frames import Frame
from ..observation import Integers
from .bins import without_check

#: For a design that is not sent every column: turns a frame into the one that it really decodes.
Receive = Callable[[Frame], Frame] | None
#: `stopping_at_the_limit` tries this many patterns of noise, each at this many strengths.
_NOISE_PATTERNS, _BISECTIONS = 24, 10
#: With a larger iteration limit, almost no frame decodes in exactly the last iteration.
_LARGEST_BISECTED_LIMIT = 50


class CornerFrames:
    """An endless, seeded supply of frames, each made from a random codeword.

    The methods that take `signs` each make one kind of frame. They get the codeword as +1 and -1,
    and return LLRs in LSBs.
    """

    def __init__(self, code: Code, config: Config, seed: int, receive: Receive = None) -> None:
        self.code, self.config, self.receive = code, config, receive
        self.rng = np.random.default_rng(seed)
        self.top = config.llr_max

    def __iter__(self) -> Iterator[Frame]:
        extremes = (
            self.all_zero,
            self.most_negative,
            self.full_scale,
            self.other_codeword,
            self.last_check,
        )
        mix = [
            self.noisy,
            self.errors_near_node,
            self.pure_noise,
            self.isolated_errors,
            self.errors_near_node,
        ]
        mix += [self.weak_patch, self.wrong_neighbours]
        strong = [self.last_check_at_full_scale] * 2
        return map(self.frame, itertools.chain(extremes, mix, strong, itertools.cycle(mix)))

    def frame(self, make: Callable[[Integers], Integers] | Integers) -> Frame:
        """A frame of the kind `make`, which is one of the methods below or an array of LLRs."""
        sent = self._codeword(self.code)
        values = make(1 - 2 * sent.astype(np.int64)) if callable(make) else make
        return self._made(values, sent)

    def _made(self, values: Any, sent: Any) -> Frame:
        values = np.clip(values, -self.top - 1, self.top)
        frame = Frame(values.astype(np.int16), self.config, sent=sent)
        return self.receive(frame) if self.receive else frame

    def stopping_at_the_limit(
        self, stop: str, result_of: Callable[[Frame], tuple[int, bool]]
    ) -> Frame | None:
        """A frame for which the test of the rule `stop` first holds in the last allowed iteration.

        Such frames are rare, so the strength of the noise is found by bisection. `result_of`
        decodes a frame, and returns its iteration count and converged flag.
        """
        limit = self.config.max_iter
        probe = self.config.replace(stop=stop, stop_delay=0, converged_flag="stop-test")
        for _ in range(_NOISE_PATTERNS if limit <= _LARGEST_BISECTED_LIMIT else 0):
            sent = self._codeword(self.code)
            signs, noise = 1 - 2 * sent.astype(np.int64), self.rng.standard_normal(self.code.n)
            weak, strong = 0.0, 1.6
            for _ in range(_BISECTIONS):
                sigma = (weak + strong) / 2
                frame = self._made(np.rint((signs + sigma * noise) * self.top / 2), sent)
                iterations, held = result_of(replace(frame, config=probe))
                if held and iterations == limit:
                    return frame
                weak, strong = (sigma, strong) if held else (weak, sigma)
        return None

    def all_zero(self, signs: Integers) -> Integers:
        """Every LLR is 0."""
        return 0 * signs

    def most_negative(self, signs: Integers) -> Integers:
        """Every LLR is the most negative value, which exposes an asymmetric saturation."""
        return np.full_like(signs, -self.top - 1)

    def full_scale(self, signs: Integers) -> Integers:
        """The codeword at full scale. Its negative LLRs are the most negative value."""
        return signs * (self.top + 1)

    def other_codeword(self, signs: Integers) -> Integers:
        """Noise that has turned the codeword into another."""
        return signs * (1 - 2 * self._codeword(self.code).astype(np.int64)) * self._magnitudes()

    def last_check(self, signs: Integers) -> Integers:
        """Decisions that violate the last check alone, where that is possible."""
        return self.violating(self.code.m - 1, signs) * self._magnitudes()

    def last_check_at_full_scale(self, signs: Integers) -> Integers:
        """Like `last_check`, but too strong to be corrected, so that the messages saturate."""
        return self.full_scale(self.violating(self.code.m - 1, signs))

    def violating(self, check: int, otherwise: Integers) -> Integers:
        """Signs that violate `check` and no other check; `otherwise` if that is impossible."""
        if not (rest := without_check(self.code, check)):
            return otherwise
        while not self.code.syndrome(bits := self._codeword(rest))[check]:
            pass
        return 1 - 2 * bits.astype(np.int64)

    def noisy(self, signs: Integers) -> Integers:
        """Gaussian noise, from slight to far too strong to decode, at a random gain."""
        received = signs + self.rng.uniform(0.3, 1.2) * self.rng.standard_normal(self.code.n)
        return np.rint(received * self.top ** self.rng.uniform(0.2, 1)).astype(np.int64)

    def pure_noise(self, signs: Integers) -> Integers:
        """Random LLRs that do not depend on the codeword."""
        return self.rng.integers(-self.top - 1, self.top + 1, signs.size)

    def errors_near_node(self, signs: Integers) -> Integers:
        """A few errors that give one node a chosen number of unsatisfied checks."""
        code, rng = self.code, self.rng
        degree = rng.choice(np.unique(code.column_degree))
        node = int(rng.choice(np.flatnonzero(code.column_degree == degree)))
        flipped = [node] if rng.random() < 0.5 else []
        for check in rng.permutation(code.columns[node])[: rng.integers(degree + 1)]:
            others = [other for other in code.rows[check] if other != node]
            if others:
                lightest = min(others, key=lambda other: code.column_degree[other])
                flipped.append(lightest if rng.random() < 0.5 else int(rng.choice(others)))
        return self._with_errors(signs * self._magnitudes(), flipped)

    def isolated_errors(self, signs: Integers) -> Integers:
        """Errors on nodes that share no check, about as many as fill a group."""
        code, rng = self.code, self.rng
        order = rng.permutation(code.n)
        if rng.random() < 0.5:
            order = order[np.argsort(code.column_degree[order], kind="stable")]
        claimed: set[int] = set()
        flipped = []
        for node in order.tolist():
            if claimed.isdisjoint(code.columns[node]):
                claimed.update(code.columns[node])
                flipped.append(node)
        count = rng.integers(1, 2 * self.config.group_cap + 2)
        return self._with_errors(signs * self._magnitudes(), flipped[:count])

    def weak_patch(self, signs: Integers) -> Integers:
        """Full scale except for a run of weak or wrong LLRs, so the rest has time to saturate."""
        values = self.full_scale(signs)
        patch = slice(
            start := self.rng.integers(self.code.n), start + self.rng.integers(1, self.code.m + 1)
        )
        values[patch] = np.rint(
            values[patch] * self.rng.uniform(-1, 0.5) * self.rng.random(values[patch].size)
        )
        return values

    def wrong_neighbours(self, signs: Integers) -> Integers:
        """Full scale, with errors on a high-degree node and a neighbour on each of its checks."""
        code, rng = self.code, self.rng
        node = int(rng.choice(code.n, p=code.column_degree**3 / (code.column_degree**3).sum()))
        signs = signs.copy()
        signs[node] *= -1
        for check in code.columns[node]:
            signs[[other for other in rng.permutation(code.rows[check]) if other != node][:1]] *= -1
        return self.full_scale(signs)

    def _with_errors(self, values: Integers, nodes: list[int]) -> Integers:
        values[nodes] = -np.sign(values[nodes]) * self._magnitudes()[nodes]
        return values

    def _magnitudes(self) -> Integers:
        highest = round(self.top ** self.rng.random())
        return self.rng.integers(self.rng.integers(1, highest + 1), highest + 1, self.code.n)

    def _codeword(self, code: Code) -> Any:
        information = self.rng.integers(0, 2, code.encoder.k)
        information[np.isin(code.encoder.information_columns, code.shortened)] = 0
        return code.encoder.encode(information)
