"""The known answers, read from the pins of our core."""

import numpy as np
import pytest

import agsms_cosim
from cosim_support import require
from support import case_decoder, known_answers, long

#: One small case of each grouping. The others share their logic, and each needs its own build.
_QUICK = (2, 8, 11)


def cases():
    """Every case on both simulators; those that are quick to build and run come by default."""
    for number, case in enumerate(known_answers()):
        name = f"{number}-{case.get('code', 'ragged')}-{case['config']['grouping']}"
        quick = {"icarus": number in _QUICK, "verilator": False}
        for simulator, is_quick in quick.items():
            yield pytest.param(
                case, simulator, id=f"{name}-{simulator}", marks=() if is_quick else long
            )


@pytest.mark.parametrize(("case", "simulator"), list(cases()))
def test_known_answer_in_hardware(case, simulator):
    code, config = case_decoder(case)
    verdicts = []
    agsms_cosim.check(
        code,
        case["llr"],
        config,
        quantized=True,
        simulator=require(simulator),
        on_frame=verdicts.append,
    )
    seen = verdicts[0].observation
    assert {name: seen.to_dict()[name] for name in case["expect"]} == case["expect"]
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
