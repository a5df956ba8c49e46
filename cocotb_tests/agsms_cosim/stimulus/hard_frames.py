"""Frames that do not decode, that test each bit of each setting, or that expose mistakes."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from agsms import Config, InputError, make_frames, quantize
from agsms.config.schedules import BUILT_STOPS, STOPS
from agsms.config.views import effective
from agsms.vectors.stimulus import default_ebn0

from ..coverage.corner_frames import CornerFrames
from ..faults.faulty_decoder import FaultyDecoder
from ..faults.mistake import DesignSpec, Layouts
from ..frames import Frame
from ..host.pin_codec import PinCodec
from ..host.simulation import Simulation
from ..observation import Integers

#: This many iterations let the fast frames fill our folded core before the slow one is done.
_SLOW_ITERATIONS = 12
#: How many random frames are tried to find one that does not converge.
_TRIES = 24
#: To save time, a larger iteration limit is only sent with a frame that converges early.
_LONGEST_SHORT_LIMIT = 17
#: Violating one check alone takes a Gaussian elimination of H, which is too slow above this size.
_MOST_ELIMINATED_COLUMNS = 4_000


def spec_of(codec: PinCodec) -> DesignSpec:
    """Describe a design by its code, its configuration and its ports."""
    ports = codec.setting_limits() | ({"stop": len(STOPS)} if codec.has("cfg_stop") else {})
    layouts = Layouts(codec.llr, codec.bits, codec.soft or codec.bits)
    return DesignSpec(codec.code, codec.config, ports, layouts)


class HardFrames:
    """A seeded supply of frames that one design can be sent."""

    def __init__(self, codec: PinCodec, decoder: FaultyDecoder, seed: int) -> None:
        self.codec, self.decoder, self.seed = codec, decoder, seed
        self.code, self.config = codec.code, codec.config
        self.corners = CornerFrames(self.code, self.config, seed, codec.as_received)
        self.rng = self.corners.rng

    def settings(self, **changes: Any) -> Config:
        """The design's configuration, with those of `changes` that its ports allow."""
        config = self.config
        for name, value in changes.items():
            with suppress(InputError):  # such as the stop rule group with a stop delay
                if self.codec.can_run(changed := config.replace(**{name: value})):
                    config = changed
        return config

    def _frame(self, make: Any, **changes: Any) -> Frame:
        return replace(self.corners.frame(make), config=self.settings(**changes))

    def _iterations(self, frame: Frame) -> int:
        outputs = self.decoder.predict((), frame).outputs
        return outputs["iterations"] if outputs else 0

    def _longest(self, make: Any, **changes: Any) -> Frame:
        """A frame of one kind that runs to its iteration limit, or else the longest tried."""
        tried = []
        for _ in range(_TRIES):
            frame = self._frame(make, **changes)
            if (iterations := self._iterations(frame)) == frame.config.max_iter:
                return frame
            tried.append((iterations, frame))
        return max(tried, key=lambda pair: pair[0])[1]

    def failing(self) -> Iterator[Frame]:
        """Frames that are unlikely to decode: from near the code's threshold to pure noise."""
        for number, below in enumerate((1, 1.5, 2.5, 4) if self.code.k else ()):
            ebn0 = default_ebn0(self.code) - below
            sent, llr = make_frames(self.code, ebn0=ebn0, count=1, seed=self.seed, start=8 + number)
            frame = Frame(quantize(llr[0], self.config), self.config, sent=sent[0])
            yield self.codec.as_received(frame)
        for make in (self.corners.pure_noise, self.weak, self.strong_errors, self.strong_noise):
            yield self._longest(make)

    def setting_bits(self) -> Iterator[Frame]:
        """Frames whose result changes if any one bit of a run-time setting is lost."""
        limits = self.codec.setting_limits()
        limits = {name: limits[name] for name in effective(self.config) if name in limits}
        if "group_cap" in limits:
            limits["group_cap"] = min(limits["group_cap"], self.code.n)
        for bit in range(max(limits.values(), default=0).bit_length()):
            for name in [name for name, limit in limits.items() if limit >> bit]:
                # If the design loses this bit, the value drops to the smallest that has an effect.
                value = min(1 << bit | (bit > 1 and name != "static_iterations"), limits[name])
                if name == "max_iter" and value > _LONGEST_SHORT_LIMIT:
                    yield self._slow_to_converge(value)
                else:
                    yield self._longest(self.corners.pure_noise, **{"max_iter": 2, name: value})
        if "max_iter" in limits:
            # These two frames converge in their last allowed iteration.
            frame = self._slow_to_converge(self.config.max_iter)
            yield replace(frame, config=self.settings(max_iter=max(self._iterations(frame), 1)))
            yield self._frame(self.corners.full_scale, max_iter=1)
        for stop in BUILT_STOPS:
            if (config := self.settings(stop=stop)) != self.config:
                yield replace(
                    self._slow_to_converge(6), config=self.settings(stop=stop, max_iter=6)
                )
                yield self._frame(self.corners.full_scale, stop=config.stop, max_iter=2)

    def _slow_to_converge(self, limit: int) -> Frame:
        """A frame that needs a few iterations, so that a large limit costs no time."""
        for _ in range(_TRIES):
            frame = self._frame(self.corners.noisy, max_iter=6)
            if 1 < self._iterations(frame) < 6:
                return replace(frame, config=self.settings(max_iter=limit))
        return self._frame(self.corners.errors_near_node, max_iter=limit)

    def long(self) -> Iterator[Frame]:
        """One frame that takes the iteration counter to the largest limit that the port holds."""
        limit = min(self.codec.setting_limits().get("max_iter", 0), 255)
        if limit > self.config.max_iter:
            frame = self._longest(self.corners.pure_noise, max_iter=limit)
            if self._iterations(frame) < limit:
                frame = replace(frame, config=self.settings(max_iter=limit, stop="never"))
            yield frame

    def at_the_limit(self) -> Iterator[Frame]:
        """Frames that decode, or whose stop test first holds, in the last allowed iteration.

        Only these tell the meanings of the converged flag apart, and cut a stop delay short.
        """
        config, has_port = self.config, "max_iter" in self.codec.setting_limits()
        if has_port:
            if not (config.stop_rule.on_the_fly or config.stop_delay):
                return  # `setting_bits` has such a frame
            config = self.settings(max_iter=min(config.max_iter, 3))

        def result_of(frame: Frame) -> tuple[int, bool]:
            outputs = self.decoder.predict((), frame).outputs
            return (outputs["iterations"], outputs["converged"]) if outputs else (0, False)

        corners = CornerFrames(self.code, config, self.seed, self.codec.as_received)
        for stop in dict.fromkeys(("iteration", config.stop if config.stop_delay else "iteration")):
            if frame := corners.stopping_at_the_limit(stop, result_of):
                yield frame

    def relay(self, first: int, second: int, third: int | None = None) -> Iterator[Frame]:
        """A frame that ends an iteration sooner if layer `first` comes before layer `second`.

        Almost all LLRs are 0, so almost all checks are silent. A check of `first` gives a value to
        a node, and a check of `second` needs that value to correct the frame's only error. The
        test on the fly also needs a check of layer `third` to correct it. If the layers do not
        share such nodes, there is no frame.
        """
        code, rng, top = self.code, self.rng, self.config.llr_max
        size, punctured = code.block_size, set(code.punctured)
        middle = second * size + int(rng.integers(size))
        nodes = rng.permutation(code.rows[middle]).tolist()

        def checks_in(layer: int | None, node: int) -> list[int]:
            return [c for c in code.columns[node] if c // size == layer and c != middle][:1]

        passed = next((node for node in nodes if checks_in(first, node)), None)
        others = [node for node in nodes if node != passed and node not in punctured]
        wrong = next((node for node in others if third is None or checks_in(third, node)), None)
        if passed is None or wrong is None:
            return
        checks = [middle, *checks_in(first, passed), *checks_in(third, wrong)]
        known = {node for check in checks for node in code.rows[check]} - {passed}
        for node in known & punctured:
            # A punctured node cannot be sent, so one of its checks must give it a value.
            helper = min(code.columns[node], key=lambda c: len(punctured & {*code.rows[c]}))
            known |= {*code.rows[helper]}
        llr = np.zeros(code.n, np.int64)
        llr[list(known - {passed})] = top
        llr[wrong] = -1 if rng.random() < 0.5 else -rng.integers(1, top + 1)
        yield self.codec.as_received(Frame(llr, self.config))

    def few_erasures(self) -> Frame:
        """A frame with a few LLRs of 0 or of the wrong sign, which decodes in a few iterations."""
        share = self.rng.uniform(0.05, 0.4) * self.code.m / self.code.n
        lost, share = (0, share) if self.rng.random() < 0.7 else (-1, share / 12)
        factors = np.where(self.rng.random(self.code.n) < share, lost, 1)
        return self._frame(lambda signs: signs * factors * self.config.llr_max, max_iter=1)

    def few_errors(self) -> Frame:
        """A frame whose magnitudes lie in a narrow random range, with a few wrong signs."""
        rng, count, top = self.rng, self.code.n, self.config.llr_max
        low = int(rng.integers(top + 1))
        sizes = rng.integers(low, min(low + rng.choice([1, 2, 4, top]), top) + 1, count)
        share = 0.15 * rng.random() ** 3 * self.code.m / count
        wrong = rng.choice(count, 1 + int(share * count), replace=False)
        sizes[wrong] = -rng.integers(min(low + 1, top), top + 1, wrong.size)
        return self._frame(lambda signs: signs * sizes, max_iter=int(rng.integers(1, 3)))

    def probes(self) -> Iterator[Frame]:
        """Short frames, noisy enough for small mistakes to reach the output bits."""
        corners = self.corners
        kinds = (
            corners.errors_near_node,
            corners.pure_noise,
            corners.noisy,
            self.strong_errors,
            self.weak,
        )
        for limit, make in zip((1, 1, 1, 2, 2, 1, 3), itertools.cycle(kinds)):
            yield self._frame(make, max_iter=limit)

    def candidates(self) -> Iterator[Frame]:
        """An endless mix of frames, from which to pick those on which two decoders differ."""
        corners, rng = self.corners, self.rng
        kinds = [
            corners.pure_noise,
            self.strong_errors,
            corners.noisy,
            self.weak,
            corners.wrong_neighbours,
        ]
        kinds += [
            self.strong_noise,
            corners.weak_patch,
            corners.errors_near_node,
            self.near_threshold,
        ]
        lone_checks = self._lone_checks()
        for make in itertools.cycle(kinds):
            changes = {"max_iter": int(rng.choice([1, 2, 3, 5, *[self.config.max_iter] * 3]))}
            if rng.random() < 0.3:
                changes |= self._random_settings()
            yield self._frame(make, **changes)
            yield from itertools.islice(lone_checks, 1)

    def similar_to(self, frame: Frame) -> Iterator[Frame]:
        """Endless copies of a frame, each with about one LLR in ten changed by one LSB."""
        top = frame.config.llr_max
        while True:
            change = self.rng.choice([-1, 0, 1], frame.llr.size, p=[0.05, 0.9, 0.05])
            llr = np.clip(frame.llr + change, -top - 1, top)
            yield self.codec.as_received(Frame(llr, frame.config))

    def _random_settings(self) -> dict[str, Any]:
        rng, code = self.rng, self.code
        settings = {
            "stop": BUILT_STOPS[rng.integers(len(BUILT_STOPS))],
            "threshold": int(rng.integers(1, min(code.max_column_degree, 254) + 2)),
            "group_cap": round(code.n ** rng.uniform(0.3, 1)),
            "static_iterations": int(rng.integers(3)),
        }
        return {name: settings[name] for name in effective(self.config) if name in settings}

    def _lone_checks(self) -> Iterator[Frame]:
        """Frames that violate exactly one check. It moves through the block rows and the lanes."""
        code, size = self.code, self.code.block_size
        rows = range(0, code.m // size, max(code.m // size // 16, 1))
        checks = [code.m - 1, *(row * size + row % size for row in rows)]
        for check in itertools.cycle(checks if code.n <= _MOST_ELIMINATED_COLUMNS else []):
            signs = self.corners.violating(check, np.ones(code.n, np.int64))
            # Weak LLRs let the decisions change, so that an early stop shows in the output bits.
            for low in (self.config.llr_max, 1):
                values = signs * self.rng.integers(low, self.config.llr_max + 1, code.n)
                yield self._frame(values, max_iter=3)

    def _noisy(self, signs: Integers, sigma: float, gain: float) -> Integers:
        # The noise that a code can stand falls as its rate rises.
        sigma *= np.sqrt(2 * self.code.m / self.code.n)
        received = signs + sigma * self.rng.standard_normal(signs.size)
        return np.rint(received * gain).astype(np.int64)

    def weak(self, signs: Integers) -> Integers:
        """Values of a few LSBs, where rounding, ties and zeros decide."""
        return self._noisy(signs, self.rng.uniform(0.6, 1), self.config.offset + 2)

    def near_threshold(self, signs: Integers) -> Integers:
        """Noise that is only just corrected, or only just not."""
        gain = self.config.llr_max ** self.rng.uniform(0.3, 0.8)
        return self._noisy(signs, self.rng.uniform(0.7, 0.95), gain)

    def strong_noise(self, signs: Integers) -> Integers:
        """Noise at a gain that saturates most values."""
        gain = self.config.llr_max * self.rng.uniform(0.8, 2)
        return self._noisy(signs, self.rng.uniform(0.6, 1), gain)

    def strong_errors(self, signs: Integers) -> Integers:
        """Errors at full scale, which saturated messages must outvote."""
        share = self.rng.uniform(0.05, 0.3) * self.code.m / self.code.n
        return self.corners.full_scale(np.where(self.rng.random(signs.size) < share, -signs, signs))


def slow_among_fast(simulation: Simulation, seed: int) -> Iterator[Frame]:
    """Frames for a core that decodes several at once: one slow frame, then many clean ones.

    The clean frames end first and must wait for the slow one. Each has a random code and its own
    codeword, so a frame that leaves out of order is noticed. The pattern is sent twice.
    """
    rng, views = np.random.default_rng([seed, 1]), simulation.each_code
    for slow in (views[-1], views[0]) if simulation.frames_in_flight else ():
        top, config = slow.config.llr_max, slow.config
        config = config.replace(max_iter=_SLOW_ITERATIONS, stop="never")
        yield Frame(rng.integers(-top, top + 1, slow.code.n), config, code=slow.code)
        for index in rng.integers(len(views), size=2 * simulation.frames_in_flight + 2):
            code, config = views[index].code, views[index].config.replace(stop="iteration")
            sent = code.encoder.encode(rng.integers(0, 2, (1, code.encoder.k)))[0]
            llr = rng.integers(1, top + 1, code.n) * np.where(sent, -1, 1)
            yield Frame(llr, config, code=code, sent=sent)
