"""``agsms tune``, ``paper`` and ``schedule``, and our floating decoders against outside figures."""

import json

import pytest
from click.testing import CliRunner

from agsms import (
    Study,
    StudyDecoder,
    default_config,
    load_code,
    make_frames,
    read_config,
    run_study,
    sweep,
    trace,
)
from agsms.cli.main import main
from agsms.studies.counts import CodeIdentity, Conditions, Counts, Tally
from agsms.studies.paper import basic_complexity_table, gains, paper_code, paper_decoder
from agsms.studies.plots import schedule_figure
from agsms.studies.runner import Execution
from agsms.studies.statistics import rate_interval
from agsms.studies.steps import improve
from agsms.studies.tune import Goal, tune
from support import long, reference_data

CODE = load_code("ccsds-128")


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


# From AFF3CT's error_rate_references: WiMAX (576,288), flooding, 100 iterations.
@pytest.mark.parametrize(
    ("arithmetic", "ebn0", "errors", "frames"),
    [
        ("float-ms", 1.5, 106, 285),
        ("float-ms", 2.25, 101, 4357),
        ("float-bp", 1.5, 127, 1094),
        ("float-bp", 2.25, 101, 24215),
    ],
)
def test_published_error_rates(arithmetic, ebn0, errors, frames):
    code = load_code("wimax-576-r12")
    flooding = sweep(code, arithmetic=arithmetic, grouping="static", group_cap=576, max_iter=100)
    (point,) = run_study(Study(code, flooding, ebn0=[ebn0])).points
    low, high = rate_interval(errors, frames)
    assert point["fer_low"] <= high
    assert low <= point["fer_high"]


@pytest.mark.parametrize("mackay", [True, False], ids=["MacKay's", "stand-in"])
@long
def test_table_three_at_the_fifth_iteration(mackay):
    file = ["--mackay-1008", reference_data("codes/504.504.3.504.alist")] if mackay else []
    result = run("paper", "--complexity", "--frames", 5000, "--json", *file)
    fifth = [r for r in lines(result) if (r["iteration"], r["ebn0"]) == (5, 2.75)]
    assert len(fifth) == 4
    assert ("stand-in" in result.stderr) == fifth[0]["stand_in"] == (not mackay)
    for record in fifth:
        assert record["comparisons"] == pytest.approx(record["paper_comparisons"], rel=0.15)
        # The additions are few, and vary more from frame to frame than this short run evens out.
        assert record["additions"] == pytest.approx(record["paper_additions"], rel=0.25)


def test_table_two():
    assert basic_complexity_table(paper_code("mackay-1008")).rows == [
        ["GSBP", "18144 (18144)", "0 (0)", "18144 (18144)"],
        ["GSMS", "6048 (6048)", "12096 (12096)", "0 (0)"],
    ]


@pytest.mark.parametrize(("errors", "fer"), [(100, 2e-6), (300, 1e-5)])
def test_a_gain_is_given_at_the_error_rate_of_the_claim_once_both_curves_reach_it(errors, fer):
    name = "wifi-1944-r12"
    curves = {
        paper_decoder(name, grouping, "float-bp"): {
            start: Tally(frames=10**6, frame_errors=100, failures=[*range(100)]),
            start + 0.5: Tally(frames=9 * 10**7, frame_errors=errors, failures=[*range(errors)]),
        }
        for grouping, start in [("static", 2.0), ("II", 1.75)]
    }
    (record,) = gains(name, Counts(CodeIdentity.of(load_code(name)), Conditions(), curves))
    assert (record["fer"], record["gain"]) == (fer, pytest.approx(0.25))


@long
def test_the_papers_gains_stand_beside_its_claims(tmp_path):
    command = ["paper", "--code", "mackay-816", "--target-fer", 0.1, "-o", tmp_path]
    found = {record["decoder"]: record for record in lines(run(*command, "--json"))}
    assert list(found) == ["AGSBP-I", "AGSBP-II", "AGSMS-I", "AGSMS-II"]
    assert found["AGSMS-I"]["gain_low"] > 0
    assert (found["AGSBP-II"]["paper_gain"], found["AGSBP-II"]["fer"]) == (0.2, 0.1)
    assert (tmp_path / "mackay-816" / "report.html").exists()
    assert "mackay-816 (stand-in)" in run(*command).stdout


