"""One format for several codes and channels, in ``agsms study`` and ``agsms tune``."""

import json
import tomllib

import pytest

import agsms
from agsms import Scenario, Study, formats, load_code, read_config, run_scenarios, run_study, sweep
from command_line import agsms as run
from command_line import records, refusal
from support import long

SHORT, LONG = load_code("ccsds-128"), load_code("ccsds-256")
LAYERED = {"grouping": "layered", "max_iter": 8}
FLAGS = ["--grouping", "layered", "--max-iter", 8, "--target-fer", 0.05, "--jobs", 1]
BOTH = ["--codes", "ccsds-128,ccsds-256"]


def test_each_loss_is_that_of_its_own_study_and_the_worst_is_named():
    scenarios = [Scenario(SHORT), Scenario(LONG, "qam64")]
    settings = {"target_fer": 0.05, "min_errors": 40}
    results = run_scenarios(scenarios, formats(**LAYERED, llr_bits=[4, 6]), **settings)
    assert len(results.worst) == 2
    for place, (bits, worst) in enumerate(zip((4, 6), results.worst, strict=True)):
        alone = [
            run_study(
                Study(
                    code,
                    sweep(code, **LAYERED, llr_bits=bits),
                    channel=channel,
                    loss=True,
                    **settings,
                )
            ).decoders[0]["twin_loss"]
            for code, channel in scenarios
        ]
        assert [r["twin_loss"] for r in results.decoders[2 * place : 2 * place + 2]] == alone
        assert worst["twin_loss"] == max(alone)
        assert worst["twin_loss_scenario"] == list(results.studies)[alone.index(max(alone))]


def test_a_format_that_misses_the_target_somewhere_has_no_worst_loss():
    flags = ["study", "--code", SHORT.name, "--channel", "bpsk,qam256", *FLAGS, "--loss"]
    flags += ["--ebn0", "2:5:0.5", "--max-frames", 300]
    found = records(*flags)
    assert [r["twin_loss"] is None for r in found if r["record"] == "decoder"] == [False, True]
    assert (found[-1]["twin_loss"], found[-1]["twin_loss_scenario"]) == (None, "ccsds-128, qam256")
    assert "no format has a loss in every scenario" in run(*flags).stdout


@long
def test_a_folder_keeps_one_gain_and_takes_more_scenarios(tmp_path, monkeypatch):
    monkeypatch.setattr("agsms.studies.study.write_report", lambda *_: None)
    flags = ["study", *FLAGS, "--llr-bits", 4, "--llr-gain", "auto", "--min-errors", 20]
    flags += ["--code", SHORT.name, "-o", tmp_path]
    first = records(*flags, "--channel", "bpsk,qam64")
    second = records(*flags, "--channel", "qam16,bpsk,qam64")
    (gain,) = {r["config"]["llr_gain"] for r in first + second if r["record"] == "decoder"}
    assert gain < 1
    summary = json.loads((tmp_path / "scenarios.json").read_text())
    assert (summary["version"], summary["formats"]) == (1, second[-1:])
    for name, folder in summary["folders"].items():
        assert name.endswith(agsms.read_study(tmp_path / folder).counts.conditions.channel)
        assert f'href="{folder}/report.html"' in (tmp_path / "report.html").read_text()
    assert "several scenarios" in refusal(*flags)
    flags[-1] = tmp_path / "ccsds-128-bpsk"
    assert "one scenario" in refusal(*flags, "--channel", "bpsk,qam64")


def test_each_code_keeps_its_defaults_and_a_cap_need_only_suit_the_longest():
    wifi = [load_code("wifi-648-r12"), load_code("wifi-1944-r12")]
    (plain,), (capped,) = formats(), formats(group_cap=972)
    assert plain.configs(wifi) == [agsms.default_config(code) for code in wifi]
    assert [config.group_cap for config in capped.configs(wifi)] == [648, 972]
    with pytest.raises(agsms.InputError, match="1944"):
        capped.replace(group_cap=2000).configs(wifi)


def test_how_the_codes_are_named(tmp_path):
    point = ["--ebn0", 3, "--max-frames", 8, *FLAGS]
    repeated = run("study", "--code", LONG.name, "--code", SHORT.name, *point)
    assert "only the last counts: ccsds-128" in repeated.stderr
    assert "--codes ccsds-256,ccsds-128" in repeated.stderr
    assert "ccsds-256" not in repeated.stdout
    assert "not both" in refusal("study", "--code", SHORT.name, *BOTH)
    assert "two scenarios" in refusal("study", "--codes", "ccsds-128,ccsds-12*")
    run("code", "convert", SHORT.name, "-o", tmp_path / "mine.alist")
    (file := tmp_path / "study.toml").write_text('codes = ["mine.alist", "ccsds-256"]\n')
    assert len({r["scenario"] for r in records("study", file, *point) if "scenario" in r}) == 2
    assert "scenario" not in records("study", file, "--code", SHORT.name, *point)[0]


TUNE = ["tune", *FLAGS, "--baseline", "float-ms", "--min-errors", 20]


def test_a_tuned_format_keeps_the_budget_in_every_scenario(tmp_path):
    file = tmp_path / "t.toml"
    (pick,) = records(*TUNE, *BOTH, "--channel", "bpsk,qam64", "--loss-budget", 0.1, "-o", file)
    losses = {each["scenario"]: each["loss"] for each in pick["scenarios"]}
    assert len(losses) == 4
    assert pick["loss"] == losses[pick["scenario"]] == max(losses.values()) <= 0.1
    stored = tomllib.loads(file.read_text())
    assert stored["max_iter"] == 8
    assert not {"group_cap", "threshold"} & stored.keys()
    assert all(name in file.read_text() for name in losses)
    assert read_config(file, LONG).group_cap == agsms.default_config(LONG).group_cap


@long
@pytest.mark.parametrize("search", [[], ["--table-bits", 3]])
def test_a_format_for_two_scenarios_beats_one_for_the_first_at_its_worst(tmp_path, search):
    flags = ["tune", "--code", "wifi-648-r56", "--grouping", "layered", "--target-fer", 0.01]
    flags += ["--baseline", "float-ms", "--min-errors", 20, "--loss-budget", 1, "--msg-bits", 5]
    one, both = tmp_path / "one.toml", tmp_path / "both.toml"
    run(*flags, *search, "--channel", "hard", "-o", one)
    run(*flags, *search, "--channel", "hard,qam256", "-o", both)
    scenarios = [Scenario(load_code("wifi-648-r56"), channel) for channel in ("hard", "qam256")]
    results = run_scenarios(scenarios, formats(one) + formats(both), target_fer=0.01, seed=9)
    alone, common = (record["sum_product_loss"] for record in results.worst)
    assert alone is None or common < alone
