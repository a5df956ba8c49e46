"""The known answers, read from the pins of our core."""

import numpy as np
import pytest

import agsms_cosim
from agsms import Build, Config, InputError, default_config
from agsms.config.schedules import SCHEDULES
from agsms.config.views import require_built
from cores import groupings_of
from cosim_support import require
from support import case_decoder, known_answers, long, ragged_code


def is_built(case):
    """Whether the flat or the folded core builds it. The layered core has tests of its own."""
    try:
        require_built(Config(**case["config"]))
    except InputError:
        return False
    return grouping_of(case) != "layered"


def grouping_of(case):
    return case["config"]["grouping"]


def quickest(cases):
    """The case with the fewest groups, of those that have the most kinds of group."""
    return min(
        cases, key=lambda c: (-len({group[1] for group in c["schedule"]}), len(c["schedule"]))
    )


CASES = known_answers()
#: Of the cases for the model's other options, those that our RTL builds.
OPTION_CASES = list(filter(is_built, known_answers("option")))
TABLE_CASES = [case for case in known_answers("variant") if case["config"].get("msg_table")]
#: The cases that bring their own matrix, which is small. The others name a full-size code.
SMALL = [case for case in CASES if "rows" in case]
QUICK = [
    quickest([case for case in SMALL if grouping_of(case) == grouping])
    for grouping in dict.fromkeys(map(grouping_of, SMALL))
]


def cases():
    """Every case on both simulators. Only those of `QUICK` on Icarus are not long."""
    for number, case in enumerate(CASES):
        for simulator in ("icarus", "verilator"):
            name = f"{number}-{case.get('code', 'ragged')}-{grouping_of(case)}-{simulator}"
            is_quick = simulator == "icarus" and case in QUICK
            yield pytest.param(case, simulator, id=name, marks=() if is_quick else long)


def test_the_quick_cases_show_each_grouping_of_the_flat_core_at_work():
    kinds = {grouping_of(case): {group[1] for group in case["schedule"]} for case in QUICK}
    assert kinds == {
        name: {"selected", "remainder"} if SCHEDULES[name].adaptive else {"remainder"}
        for name in groupings_of("flat")
    }


@pytest.mark.parametrize(("case", "simulator"), list(cases()))
def test_known_answer_in_hardware(case, simulator):
    assert_known_answer(case, simulator)


@long
@pytest.mark.parametrize("case", OPTION_CASES, ids=lambda case: case.get("code"))
def test_known_answer_of_an_option_in_the_folded_core(case):
    """The core takes the codes of all these cases, so that they share their builds."""
    codes = {code.fingerprint: code for code, _ in map(case_decoder, OPTION_CASES)}
    core = Build(*case_decoder(case), codes=tuple(codes.values()), soft=True, trace=True)
    assert_known_answer(case, "verilator", core)


def cores_for(table_cases):
    """Each case in every core that forms groups of nodes and builds its grouping."""
    for case in table_cases:
        for search in ("flat", "folded"):
            if grouping_of(case) in groupings_of(search):
                name = f"{search}-{grouping_of(case)}-{case['config']['msg_table']}"
                yield pytest.param(case, search, id=name)


@long
@pytest.mark.parametrize(("case", "search"), list(cores_for(filter(is_built, TABLE_CASES))))
def test_known_answer_of_a_message_table(case, search):
    core = Build(*case_decoder(case), search=search, soft=True, trace=True)
    assert_known_answer(case, "icarus", core)


@pytest.mark.parametrize(
    ("search", "grouping", "table"),
    [("flat", "I", "0=2/1=3/3=3/5=9/9=15"), ("folded", "sweep", "0=1/4=4/8=9/14=15")],
)
def test_a_message_table_update_by_update(search, grouping, table):
    """The code has a check of one edge and a node with none. The first level is not 0."""
    code = ragged_code(3, n=12, m=6)
    config = default_config(code, grouping=grouping, msg_bits=5, msg_table=table, max_iter=2)
    llr = np.random.default_rng(1).integers(-12, 32, (3, code.n))
    core = Build(code, config, search=search, soft=True, trace=True)
    report = agsms_cosim.check(
        code, llr, config, quantized=True, design=core, simulator=require("icarus")
    )
    assert report.frames == len(llr)


def assert_known_answer(case, simulator, design=None):
    code, config = case_decoder(case)
    verdicts = []
    agsms_cosim.check(
        code,
        case["llr"],
        config,
        quantized=True,
        design=design,
        simulator=require(simulator),
        on_frame=verdicts.append,
    )
    seen = verdicts[0].observation
    assert {name: seen.to_dict()[name] for name in case["expect"]} == case["expect"]
    if "schedule" not in case:  # those of a full-size code with a message table have none
        return
    updates = seen.updates
    groups = [updates.group == group for group in range(seen.groups)]
    schedule = [
        [
            int(updates.iteration[members][0]),
            "selected" if updates.selected[members][0] else "remainder",
            np.sort(updates.node[members]).tolist(),
        ]
        for members in groups
    ]
    assert schedule == case["schedule"]
