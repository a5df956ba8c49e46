"""Each proof holds, and each of its rules fails on a design broken to violate it."""

import inspect
import sys
import textwrap

import pytest

from agsms_rtl.flat.cap import Cap
from agsms_rtl.flat.controller import Controller
from agsms_rtl.flat.selector import Selector
from agsms_rtl.flat.unloader import BitsUnloader
from agsms_rtl.folded.replay import Replay
from agsms_rtl.folded.slots import Slots
from agsms_rtl.formal.proofs import PROOFS, run_proof
from agsms_rtl.lib.gearbox import Join
from agsms_rtl.streams.columns import Collector, Splitter
from agsms_rtl.streams.framer import Framer
from agsms_rtl.streams.outlet import Outlet
from support import long

BY_NAME = {proof.name: proof for proof in PROOFS}
SLOW = (
    "decoder-schedule",
    "folded-streams",
    "frames-in-flight",
    "layered-streams",
    "column-framing",
)
SLOW_TO_BREAK = (*SLOW, "decoder-streams")

OVERFULL = (Cap.elaborate, "< left", "<= left")
UNCLAIMED = (Selector._walk, "selected.eq(self.selected)", "selected.eq(0)")
OVERTAKING = (Outlet.elaborate, "stopped.bit_select(self.ticket, 1)", "stopped.any() & ~sending")
HANDSHAKE = {
    "stream_holds": (Join.elaborate, "m.If(self.o.ready)", "m.If(1)"),
    "stream_reset": (
        Join.elaborate,
        "m = Module()",
        "m = Module(); self.o.valid._reset_less = True",
    ),
    "input_reset": (Framer.elaborate, "| sink.ready & ~padding & can_accept", "| ~padding"),
}
FAULTS = [
    *(("decoder-streams", *fault) for fault in HANDSHAKE.items()),
    *(("folded-streams", *fault) for fault in HANDSHAKE.items()),
    ("layered-streams", "stream_holds", (Collector.elaborate, "m.If(self.o.ready)", "m.If(1)")),
    ("layered-streams", "stream_reset", (Collector.elaborate, *HANDSHAKE["stream_reset"][1:])),
    ("layered-streams", "input_reset", HANDSHAKE["input_reset"]),
    (
        "column-framing",
        "stream_last",
        (Collector.elaborate, "last.eq(frame_ends)", "last.eq(1)"),
    ),
    ("column-framing", "same_values", (Splitter.elaborate, "beat + 1, beat", "beat, beat")),
    ("frames-in-flight", "own_slot", (Slots.elaborate, "free & ~taken", "free")),
    ("frames-in-flight", "in_order", OVERTAKING),
    ("replay-order", "write_after_read", (Replay._queue, "self.summed.payload.releases", "1")),
    ("unloader-framing", "stream_last", (BitsUnloader.elaborate, "columns - 1", "columns - 2")),
    ("selector-schedule", "within_cap", OVERFULL),
    ("selector-schedule", "no_shared_check", UNCLAIMED),
    (
        "selector-schedule",
        "once_an_iteration",
        (Selector._mark_updated, "updated | members", "members"),
    ),
    ("decoder-schedule", "within_cap", OVERFULL),
    ("decoder-schedule", "no_shared_check", UNCLAIMED),
    (
        "decoder-schedule",
        "once_an_iteration",
        (Controller.elaborate, "self.refill.eq(self.exhausted)", "self.refill.eq(1)"),
    ),
]


def slow_if(condition):
    return [long] if condition else []


def break_method(monkeypatch, method, old, new):
    source = textwrap.dedent(inspect.getsource(method))
    assert source.count(old) == 1
    module, scope = sys.modules[method.__module__], {}
    exec(source.replace(old, new), vars(module), scope)
    owner, name = method.__qualname__.split(".")
    monkeypatch.setattr(getattr(module, owner), name, scope[name])


@pytest.mark.parametrize("name", [pytest.param(n, marks=slow_if(n in SLOW)) for n in BY_NAME])
def test_proof_holds(name, tmp_path):
    assert run_proof(BY_NAME[name], tmp_path) == "holds"


@pytest.mark.parametrize(
    ("name", "rule", "fault"),
    [pytest.param(*case, marks=slow_if(case[0] in SLOW_TO_BREAK)) for case in FAULTS],
)
def test_rule_fails_on_a_broken_design(name, rule, fault, tmp_path, monkeypatch):
    break_method(monkeypatch, *fault)
    proof = BY_NAME[name]
    # A short induction would only fail to prove it; go deep enough to meet the fault from reset.
    search = proof._replace(rules=(rule,), induction=False, depth=max(proof.depth, 60))
    assert run_proof(search, tmp_path) == "fails"


def test_every_rule_has_a_fault():
    rules = {(proof.name, rule) for proof in PROOFS for rule in proof.rules}
    assert rules == {(name, rule) for name, rule, _ in FAULTS}
