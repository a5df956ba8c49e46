"""QAM and hard decisions: their mapping, their exact LLRs, and their error rates."""

import hashlib
import math

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import binomtest, norm

import agsms
from agsms import InputError, Study, load_code, make_frames, run_study, sweep
from agsms.channel.transmitter import Qam, amplitudes
from agsms.studies.statistics import rate_interval
from command_line import agsms as run

CODE = load_code("ccsds-128")
CHANNELS = ["hard", "qam16", "qam64", "qam256"]


def symbol(b):
    """TS 38.211, sections 5.1.4 to 5.1.6, for a symbol's bits b(0), b(1), ..."""
    s = 1 - 2 * np.asarray(b)
    if len(b) == 4:
        return complex(s[0] * (2 - s[2]), s[1] * (2 - s[3])) / math.sqrt(10)
    if len(b) == 6:
        parts = (s[i] * (4 - s[i + 2] * (2 - s[i + 4])) for i in (0, 1))
        return complex(*parts) / math.sqrt(42)
    parts = (s[i] * (8 - s[i + 2] * (4 - s[i + 4] * (2 - s[i + 6]))) for i in (0, 1))
    return complex(*parts) / math.sqrt(170)


@pytest.mark.parametrize("sigma", [1.0, 0.1, 0.004])
@pytest.mark.parametrize("bits", [2, 3, 4])
def test_llrs_are_those_of_the_whole_constellation(bits, sigma):
    labels = np.arange(4**bits)[:, None] >> np.arange(2 * bits) & 1
    points = np.array([symbol(label) for label in labels]) * math.sqrt(2)
    assert np.mean(amplitudes(bits) ** 2) == pytest.approx(1)
    noise = np.random.default_rng(bits).standard_normal((1, 1024), np.float32)
    received = points + sigma * (noise[0, 0::2] + 1j * noise[0, 1::2])[: len(points)]
    likelihood = -(abs(received[:, None] - points) ** 2) / (2 * sigma**2)
    exact = [
        logsumexp(likelihood[:, zero], axis=1) - logsumexp(likelihood[:, ~zero], axis=1)
        for zero in labels.T == 0
    ]
    sent = labels.reshape(1, -1).astype(np.uint8)
    found = Qam(np.arange(sent.size), bits, sigma).receive(sent, noise)
    assert found[0] == pytest.approx(np.ravel(exact, order="F"), rel=1e-3, abs=1e-3)


def test_uncoded_16qam_has_its_textbook_error_rate():
    sent, llr = make_frames(CODE, ebn0=9, count=3000, channel="qam16")
    distance = math.sqrt(0.8 * CODE.rate * 10**0.9)
    expected = (3 * norm.sf(distance) + 2 * norm.sf(3 * distance) - norm.sf(5 * distance)) / 4
    assert binomtest(int(((llr < 0) != sent).sum()), sent.size, expected).pvalue > 0.01


def test_hard_decisions_are_the_signs_of_bpsk():
    soft, hard = (make_frames(CODE, ebn0=4, count=20, channel=c) for c in ("bpsk", "hard"))
    wrong = norm.sf(math.sqrt(10**0.4))
    assert np.array_equal(soft.sent, hard.sent)
    assert hard.llr == pytest.approx(np.sign(soft.llr) * math.log((1 - wrong) / wrong))


@pytest.mark.parametrize("interleaver", ["none", "random"])
@pytest.mark.parametrize("channel", CHANNELS)
def test_frames_depend_on_their_number_and_keep_the_pattern(channel, interleaver):
    code = CODE.with_pattern(punctured=[3, 127], shortened=[0])
    link = {"channel": channel, "interleaver": interleaver}
    sent, llr = make_frames(code, ebn0=60, count=70, seed=2, **link)
    later = make_frames(code, ebn0=60, count=3, seed=2, start=67, **link)
    assert np.array_equal(later.llr, llr[67:])
    assert np.array_equal((llr < 0)[:, code.transmitted], sent[:, code.transmitted])
    assert not llr[:, [3, 127]].any()
    assert (llr[:, 0] == 2.0**48).all()
    assert make_frames(code, ebn0=3, count=0, **link).llr.shape == (0, code.n)


