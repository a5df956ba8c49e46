"""``agsms tune --table-bits`` and ``--floor``, and the pools of hard frames behind them."""

import numpy as np
import pytest

from agsms import (
    Study,
    StudyDecoder,
    decode,
    default_config,
    load_code,
    make_frames,
    read_config,
    run_study,
)
from agsms.studies.counts import Conditions
from agsms.studies.pools import Climb, ScenarioBench
from agsms.studies.runner import Execution, open_runner
from agsms.studies.table_design import first_table, narrowest_messages, neighbours
from agsms.studies.tune import Goal, tune
from command_line import records, refusal
from support import long

CODE = load_code("ccsds-128")
LAYERED = {"grouping": "layered", "max_iter": 10}
QUICK = ["--code", "ccsds-128", "--grouping", "layered", "--max-iter", 10, "--target-fer", 0.03]
QUICK += ["--min-errors", 5, "--baseline", "float-ms", "--jobs", 1]


def errors(code, configs, ebn0, frames, **conditions):
    decoders = [StudyDecoder(config) for config in configs]
    study = Study(
        code, decoders, ebn0=[ebn0], min_errors=0, max_frames=frames, seed=99, **conditions
    )
    return [point["frame_errors"] for point in run_study(study).points]


@pytest.mark.parametrize("errors_in", ["codeword", "information"])
def test_a_pool_has_every_error_of_its_decoder_and_most_of_a_similar_one(errors_in):
    config = default_config(CODE, **LAYERED)
    similar = config.replace(offset=1)
    with open_runner(CODE, Conditions(seed=99, errors_in=errors_in), None, Execution()) as runner:
        pool = ScenarioBench(runner).gather(config, 3.5, range(20_000), 2000)
    own, other = errors(CODE, [config, similar], 3.5, 20_000, errors_in=errors_in)
    assert own > 50
    assert pool.rate(config) * 20_000 == pytest.approx(own)
    assert 0.9 * other <= pool.rate(similar) * 20_000 <= other + 1e-6


def test_a_climb_takes_a_better_decoder_and_drops_a_worse_one_early(monkeypatch):
    poor, good, worse = (default_config(CODE, **LAYERED, offset=o) for o in (4, 1, 6))
    with open_runner(CODE, Conditions(), None, Execution(jobs=1)) as runner:
        bench = ScenarioBench(runner)
    climb = Climb([bench.gather(poor, 3, range(8000), 2000)], [poor])
    assert climb.offer(good)
    decoded, outcome = [], bench.outcome
    monkeypatch.setattr(bench, "outcome", lambda *a: decoded.append(len(a[1])) or outcome(*a))
    assert not climb.offer(worse)
    assert (climb.best, decoded) == (good, [250])


@pytest.mark.parametrize("bits", [2, 3, 4, 5])
@pytest.mark.parametrize("widths", [{}, {"llr_bits": 2}, {"llr_bits": 16}, {"msg_bits": 5}])
def test_every_table_of_the_search_has_the_stored_width(bits, widths):
    start = first_table(CODE, bits, False, widths)
    near = [config for config in neighbours(start, widths) if config]
    assert {config.stored_msg_bits for config in [start, *near]} == {bits}
    assert len(set(near)) > 4


@pytest.mark.parametrize("grouping", ["static", "layered"])
def test_narrowing_the_messages_to_the_table_changes_no_result(grouping):
    wide = default_config(CODE, grouping=grouping, msg_bits=7, msg_table="0=1/4=4/8=9/14=15")
    narrow, llr = narrowest_messages(wide), make_frames(CODE, ebn0=3, count=200).llr
    assert narrow.msg_bits == 5
    assert np.array_equal(decode(CODE, llr, wide).posterior, decode(CODE, llr, narrow).posterior)


def test_a_designed_table_beats_uniform_messages_of_its_width_on_other_noise(tmp_path):
    (pick,) = records("tune", *QUICK, "--table-bits", 3, "-o", tmp_path / "t.toml")
    table = read_config(tmp_path / "t.toml", CODE)
    assert (table.to_dict(), table.stored_msg_bits, table.max_iter) == (pick["config"], 3, 10)
    uniform = default_config(CODE, **LAYERED, llr_bits=3, frac_bits=0)
    gains = [uniform.replace(llr_gain=gain) for gain in (0.35, 0.5, 0.7)]
    ours, *theirs = errors(CODE, [table, *gains], 3.5, 20_000)
    assert ours < 0.7 * min(theirs)


