"""Designs with known faults that need no simulator.

They are the reference decoder with one step overridden, and share no code with the compiled
decoder that the diagnosis fits to them.
"""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace

from agsms import Code, default_config
from agsms.config.config import RUN_TIME_SETTINGS
from agsms.decoders.arithmetic import Rule
from agsms.decoders.reference import decoder_class
from agsms.decoders.user_rule import rule_for
from agsms.hardware.beats import BeatLayout
from agsms_cosim.bench.messages import Fault, Packet, Reply
from agsms_cosim.checking.scoring import ScoringRun
from agsms_cosim.diagnosis.explain import Investigation
from agsms_cosim.frames import Numbered
from agsms_cosim.host.traffic import Traffic
from agsms_cosim.observation import Observation, Updates
from agsms_cosim.stimulus.default_run import DefaultRun
from agsms_cosim.time_limit import TimeLimit

SHIFTS = [
    [0, 1, 3, -1, 2, 1, 0, -1, -1],
    [2, -1, 1, 4, 0, -1, 0, 0, -1],
    [4, 3, -1, 2, 1, 0, -1, 0, 0],
    [1, 0, 2, 3, -1, 1, -1, -1, 0],
]
#: What a design has besides its output bits.
VIEWS = {
    "trace": ("trace", "status", "settings"),
    "soft": ("soft",),
    "status": ("status", "settings"),
    "bits": (),
}
#: Further views: a status without setting ports, and bits whose latency can be measured.
_ALL_VIEWS = VIEWS | {"iterations": ("status",), "latency": ("cycles",)}


def quasi_cyclic_code(shifts=SHIFTS, z=5):
    blocks = [(r, c, s) for r, row in enumerate(shifts) for c, s in enumerate(row) if s >= 0]
    return Code.from_blocks(blocks, rows=len(shifts), columns=len(shifts[0]), z=z)


def wrapped(values, bits):
    return (values + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


@dataclass
class Bug:
    """`decoder` and `rule` are methods to override; each takes the usual one as its argument."""

    decoder: dict = field(default_factory=dict)
    rule: dict = field(default_factory=dict)
    settings: object = field(default_factory=dict)
    code: object = None
    #: Called with the new decoder and the one of the frame before.
    carry: object = None


def _overriding(base, methods):
    def bound(name, method):
        return lambda self, *values: method(self, getattr(super(made, self), name), *values)

    made = type("Faulty", (base,), {name: bound(name, m) for name, m in methods.items()})
    return made


class FakeSimulation:
    """Stands in for `Simulation` and its codec."""

    build, frames_in_flight = None, 0

    def __init__(self, code, config, bug, view):
        self.code, self.config, self.bug, self.ports = code, config, bug, _ALL_VIEWS[view]
        self.codec, self.last, self.input_count = self, None, code.n
        self.llr = self.bits = BeatLayout(per_beat=5, word_bits=8)
        self.soft = self.llr if "soft" in self.ports else None
        self.widths, self.wiring = {}, SimpleNamespace(samples_settings=False)
        self.each_code, self.shows_updates = [self], self.has("trace_valid")

    def for_frame(self, frame):
        return self

    def has(self, port):
        kind = {"cfg": "settings"}.get(kind := port.partition("_")[0], kind)
        return kind in self.ports and port != "trace_frame"

    def setting_limits(self):
        names = [name for name in RUN_TIME_SETTINGS if name != "stop"] * self.has("cfg_")
        return dict.fromkeys(names, 31)

    def can_run(self, config):
        return config == self.config or self.has("cfg_")

    def as_received(self, frame):
        return frame

    def observe(self, capture):
        return capture

    def packet(self, frame):
        return Packet(frame.llr, {})

    def restart(self):
        self.last = None

    def submit(self, packets, configs, hang_cycles):
        self.sent = packets[0].beats, configs[0]

    def reply(self, *_):
        (llr, config), bug = self.sent, self.bug
        limit = config.max_iter
        config = config.replace(
            **(bug.settings(config) if callable(bug.settings) else bug.settings)
        )
        rule = _overriding(Rule, bug.rule)(config) if bug.rule else rule_for("fixed", config)
        code = bug.code(self.code) if bug.code else self.code
        decoder = _overriding(decoder_class(config), bug.decoder)(code, config, rule, llr)
        if bug.carry and self.last:
            bug.carry(decoder, self.last)
        self.last, rows, hung = decoder, [], False
        for step in decoder.steps():
            pairs = zip(step.members, step.posterior, strict=True)
            rows += [(node, value, step.iteration, step.group, 0) for node, value in pairs]
            if hung := step.iteration > 2 * limit + 8:
                break
        seen = Observation(updates=Updates.from_rows(rows) if "trace" in self.ports else None)
        if hung:
            self.restart()
            return Reply([seen], Fault("hang", "nothing moved", 0, 1))
        result = decoder.result()
        if "cycles" in self.ports:
            seen = replace(seen, cycles=100 + 37 * result.iterations)
        shown = ["bits", *["posterior"] * ("soft" in self.ports)]
        shown += ["iterations", "converged"] * ("status" in self.ports)
        return Reply([replace(seen, **{name: getattr(result, name) for name in shown})], None)


def default_run(code, settings, bug, view):
    """The report of the default run on a design with that bug."""
    config = default_config(code, **({"max_iter": 6, "llr_bits": 5} | settings))
    run = ScoringRun(FakeSimulation(code, config, bug, view), Traffic(), brief=True)
    default = DefaultRun(run, 0)
    investigation = Investigation(run)
    for _ in investigation.verdicts(Numbered(*item) for item in enumerate(default.frames())):
        pass
    if run.report.difference:
        investigation.explain(TimeLimit())
    default.conclude()
    return run.report
