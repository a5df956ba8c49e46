"""The floor estimator on a code so small that its error rate can be summed exactly."""

import itertools

import numpy as np
import pytest
from scipy.stats import chisquare, norm

import agsms
from agsms import Code, FloorStudy, StudyDecoder, estimate_floor
from agsms.studies.counts import Conditions
from agsms.studies.floor import path, tasks
from agsms.studies.floor.mixture import PATTERN_NODES, WHOLE, Library, Mixture, Patterns

BLOCKS = [(0, 0, 0), (0, 1, 1), (0, 2, 0), (1, 0, 1), (1, 1, 1), (1, 3, 0)]
WHOLE_CODE = Code.from_blocks(BLOCKS, rows=2, columns=4, z=2)
CUT_CODE = WHOLE_CODE.with_pattern(punctured=[3], shortened=[0])


def configured(code, **settings):
    settings = {"llr_bits": 2, "msg_bits": 4, "frac_bits": 0, "llr_gain": 0.3} | settings
    return agsms.default_config(code, grouping="static", group_cap=2, max_iter=4, **settings)


def exact_fer(code, config, ebn0, channel="bpsk", errors_in="codeword"):
    """The sum over every codeword and every input of the decoder. It shares no code with floors."""
    sigma = (2 * code.rate * 10 ** (ebn0 / 10)) ** -0.5
    if channel == "hard":
        size = agsms.quantize([norm.logcdf(1 / sigma) - norm.logsf(1 / sigma)], config)[0]
        values, borders = np.array([-size, size]), np.zeros(1)
    else:
        values = np.unique(agsms.quantize(np.arange(-99, 99, 0.1), config))
        borders = (values[1:] - 0.5) / config.lsbs_per_llr * sigma**2 / 2
    borders = np.array([-np.inf, *borders, np.inf])
    chance = np.array([np.diff(norm.cdf(borders, 1, sigma)), -np.diff(norm.sf(borders, -1, sigma))])
    inputs = np.array([*itertools.product(range(values.size), repeat=code.transmitted.size)])
    llr = np.zeros((len(inputs), code.n), np.int64)
    llr[:, code.transmitted], llr[:, list(code.shortened)] = values[inputs], config.llr_max
    bits = agsms.decode(code, llr, config, quantized=True, jobs=1).bits
    counted = code.message_columns if errors_in == "information" else slice(None)
    words = np.unique(agsms.make_frames(code, ebn0=0, count=500).sent, axis=0)
    assert len(words) == 2**code.k
    rates = [
        chance[word[code.transmitted], inputs].prod(axis=1) @ (bits != word)[:, counted].any(axis=1)
        for word in words
    ]
    return np.mean(rates)


CASES = {
    "plain": (WHOLE_CODE, {}, {}, 14),
    "two's complement": (WHOLE_CODE, {"saturation": "twos-complement"}, {}, 14),
    "punctured and shortened": (CUT_CODE, {"llr_bits": 3, "llr_gain": 0.2}, {}, 15),
    "information": (CUT_CODE, {"llr_bits": 3}, {"errors_in": "information"}, 15),
    "hard": (WHOLE_CODE, {"llr_bits": 3}, {"channel": "hard"}, 15),
}


def estimated(name):
    code, settings, conditions, ebn0 = CASES[name]
    config = configured(code, **settings)
    study = FloorStudy(code, config, ebn0=[ebn0], effort=0.3, cures=False, **conditions)
    return estimate_floor(study, jobs=1).curve[ebn0], exact_fer(code, config, ebn0, **conditions)


@pytest.mark.parametrize("name", CASES)
def test_the_estimate_is_the_exact_sum(name):
    point, truth = estimated(name)
    assert truth < 1e-6
    assert point.fer == pytest.approx(truth, rel=0.2)
    assert point.fer_high / point.fer_low < 1.6
    assert not point.lower_bound


def test_that_comparison_notices_weights_that_forget_the_shifts(monkeypatch):
    right = tasks.Bench.weights
    monkeypatch.setattr(tasks.Bench, "weights", lambda *given: right(*given) / WHOLE_CODE.z)
    point, truth = estimated("plain")
    assert point.fer_high < 0.8 * truth


def test_the_ladder_alone_gives_the_exact_sum(monkeypatch):
    monkeypatch.setattr(path, "learn", lambda trial, library, *_: library)
    monkeypatch.setattr(path, "measure", lambda *_: None)
    config = configured(CUT_CODE, llr_bits=3, llr_gain=0.2)
    study = FloorStudy(CUT_CODE, config, ebn0=[12], effort=2, cures=False)
    point = estimate_floor(study, jobs=1).curve[12]
    assert point.sampled_share == 0
    assert point.fer_low < exact_fer(CUT_CODE, config, 12) < point.fer_high < 4 * point.fer_low


def test_missing_patterns_make_it_a_lower_bound(monkeypatch):
    monkeypatch.setattr(path, "learn", lambda trial, library, *_: Library.empty())
    monkeypatch.setattr(path, "measure", lambda *_: None)
    study = FloorStudy(WHOLE_CODE, configured(WHOLE_CODE), ebn0=[18], effort=0.05, cures=False)
    assert estimate_floor(study, jobs=1).curve[18].lower_bound


@pytest.mark.parametrize("code", [WHOLE_CODE, CUT_CODE], ids=["whole", "cut"])
def test_frames_are_drawn_as_often_as_their_weights_say(code):
    bench = tasks.Bench(code, Conditions(), StudyDecoder(configured(code)), 2.0)
    nodes = np.full((2, PATTERN_NODES), -1, np.int32)
    nodes[0, :3], nodes[1, :2] = [0, 3, 7], [2, 5]
    patterns = Patterns(nodes, np.tile(np.linspace(0.2, 3, PATTERN_NODES), (2, 1)))
    mixture = Mixture(patterns, np.array([0.05] * WHOLE + [0.5, 0.2]))
    sent = code.transmitted
    every = np.zeros((3**sent.size, code.n + 1), np.int16)
    every[:, sent] = [*itertools.product(range(3), repeat=sent.size)]
    chances = bench.levels.probabilities[every[:, sent]].prod(axis=1) / bench.weights(
        mixture, every
    )
    assert chances.sum() == pytest.approx(1, rel=1e-4)

    random, count = np.random.default_rng(1), 400_000
    components = random.choice(WHOLE + 2, count, p=mixture.chances)
    frames = bench.drawn(patterns, random.bit_generator.random_raw(count), components)[0]
    seen = np.bincount(frames[:, sent] @ 3 ** np.arange(sent.size)[::-1], minlength=len(every))
    common = chances * count > 10
    expected = chances[common] * seen[common].sum() / chances[common].sum()
    assert chisquare(seen[common], expected).pvalue > 1e-3