@long
@pytest.mark.parametrize("channel", ["hard", "qam16"])
def test_a_design_keeps_pinned_settings_and_does_not_depend_on_the_threads(tmp_path, channel):
    flags = [*QUICK, "--table-bits", 2, "--channel", channel, "--llr-bits", 3, "--msg-bits", 7]
    one, two = (records("tune", *flags, "-j", j, "-o", tmp_path / f"{j}.toml") for j in (1, 2))
    assert one == two
    assert (one[0]["config"]["llr_bits"], one[0]["config"]["msg_bits"]) == (3, 7)


@long
def test_a_table_outside_a_given_budget_is_not_written(tmp_path):
    flags = [*QUICK, "--table-bits", 2, "--loss-budget", -1, "-o", tmp_path / "t.toml"]
    assert not records("tune", *flags, status=1)
    assert not (tmp_path / "t.toml").exists()


@long
def test_the_table_for_wifi_is_as_good_as_the_best_one_known(tmp_path):
    code, file = load_code("wifi-648-r12"), tmp_path / "t.toml"
    flags = ["--grouping", "layered", "--baseline", "float-ms", "--min-errors", 20]
    records("tune", "--code", code.name, *flags, "--table-bits", 4, "-o", file)
    table = "0=0/2=2/4=3/5=4/7=6/9=9/12=13/18=21"
    known = default_config(code, grouping="layered", llr_bits=5, msg_bits=6, msg_table=table)
    ours, theirs = errors(code, [read_config(file, code), known], 2.2, 200_000)
    assert ours < 1.15 * theirs


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--table-bits", 6], "from 2 to 5"),
        (["--table-bits", 3, "--offset", 1], "takes the place of --offset"),
        (["--table-bits", 3, "--msg-table", "0=1/3=4"], "takes the place of --msg-table"),
        (["--table-bits", 5, "--msg-bits", 4], "needs --msg-bits of at least 5"),
    ],
)
def test_refusals(tmp_path, flags, message):
    assert message in refusal("tune", *QUICK, *flags, "-o", tmp_path / "t.toml")


def test_floors_are_refused_on_qam(tmp_path):
    flags = [*QUICK, "--floor", "--channel", "qam16", "-o", tmp_path / "t.toml"]
    assert "not qam16" in refusal("tune", *flags)


@pytest.mark.parametrize(("channel", "suggested"), [("bpsk", True), ("qam16", False)])
def test_a_count_that_would_take_hours_is_announced_before_it_starts(channel, suggested):
    def stop(message):
        raise KeyboardInterrupt(message)

    goal = Goal(target_fer=1e-9, loss_budget=0.2, channel=channel)
    with pytest.raises(KeyboardInterrupt, match="may take hours") as told:
        tune(CODE, goal, {}, directory=None, execution=Execution(), tell=stop)
    assert ("With floor=True" in str(told.value)) == suggested


@long
def test_a_format_tuned_with_estimates_holds_in_a_plain_count(tmp_path):
    # The 5-bit format that is best in the waterfall, `floored`, has a floor near 2e-5.
    code, file = load_code("wifi-648-r12"), tmp_path / "t.toml"
    flags = ["--code", code.name, "--grouping", "layered", "--baseline", "float-ms", "-o", file]
    flags += ["--floor", "--target-fer", 2e-6, "--loss-budget", 0.1, "--min-errors", 20]
    flags += ["--msg-bits", 5, "--counts", tmp_path / "counts"]
    (pick,) = records("tune", *flags)
    assert (pick["loss"], pick["required_ebn0"]) == (None, None)
    assert pick["estimated_loss"] <= 0.1
    assert "estimates, not counts" in file.read_text()
    floored = default_config(code, grouping="layered", llr_bits=5, llr_gain=0.85, offset=1)
    ebn0 = round(pick["estimated_required_ebn0"], 2)
    ours, theirs = errors(code, [read_config(file, code), floored], ebn0, 2_500_000)
    assert ours <= 14 < theirs
    assert records("tune", *flags) == [pick]