def test_the_interleaver_moves_the_weak_bits():
    def strength(interleaver):
        llr = make_frames(CODE, ebn0=8, count=500, channel="qam16", interleaver=interleaver).llr
        mean = abs(llr).mean(axis=0)
        return mean > np.median(mean)

    assert strength("none").tolist() == [True, True, False, False] * 32
    assert 0.3 < (strength("random") == strength("none")).mean() < 0.7


def test_a_seed_keeps_giving_the_same_frames():
    digest = hashlib.sha256()
    for channel in CHANNELS:
        frames = make_frames(CODE, ebn0=6, count=3, seed=1, channel=channel, interleaver="random")
        digest.update(frames.llr.tobytes())
    assert digest.hexdigest()[:16] == "e6ac780d1bc24103"


def test_an_unknown_channel_is_refused():
    with pytest.raises(InputError, match="Did you mean 'qam16'"):
        make_frames(CODE, ebn0=3, count=1, channel="16qam16")


def test_a_study_counts_and_remembers_its_channel(tmp_path, monkeypatch):
    monkeypatch.setattr("agsms.studies.study.write_report", lambda *_: None)
    link = {"channel": "qam64", "interleaver": "random"}
    (decoder,) = sweep(CODE, max_iter=3)
    plan = {"ebn0": [7], "min_errors": 0, "max_frames": 500, **link}
    (point,) = run_study(Study(CODE, [decoder], errors_in="information", **plan), tmp_path).points
    sent, llr = make_frames(CODE, ebn0=7, count=500, **link)
    wrong = agsms.decode(CODE, llr, decoder.config).bits != sent
    failed = np.flatnonzero(wrong[:, : CODE.k].any(axis=1))
    assert point["frame_errors"] == failed.size < wrong.any(axis=1).sum()
    assert np.array_equal(agsms.read_failures(tmp_path)[0].frames(2).llr, llr[failed[:2]])
    with pytest.raises(InputError, match="errors_in information, not codeword"):
        run_study(Study(CODE, [decoder], **plan), tmp_path)


def test_a_vector_set_takes_a_channel(tmp_path):
    flags = ["--code", "ccsds-128", "--ebn0", 7, "--channel", "QAM16", "--no-rtl"]
    run("vectors", "export", *flags, "-o", tmp_path / "set")
    vectors = agsms.read_vectors(tmp_path / "set")
    llr = make_frames(CODE, ebn0=7, count=4, channel="qam16").llr
    assert np.array_equal(vectors.load().llr, agsms.quantize(llr, vectors.config))
    assert vectors.source["channel"] == "qam16"


FLOODING = {"grouping": "static", "max_iter": 20, "stop": "never"}


# From the 5G tutorials of NVlabs/sionna, and the last from AFF3CT's error_rate_references.
@pytest.mark.parametrize(
    ("name", "settings", "channel", "ebn0", "errors", "frames"),
    [
        ("nr-600-1200", FLOODING | {"arithmetic": "float-bp"}, "qam16", 3.5, 274, 1000),
        ("nr-600-1200", FLOODING | {"arithmetic": "float-ms"}, "qam16", 4.5, 156, 1000),
        ("nr-64-128", FLOODING | {"arithmetic": "float-bp"}, "bpsk", 2.5, 517, 8000),
        (
            "wimax-576-r12",
            {"grouping": "layered", "max_iter": 100, "arithmetic": "float-bp"},
            "bpsk",
            1.75,
            102,
            3019,
        ),
    ],
)
def test_published_error_rates(name, settings, channel, ebn0, errors, frames):
    code = load_code(name)
    decoders = sweep(code, **({"group_cap": code.n} | settings))
    study = Study(code, decoders, ebn0=[ebn0], channel=channel, errors_in="information")
    (point,) = run_study(study).points
    low, high = rate_interval(errors, frames)
    assert point["fer_low"] <= high
    assert low <= point["fer_high"]
