"""Sizing every word: histograms, the notes on why frames fail, and ``tune --all-words``."""

import numpy as np
import pytest

import agsms
from agsms import Study, default_config, load_code, read_config, run_study, sweep
from agsms.studies.notes import study_notes
from agsms.studies.plots import histogram_figure, loss_figure
from agsms.studies.steps import improve, narrower_words
from command_line import agsms as run
from command_line import records
from support import long

CODE = load_code("ccsds-128")
LAYERED = {"grouping": "layered", "max_iter": 10}


def notes(code, ebn0, errors_in="codeword", **settings):
    decoders = sweep(code, **LAYERED | settings)
    study = Study(code, decoders, ebn0=[ebn0], min_errors=20, max_frames=2000, errors_in=errors_in)
    return "\n".join(study_notes(run_study(study, jobs=1)))


@pytest.mark.parametrize("saturation", ["symmetric", "twos-complement"])
@pytest.mark.parametrize("grouping", ["layered", "II"])
def test_histograms_agree_with_the_counts_of_the_kernels(grouping, saturation):
    code = CODE.with_pattern(punctured=[127], shortened=[0, 1])
    decoders = sweep(code, grouping=grouping, llr_bits=5, app_bits=6, saturation=saturation)
    results = run_study(Study(code, decoders, ebn0=[5], max_frames=4, histogram_frames=4))
    (point,), words = results.points, {record["word"]: record for record in results.words}
    assert words["llr"]["saturated"] == point["llr_saturation"] > 0
    assert words["msg"]["saturated"] == point["msg_saturation"] > 0
    assert sum(words["c2v"]["counts"]) == 4 * point["mean_edge_updates"]
    assert words["c2v"]["saturated"] is None
    llr = agsms.make_frames(code, ebn0=5, count=4).llr
    steps = [step for row in llr for step in agsms.trace(code, row, decoders[0].config).steps]
    written = np.concatenate([step.posterior for step in steps])
    ends = (31, -32 if saturation == "twos-complement" else -31)
    assert words["app"]["saturated"] == np.isin(written, ends).mean() > 0


def test_wide_words_are_drawn_whole():
    decoders = sweep(CODE, **LAYERED, llr_bits=14, frac_bits=10)
    words = run_study(Study(CODE, decoders, ebn0=[4], max_frames=4)).words
    for axes in histogram_figure(words, "").axes:
        shares = axes.patches[0].get_data().values
        assert len(shares) <= 256
        assert shares.sum() == pytest.approx(1)


def test_json_has_histograms_only_on_request():
    flags = ["study", "--code", CODE.name, "--ebn0", 3, "--max-frames", 8]
    assert [r["record"] for r in records(*flags)] == ["point"]
    assert [r.get("word") for r in records(*flags, "--histogram-frames", 1)][1:] == [
        "llr",
        "msg",
        "c2v",
        "app",
    ]
    assert "Saturated values in each word" in run(*flags).stdout
    assert "Saturated values" not in run(*flags, "--histogram-frames", 0).stdout


def test_a_sweep_of_the_posteriors_is_plotted_along_their_width():
    decoders = sweep(CODE, **LAYERED, llr_bits=6, msg_bits=5, app_bits=[0, 7, 8])
    results = run_study(Study(CODE, decoders, target_fer=0.1, min_errors=20, loss=True))
    figure = loss_figure(results.decoders, "")
    (axes,) = figure.axes
    assert axes.lines[0].get_xdata().tolist() == [7, 8, 9]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["no limit", "7", "8"]
    assert "posterior" in axes.get_xlabel()
    assert (
        figure.legends[0].texts[0].get_text()
        == "layered MS 6/5 bits (1 frac), against floating point"
    )


