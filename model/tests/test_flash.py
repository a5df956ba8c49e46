"""The flash channel: its thresholds, its frames, and the warning about hard decisions."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import chisquare, norm

from agsms import Flash, InputError, load_code, make_frames, read_study, read_vectors
from agsms.channel.frames import KNOWN_ZERO_LLR, noise_sigma
from agsms.channel.link import Link
from command_line import agsms, refusal
from support import long

CODE = load_code("ccsds-128")
STUDY = ["study", "--code", "ccsds-128", "--ebn0", "4,5", "--max-frames", 32, "--jobs", 1]


def chances(thresholds, sigma):
    """The chance of each region, for a cell at +1 and for one at -1."""
    edges = [-np.inf, *np.sort(thresholds), np.inf]
    return np.array([np.diff(norm.cdf(edges, mean, sigma)) for mean in (1, -1)]) + 1e-300


def information(thresholds, sigma):
    given = chances(thresholds, sigma)
    return (given * np.log2(given / given.mean(axis=0))).sum() / 2


@pytest.mark.parametrize(("reads", "sigma"), [(1, 0.5), (2, 0.35), (3, 1), (6, 0.5), (7, 0.4)])
def test_a_general_optimizer_finds_no_better_thresholds(reads, sigma):
    ours = Flash(reads).thresholds(sigma)
    start = np.linspace(-0.5, 0.6, reads)
    best = minimize(lambda at: -100 * information(at, sigma), start, tol=1e-7)
    assert np.sort(best.x) == pytest.approx(ours, abs=2e-3)
    assert information(ours, sigma) >= information(best.x, sigma) - 1e-12
    zero, one = chances(ours, sigma)
    assert Flash(reads).llrs(sigma) == pytest.approx(np.log(zero / one), abs=1e-6)


@pytest.mark.parametrize("sigma", [7e-6, 0.01, 30, 1e8])
def test_regions_stay_in_order_at_any_noise(sigma):
    for flash in map(Flash, range(1, 8)):
        assert (np.diff(flash.thresholds(sigma)) > 0).all()
        assert np.isfinite(flash.llrs(sigma)).all()


@pytest.mark.parametrize("reads", [2, 7])
def test_frames_fill_the_regions_as_theory_says(reads):
    sent, llr = make_frames(CODE, ebn0=3, count=1000, seed=2, channel=Flash(reads))
    sigma = noise_sigma(CODE, 3)
    values, counts = np.unique(np.where(sent, -llr, llr), return_counts=True)
    assert values == pytest.approx(Flash(reads).llrs(sigma))
    expected = chances(Flash(reads).thresholds(sigma), sigma)[0] * llr.size
    assert chisquare(counts, expected).pvalue > 0.01


def test_one_read_gives_hard_decisions_at_the_raw_bit_error_rate():
    sent, llr = make_frames(CODE, ebn0=3, count=1000, channel="flash")
    assert np.allclose(llr, make_frames(CODE, ebn0=3, count=1000, channel="hard").llr)
    assert ((llr < 0) != sent).mean() == pytest.approx(Link("flash").raw_ber(0.5, 3), rel=0.03)
    assert Link("qam16").raw_ber(0.5, 3) is None


@pytest.mark.parametrize("ebn0", [0, 6])
def test_fixed_levels_do_not_follow_the_noise(ebn0):
    code = CODE.with_pattern(punctured=[70], shortened=[3])
    llr = make_frames(code, ebn0=ebn0, count=50, channel=Flash(4, levels=[1.5, 4])).llr
    assert np.unique(llr[:, code.transmitted]).tolist() == [-4, -1.5, 0, 1.5, 4]
    assert not llr[:, 70].any() and (llr[:, 3] == KNOWN_ZERO_LLR).all()


@pytest.mark.parametrize(
    ("reads", "levels", "message"),
    [
        (8, (), "from 1 to 7"),
        (3, [1], "2 values for 3 reads"),
        (3, [4, 1], "weakest"),
        (1, [float("nan")], "above 0"),
        (1, "4", "above 0"),
    ],
)
def test_bad_settings_are_refused(reads, levels, message):
    with pytest.raises(InputError, match=message):
        Flash(reads, levels=levels)


def test_only_a_magnitude_that_jumps_gets_a_warning():
    assert agsms(*STUDY, "--channel", "hard").stderr.count("--llr-levels 4") == 1
    assert "Warning" not in agsms(*STUDY, "--channel", "hard", "--arithmetic", "float-ms").stderr
    assert Link(Flash(2)).caution and not Link(Flash(2, levels=[4])).caution


def test_the_flags_reach_a_vector_set(tmp_path):
    flags = ["--reads", 3, "--llr-levels", "1/3.5"]
    agsms("vectors", "export", "--code", "ccsds-128", *flags, "--no-rtl", "-o", tmp_path / "set")
    assert np.unique(read_vectors(tmp_path / "set").load().llr).tolist() == [-7, -2, 2, 7]


@long
def test_a_study_keeps_its_levels(tmp_path):
    agsms(*STUDY, "--reads", 3, "--llr-levels", "1/3.5", "-o", tmp_path / "study")
    assert read_study(tmp_path / "study").counts.conditions.channel == Flash(3, levels=[1, 3.5])
    other = refusal(*STUDY, "--reads", 3, "-o", tmp_path / "study")
    assert "channel flash 3 reads levels 1/3.5, not flash 3 reads" in other


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["floor", "--channel", "flash"], "not flash 1 read"),
        (["floor", "--rv", "0/2"], "only for --channel bpsk"),
        (["floor", "--channel-file", "mine.py"], "only for --channel bpsk"),
        ([*STUDY, "--floor", "--reads", 3], "not flash 3 reads"),
        (["tune", "--floor", "--target-fer", 1e-8, "--reads", 3], "not flash 3 reads"),
        (["board", "soak", "--channel", "flash"], "only BPSK frames"),
        ([*STUDY, "--channel", "qam16", "--reads", 3], "needs --channel flash"),
        ([*STUDY, "--llr-levels", "1/x"], "takes numbers"),
    ],
)
def test_commands_refuse_what_they_cannot_do(command, message):
    assert message in refusal(*command)
