"""The planted bugs still fit their designs, and the score counts only what it should."""

import pytest

from agsms import InputError
from planted.catalogue import CODE_FILES, correct_source, read_bugs
from planted.score import assess, read_runs, totals
from planted.witness import first_difference
from support import long

BUGS = read_bugs()
WRAP = next(bug for bug in BUGS if bug.name == "posterior-wraps")


def assessed(status, output, bug=WRAP):
    return assess(status, output, bug)


def test_every_edit_applies_exactly_once():
    assert len({bug.name for bug in BUGS}) == len(BUGS) == 40
    for bug in BUGS:
        assert correct_source(bug.design).count(bug.old) == 1, bug.name
        assert bug.source() != correct_source(bug.design), bug.name


def test_a_bug_is_named_by_its_own_cause_and_not_by_a_vague_one():
    for bug in BUGS:
        assert bug.is_named_in(bug.cause), bug.name
        assert not bug.is_named_in("the posterior and the status differ from the model"), bug.name


def test_only_the_likely_cause_of_a_failure_names_a_bug():
    wrapped = "  likely cause  the posterior\n                wraps\n  time  5 ns"
    assert assessed(1, wrapped)["named"]
    assert not assessed(0, wrapped)["named"]
    assert not assessed(1, "  likely cause  unknown\n  not hit  posterior wraps")["named"]


def test_a_crash_is_no_catch_and_its_traceback_is_not_stored():
    run = assessed(1, 'Traceback (most recent call last):\n  File "/home/a/b.py", line 1')
    assert run == {"outcome": "crash", "named": False, "cause": ""}


@pytest.mark.parametrize(("correct_status", "caught"), [(0, 1), (1, 0)])
def test_a_catch_counts_only_if_the_correct_design_passes(correct_status, caught):
    runs = {
        WRAP.design: {"trace": assessed(correct_status, "", None)},
        WRAP.name: {"trace": assessed(1, "")},
    }
    assert f"  seen: {caught} of 1 caught, 0 named" in totals(runs, BUGS)


def test_another_file_is_not_taken_for_results(tmp_path):
    (tmp_path / "other.json").write_text("{}")
    with pytest.raises(InputError, match="Write elsewhere"):
        read_runs(tmp_path / "other.json")


@long
@pytest.mark.parametrize("design", CODE_FILES)
def test_a_correct_design_equals_the_model(design):
    assert first_difference(design, correct_source(design), with_trace=True) is None


@long
@pytest.mark.parametrize("bug", BUGS, ids=lambda bug: bug.name)
def test_a_bug_shows_without_the_trace(bug):
    assert first_difference(bug.design, bug.source(), with_trace=False)