def test_saturating_posteriors_are_blamed_and_not_the_llrs():
    found = notes(load_code("wifi-648-r12"), 9, app_bits=6, llr_bits=6, stop="never")
    assert "decode if the posteriors do not saturate. Try a larger app_bits" in found
    assert "LLRs" not in found
    found = notes(CODE, 4, app_bits=8, llr_bits=3)
    assert "LLRs saturate" in found
    assert "posteriors" not in found


def test_errors_in_parity_bits_alone_are_pointed_out():
    code = load_code("nr-500-1000")
    found = notes(code, 4, llr_bits=5, offset=1)
    assert "wrong only in parity bits of degree 1" in found
    assert "errors_in='information'" in found
    assert "parity" not in notes(code, 1, llr_bits=6, offset=1)


def test_a_stop_rule_that_does_not_fire_is_warned_of():
    code = load_code("ar4ja-1024-r12")
    assert "did not stop 100 of 100 frames" in notes(code, 4, stop="on-the-fly", max_iter=20)
    for settings in ({"stop": "iteration"}, {"stop": "never"}, {"stop_delay": 3, "max_iter": 8}):
        assert "did not stop" not in notes(code, 4, **settings)
    assert "did not stop" not in notes(CODE, 5, stop="on-the-fly")


def test_the_words_that_store_the_fewest_bits_come_first():
    config = default_config(CODE, **LAYERED)

    def widths(pinned, acceptable, start=config):
        return [(c.app_bits, c.c2v_bits) for c in narrower_words(start, [CODE], pinned, acceptable)]

    def acceptable(c):
        return (c.c2v_bits or 6) >= 4 and (c.app_bits or 9) >= (c.c2v_bits or 6) + 2

    assert widths((), acceptable) == [(6, 4), (7, 5), (0, 0)]
    assert widths(["c2v_bits"], acceptable) == [(8, 0), (0, 0)]
    assert widths(["app_bits"], acceptable) == [(0, 4), (0, 5), (0, 0)]
    assert widths((), acceptable, config.replace(msg_table="0=1/4=9")) == [(8, 0), (0, 0)]
    assert widths((), lambda _: False) == [(0, 0)]


def test_rounding_is_searched_only_on_request():
    def rate(config):
        return 1 - ((config.scale, config.rounding) == (0.875, "down"))

    start = default_config(CODE, **LAYERED)
    assert improve(start, rate) == start
    assert rate(improve(start, rate, pinned=())) == 0


def test_tune_sizes_every_word_and_says_what_is_not_built(tmp_path):
    flags = ["tune", "--code", CODE.name, "--max-iter", 10, "--target-fer", 0.05, "--jobs", 1]
    flags += ["--baseline", "float-ms", "--min-errors", 20, "--llr-bits", 6, "--msg-bits", 6]
    flags += ["--grouping", "layered", "-o", tmp_path / "t.toml"]
    (plain,) = records(*flags)
    assert not {"app_bits", "c2v_bits", "rounding"} & plain["config"].keys()
    assert "does not build --c2v-bits" in run(*flags, "--all-words").stderr
    assert 0 < read_config(tmp_path / "t.toml", CODE).c2v_bits < 6
    (built,) = records(*flags, "--all-words", "--c2v-bits", 0)
    assert built["not_built"] == []
    assert 0 < built["config"]["app_bits"] < default_config(CODE).posterior_bits(CODE)


@long
def test_tune_finds_the_rounding_that_a_5g_code_needs(tmp_path):
    flags = ["tune", "--code", "nr-bg2-z32", "--grouping", "layered", "--max-iter", 10]
    flags += ["--scale", 0.75, "--offset", 0, "--frac-bits", 1, "--llr-bits", 6, "--msg-bits", 6]
    flags += [
        "--target-fer",
        0.02,
        "--baseline",
        "float-ms",
        "--loss-budget",
        -1,
        "--min-errors",
        20,
    ]
    flags += ["--errors-in", "information", "-o", tmp_path / "t.toml"]
    assert not records(*flags, status=1)
    assert records(*flags, "--all-words")[0]["config"]["rounding"] == "down"