def test_a_file_of_the_wrong_size_is_not_taken_for_mackays(tmp_path):
    run("code", "convert", "ccsds-128", "-o", tmp_path / "h.alist")
    assert "504 × 1008" in run("paper", "--mackay-1008", tmp_path / "h.alist", status=2).stderr


def test_the_search_climbs_to_the_best_and_leaves_pinned_settings():
    def rate(c):
        return (
            1
            + abs(c.offset - 2)
            + abs(c.threshold - 7)
            + abs(c.static_iterations - 5)
            + abs(c.scale - 0.75)
            + abs(c.frac_bits)
            + abs(c.llr_gain - 0.707)
        )

    best = improve(default_config(CODE), rate)
    assert rate(best) == 1
    assert improve(default_config(CODE), rate, pinned=["offset"]) == best.replace(offset=0)


@long
def test_a_tuned_file_meets_its_budget_on_other_noise(tmp_path):
    file = tmp_path / "tuned.toml"
    goal = ["--target-fer", 0.01, "--loss-budget", 0.25, "--max-iter", 10]
    (pick,) = lines(
        run("tune", "--code", "ccsds-128", *goal, "-o", file, "--counts", tmp_path, "--json")
    )
    config = read_config(file, CODE)
    assert config.to_dict() == pick["config"]
    assert (config.max_iter, pick["loss"] <= 0.25, config.msg_bits <= 6) == (10, True, True)
    assert {"seed-0", "seed-1"} <= {path.name for path in tmp_path.iterdir()}
    check = Study(CODE, [StudyDecoder(config)], target_fer=0.01, loss=True, seed=99, min_errors=300)
    assert run_study(check).decoders[0]["sum_product_loss_low"] <= 0.25


@long
def test_a_pick_with_a_floor_gives_way_to_a_wider_one():
    def pick(**held):
        goal = Goal(target_fer=0.04, loss_budget=1, baseline="float-ms", min_errors=20)
        return tune(code, goal, held, directory=None, execution=Execution(), tell=told.append)

    code, told = load_code("wifi-648-r12"), []
    narrow = {"frac_bits": 1, "scale": 1, "offset": 0, "threshold": 7, "static_iterations": 0}
    assert pick(**narrow, msg_bits=4, llr_bits=4).floor
    told.clear()
    wider = pick(**narrow, llr_bits=4)
    assert (wider.floor, wider.config.msg_bits) == (False, 5)
    assert "But it has an error floor above FER 0.004." in told


def test_an_impossible_budget_writes_nothing(tmp_path):
    file = tmp_path / "tuned.toml"
    run(
        "tune",
        "--code",
        "ccsds-128",
        "--target-fer",
        0.02,
        "--loss-budget",
        -1,
        "--msg-bits",
        4,
        "-o",
        file,
        status=1,
    )
    assert not file.exists()
    file.write_text("mine")
    assert "not written by agsms" in run("tune", "-o", file, status=2).stderr


def test_the_schedule_plot_shows_every_update_and_weight():
    traced = trace(CODE, make_frames(CODE, ebn0=3, count=1).llr)
    nodes, weight = schedule_figure(CODE, traced, "").axes
    drawn = {(x + 0.5, y) for kind in nodes.collections for (x, y), _ in kind.get_segments()}
    assert drawn == {(step.group, node) for step in traced.steps for node in step.members}
    assert list(weight.lines[0].get_ydata()) == [s.syndrome_weight for s in traced.steps] + [0]


@pytest.mark.parametrize("kind", ["png", "svg"])
def test_the_schedule_command_replaces_only_its_own_plots(tmp_path, kind):
    file = tmp_path / f"plot.{kind}"
    command = ["schedule", "--code", "ccsds-128", "-o", file]
    run(*command)
    assert ": 0 groups in 0 iterations" in run(*command, "--ebn0", 30, "--stop", "group").stdout
    file.write_text("mine")
    run(*command, status=2)
    assert file.read_text() == "mine"
