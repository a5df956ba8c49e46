"""The fault model: what a design with given mistakes would give for a frame."""

import logging
import sys
from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple, assert_never

import numpy as np

from agsms import Code, Config, InputError, LookupTable, Rule, RuleTables, Trace, default_config
from agsms.config.config import PARAMETERS
from agsms.config.schedules import Schedule
from agsms.config.views import effective
from agsms.decoders.orders import node_order
from agsms.decoders.reference import reference_decoder
from agsms.decoders.tabulation import NotTabulable, rule_tables
from agsms.simd.compiler import needs_compiling

from ..checking.comparison import compare_updates
from ..frames import Frame, model_trace, timed_steps
from ..observation import Integers, Updates
from ..simulators.common import run_program
from ..time_limit import check_time, seconds_left
from . import parts as p
from .mistake import DesignSpec, Hypothesis, layer_bounds

#: The table of `RuleTables` that gives each signal.
_STEP_OF_SIGNAL = {
    p.CHANNEL: "channel",
    p.FIRST_POSTERIOR: "first_posterior",
    p.FIRST_V2C: "first_message",
    p.EXTRINSIC: "extrinsic",
    p.V2C: "message",
    p.SIGN: "negative",
    p.C2V: "check_to_variable",
    p.POSTERIOR: "posterior",
}
_EMPTY = np.empty(0, np.int64)
#: `FaultyDecoder.work` counts steps of the kernel's inner loops. About this many take a second.
SECOND = 100_000_000
#: The work of setting up one run.
_RUN_WORK = 15_000
#: The work of the reference back end for each group, and for each edge in each iteration. These
#: are about three times its cost with NumPy steps, because a user's rule may be much slower.
_REFERENCE_GROUP_WORK, _REFERENCE_EDGE_WORK = 90_000, 120
_RECENT_RUNS = 16

_log = logging.getLogger(__name__)


class Prediction(NamedTuple):
    """The result of one run. `outputs` is None if the run was given up, or was impossible."""

    outputs: dict[str, Any] | None
    #: How many of the observed updates the run reproduced, and a digest of all its updates.
    matched: int = 0
    digest: int = 0


class FaultModelError(Exception):
    """Without any mistake, the fault model differs from the reference. That is a bug in agsms."""

    def __init__(self, config: Config) -> None:
        settings = ", ".join(f"{name}={value}" for name, value in effective(config).items())
        super().__init__(
            "agsms's model of known mistakes disagrees with its reference decoder, so it says "
            "nothing about mistakes here. The verdict does not depend on it. Please report this "
            f"bug, with the code and these settings: {settings}"
        )


class FaultyDecoder:
    """Runs hypotheses about one design, and counts the work, so that a search can be bounded.

    A user's rule runs from its `rule_tables`. If it has none, the reference back end runs in place
    of the compiled decoder, and `can_try` allows only the mistakes outside the decoder.
    """

    def __init__(self, spec: DesignSpec) -> None:
        self.spec, self.code = spec, spec.code
        self.work = 0
        self._verified: set[tuple[Frame, Config]] = set()
        #: The latest predictions, each with its work and the updates whose id is in its key.
        self._recent: OrderedDict[Any, tuple[Prediction, int, Updates | None]] = OrderedDict()
        self._graph = _graph(self.code, self.code.edge_node)
        self._tables = lru_cache(maxsize=4)(self._tabulate)
        self._rule_tables = lru_cache(maxsize=256)(self._tabulate_rule)
        self._routing = lru_cache(maxsize=8)(self._route)
        self._configs = lru_cache(maxsize=256)(_changed)

    @cached_property
    def is_compiled(self) -> bool:
        """Whether the compiled decoder runs the hypotheses, and not the reference back end."""
        try:
            if self.spec.config.rule:
                rule_tables(self.code, self.spec.config)
        except NotTabulable as error:
            _log.info("Note: %s So only mistakes of settings and wiring are considered.", error)
            return False
        return True

    def corrections(self) -> Integers:
        """The correct c2v magnitude for each minimum from 0 to the largest message."""
        inputs, values = self._tables(_Arithmetic(self.spec.config))
        return values[p.FROM_LEAST, inputs.size // 2 :][: self.spec.config.msg_max + 1].copy()

    def can_try(self, hypothesis: Hypothesis) -> bool:
        """Whether `predict` can model this hypothesis."""
        return self.is_compiled or all(mistake.is_outside for mistake in hypothesis)

    def predict(
        self,
        hypothesis: Hypothesis,
        frame: Frame,
        follow: Updates | None = None,
        most_iterations: int | None = None,
    ) -> Prediction:
        """Decode a frame with the mistakes of `hypothesis`.

        The run is given up at the first update that differs from `follow`, and it ends after
        `most_iterations` + 1 iterations.
        """
        check_time()
        if (config := self._config_for(hypothesis, frame)) is None:
            return Prediction(None)
        most = most_iterations
        if not all(mistake.is_control_only for mistake in hypothesis):
            return self._decode(hypothesis, config, frame, follow, most)
        # Many mistakes change only an output, or a counter that this frame does not reach. They
        # all share one run. Its work counts each time, so the frames do not depend on the cache.
        control = frozenset(self._control_of(hypothesis, config, most).items())
        key = frame, config, control, id(follow)
        if key in self._recent:
            self._recent.move_to_end(key)
            self.work += self._recent[key][1] if self.is_compiled else _RUN_WORK
        else:
            before = self.work
            prediction = self._decode(hypothesis, config, frame, follow, most)
            self._recent[key] = prediction, self.work - before, follow
            if len(self._recent) > _RECENT_RUNS:
                self._recent.popitem(last=False)
        return self._recent[key][0]

    def _decode(
        self,
        hypothesis: Hypothesis,
        config: Config,
        frame: Frame,
        follow: Updates | None,
        most_iterations: int | None,
    ) -> Prediction:
        llr = frame.llr.astype(np.int64)
        for mistake in hypothesis:
            llr = np.array(mistake.llr(llr), np.int64) if mistake.llr else llr
        if not self.is_compiled:
            return self._by_reference(config, llr, follow)
        return self._by_kernel(hypothesis, config, llr, follow, most_iterations)

    def verify(self, frame: Frame, hypothesis: Hypothesis = ()) -> None:
        """Raise `FaultModelError` unless the model decodes a frame as the reference does.

        Both use the settings of `hypothesis`, without its other mistakes. Every update counts.
        """
        config = self._config_for(hypothesis, frame)
        if not (config and self.is_compiled) or (frame, config) in self._verified:
            return
        try:
            trace = model_trace(self.code, replace(frame, config=config))
        except InputError:  # the rule does not suit these settings
            return
        work, llr = self.work, frame.llr.astype(np.int64)
        updates = _updates_of(trace)
        outputs, matched, _ = self._by_kernel((), config, llr, updates)
        self.work = work
        if not (
            outputs
            and matched == updates.node.size
            and all(np.array_equal(v, getattr(trace.result, name)) for name, v in outputs.items())
        ):
            raise FaultModelError(config)
        self._verified.add((frame, config))

    def _config_for(self, hypothesis: Hypothesis, frame: Frame) -> Config | None:
        """The frame's configuration with the hypothesis's settings; None if they conflict."""
        settings = tuple(item for mistake in hypothesis for item in mistake.settings.items())
        return self._configs(frame.config, settings) if settings else frame.config

    def _by_kernel(
        self,
        hypothesis: Hypothesis,
        config: Config,
        llr: Integers,
        follow: Updates | None = None,
        most_iterations: int | None = None,
    ) -> Prediction:
        try:
            machine = self._machine(hypothesis, config, most_iterations)
        except InputError:  # the rule does not suit these settings
            return Prediction(None)
        memory, after = self._memory(machine), next((m.after for m in hypothesis if m.after), None)
        if after:
            earlier = self._machine((), after.config, None)
            self._run(earlier, left := self._memory(earlier), after.llr.astype(np.int64), None)
            memory.v2c[:], memory.c2v[:] = left.v2c, left.c2v
        for old in (m.old_syndrome for m in hypothesis if m.old_syndrome is not None):
            memory.syndrome[:], memory.counters[p.CURRENT] = old, np.count_nonzero(old)
        whole = self._run(machine, memory, llr, follow, keeps_v2c=after is not None)
        counters = memory.counters.tolist()
        fresh = machine.control.output_age == p.CURRENT
        bits = memory.decision if fresh else memory.old_decision
        outputs = {
            "bits": bits | (memory.posterior == 0) if machine.control.zero_leaves_as else bits,
            "posterior": memory.posterior,
            "iterations": counters[p.ITERATIONS],
            "groups": counters[p.GROUPS],
            "converged": counters[p.CONVERGED],
        }
        return Prediction(outputs if whole else None, counters[p.MATCHED], counters[p.DIGEST])

    def _run(
        self,
        machine: p.Machine,
        memory: p.Registers,
        llr: Integers,
        follow: Updates | None,
        keeps_v2c: bool = False,
    ) -> bool:
        whole = _kernel()(machine, memory, llr, int(keeps_v2c), _observed(follow))
        self.work += _RUN_WORK + int(memory.counters[p.WORK])
        return whole

    def _by_reference(self, config: Config, llr: Integers, follow: Updates | None) -> Prediction:
        try:
            decoder = reference_decoder(self.code, config, llr)
            steps = timed_steps(decoder)
            parted = follow is not None and compare_updates(steps, follow)
            if follow is None:
                deque(steps, maxlen=0)
            result = decoder.result()
        except InputError:  # the rule does not suit these settings or LLRs
            return Prediction(None)
        self.work += _REFERENCE_GROUP_WORK * (decoder.groups + 1)
        self.work += _REFERENCE_EDGE_WORK * self.code.edges * decoder.iterations
        if parted:
            return Prediction(None)
        matched = follow.node.size if follow is not None else 0
        digest = hash(result.posterior.tobytes())
        return Prediction(dict(vars(result)), matched, digest)

    def _control_of(
        self, hypothesis: Hypothesis, config: Config, most: int | None
    ) -> dict[str, int]:
        control = _control(self.code, config)
        for mistake in hypothesis:
            control |= {k: int(v(config) if callable(v) else v) for k, v in mistake.control.items()}
        control["remainder_cap"] = max(control["remainder_cap"], 1)
        if most is not None:
            control["limit"] = min(control["limit"], most + 1)
        return control

    def _machine(self, hypothesis: Hypothesis, config: Config, most: int | None) -> p.Machine:
        graph = checked = self._graph
        healthy: dict[str, int] = {}
        faulty: dict[str, int] = {}
        changes: dict[str, Any] = {}
        control = self._control_of(hypothesis, config, most)
        for mistake in hypothesis:
            faulty |= mistake.datapath
            if mistake.part:
                changes |= {"faulty_edge": mistake.part.edges, "faulty_node": mistake.part.nodes}
            else:
                healthy |= mistake.datapath
            changes |= mistake.routing
            if mistake.message_nodes is not None:
                graph = _graph(self.code, mistake.message_nodes)
                self.work += 8 * self.code.edges
            if mistake.syndrome_nodes is not None:
                same = mistake.syndrome_nodes is mistake.message_nodes
                checked = graph if same else _graph(self.code, mistake.syndrome_nodes)
        routing = self._routing(config.order, config.group_cap)
        if config.layer_order:
            routing = routing._replace(layers=_layers(self.code, self._graph, config))
        if graph.edge_node.size != self.code.edges:
            # Edges are missing, so the per-edge arrays of other mistakes no longer fit.
            routing, changes = routing._replace(layers=_layers(self.code, graph, config)), {}
        routing = routing._replace(**{name: _owned(array) for name, array in changes.items()})
        paths = p.UnitBehaviour(**healthy), p.UnitBehaviour(**faulty)
        tables = self._wrong_tables(hypothesis, config)
        if config.rule:
            control["largest"] = self._rule_tables(_Arithmetic(config)).largest
        lengths = graph.edge_node.size, len(routing.layers), len(routing.omega)
        sizes = p.Sizes(int(self.code.n), int(self.code.m), *lengths)
        return p.Machine(
            graph, checked, routing, tables, *paths, p.ControlBehaviour(**control), sizes
        )

    def _route(self, order: Any, cap: int) -> p.Routing:
        code, edges = self.code, np.arange(self.code.edges)
        return p.Routing(
            reads=edges,
            writes=edges,
            own_index=edges,
            stored_index=edges,
            faulty_edge=np.zeros(code.edges, np.int64),
            faulty_node=np.zeros(code.n, np.int64),
            tested=np.ones(code.m, np.int64),
            order=np.arange(code.n) if order == "natural" else _owned(node_order(code, order, cap)),
            layers=layer_bounds(code.row_start, code.block_size, range(code.m // code.block_size)),
            omega=_owned(code.omega),
        )

    def _memory(self, machine: p.Machine) -> p.Registers:
        code, edges = self.code, machine.graph.edge_node.size
        arrays = [
            *np.zeros((5, edges), np.int64),
            *np.zeros((9, code.n), np.int64),
            *np.zeros((2, max(code.n, edges)), np.int64),
            *np.zeros((9, code.m), np.int64),
            *np.zeros((2, 4 * code.m), np.int64),
        ]
        return p.Registers._make([*arrays, np.zeros(p.COUNTERS, np.int64)])

    def _wrong_tables(self, hypothesis: Hypothesis, config: Config) -> p.Tables:
        """The correct tables, with the wrong ones written into the spare rows after them."""
        inputs, values = self._tables(_Arithmetic(config))
        rows, spare = np.array([range(p.SIGNALS)] * 2), p.SIGNALS
        for mistake in sorted(hypothesis, key=lambda mistake: mistake.part is not None):
            for signal, wrong in mistake.values.items():
                values[spare] = wrong(inputs, values[rows[1, signal]].astype(np.int64))
                rows[int(mistake.part is not None) :, signal] = spare
                spare += 1
                self.work += inputs.size
        return p.Tables(values, rows * inputs.size + inputs.size // 2, inputs.size // 2)

    def _tabulate_rule(self, arithmetic: "_Arithmetic") -> RuleTables:
        # `is_compiled` has tested the rule. Testing it for each other setting would take long,
        # and `verify` checks any setting that is reported.
        self.work += 20 * _RUN_WORK
        return rule_tables(self.code, arithmetic.config, tested=False)

    def _tabulate(self, arithmetic: "_Arithmetic") -> tuple[Integers, Any]:
        """Every signal's correct table. A mistake can make values far outside their usual range."""
        config = arithmetic.config
        bits = max(config.replace(app_bits=0).posterior_bits(self.code), self.spec.sum_bits)
        rule = Rule(config)
        steps: dict[str, Callable[[Any], Any]] = {
            "channel": rule.channel,
            "first_posterior": rule.posterior,
            "first_message": rule.message,
            "extrinsic": np.positive,
            "message": rule.message,
            "negative": rule.negative,
            "correct": rule.correct,
            "check_to_variable": rule.check_to_variable,
            "posterior": rule.posterior,
        }
        for name, table in self._rule_tables(arithmetic).tables.items() if config.rule else ():
            bits = max(bits, table.last.bit_length(), (~table.first).bit_length())
            # A step that the rule leaves alone keeps its formula, which holds for any input.
            if not np.array_equal(table.values, steps[name](table.inputs)):
                steps[name] = table.extended if name != "negative" else partial(_clamped, table)
        inputs = np.arange(-1 << bits, 1 << bits)
        values = np.empty((2 * p.SIGNALS, inputs.size), np.int32)
        values[: p.SIGNALS] = inputs
        for signal, name in _STEP_OF_SIGNAL.items():
            values[signal] = steps[name](inputs)
        least = np.where(inputs < 0, ~inputs, inputs)
        values[[p.FROM_LEAST, p.FROM_SECOND]] = steps["correct"](least) * np.where(
            inputs < 0, -1, 1
        )
        values[p.MAGNITUDE], values[p.DECISION] = np.abs(inputs), inputs < 0
        self.work += _RUN_WORK + p.SIGNALS * inputs.size // 2
        return inputs, values


def _clamped(table: LookupTable, inputs: Integers) -> Integers:
    return table(np.clip(inputs, table.first, table.last))


@cache
def _kernel() -> Callable[..., bool]:
    """The compiled decoder. Under a time limit another process compiles it, which can be ended."""
    from .kernel import decode

    if seconds_left() is not None and needs_compiling(decode):
        _log.info("Compiling the fault model. The result is cached for later runs.")
        run_program([sys.executable, "-Pc", f"import {__name__} as m; m.compile_kernel()"])
    return decode


def compile_kernel() -> None:
    """Put the compiled decoder in the cache, by running it once."""
    code = Code.from_rows([[0, 1]], n=2)
    config = default_config(code)
    FaultyDecoder(DesignSpec(code, config)).predict((), Frame(np.ones(2, np.int64), config))


class _Arithmetic:
    """A configuration as a cache key that ignores the schedule."""

    _NAMES = tuple(name for name, entry in PARAMETERS.items() if not entry.schedule)

    def __init__(self, config: Config) -> None:
        self.config, self._key = config, tuple(getattr(config, name) for name in self._NAMES)
        # The tables of a rule cover the values that the kind of schedule can reach.
        self._key += (bool(config.rule) and config.schedule.layered,)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Arithmetic) and self._key == other._key


def _changed(config: Config, settings: tuple[tuple[str, Any], ...]) -> Config | None:
    try:
        return config.replace(**dict(settings))
    except InputError:
        return None


def _method(schedule: Schedule) -> int:
    match schedule.search:
        case "none":
            return p.LAYERED if schedule.layered else p.STATIC
        case "largest-e":
            return p.METHOD_II
        case "largest-f":
            return p.METHOD_I
        case "one-pass":
            return p.SWEEP
        case other:
            assert_never(other)


def _control(code: Code, config: Config) -> dict[str, int]:
    return {
        "method": _method(config.schedule),
        "limit": config.max_iter,
        "threshold": config.threshold,
        "selected_cap": config.group_cap,
        "remainder_cap": config.group_cap,
        "static_iterations": config.static_iterations,
        "block_size": int(code.block_size),
        "minima": config.minima,
        "largest": config.msg_max,
        **{moment: int(getattr(config.stop_rule, moment)) for moment in p.STOP_MOMENTS},
        "stop_syndrome": p.OF_EXTRINSICS if config.stop_rule.on_the_fly else p.CURRENT,
        "stop_delay": config.stop_delay,
        "flag_syndrome": p.STOPPED_AT_ALL if config.converged_flag == "stop-test" else p.CURRENT,
    }


def _updates_of(trace: Trace) -> Updates:
    steps = trace.steps
    sizes = [step.members.size for step in steps]
    return Updates(
        node=np.concatenate([_EMPTY, *(step.members for step in steps)]),
        posterior=np.concatenate([_EMPTY, *(step.posterior for step in steps)]),
        iteration=np.repeat([step.iteration for step in steps], sizes),
        group=np.repeat([step.group for step in steps], sizes),
        selected=np.repeat([step.kind == "selected" for step in steps], sizes),
    )


def _observed(updates: Updates | None) -> p.ObservedUpdates:
    columns = [getattr(updates, name, None) for name in p.ObservedUpdates._fields[4:]]
    facts: list[Any] = [-1 if updates is None else updates.node.size]
    facts += [int(column is not None) for column in columns[2:]]
    return p.ObservedUpdates(
        *facts, *(_EMPTY if column is None else _owned(column) for column in columns)
    )


def _owned(array: Any) -> Integers:
    """The array as the kernel needs it: int64, contiguous and writeable."""
    usable = array.dtype == np.int64 and array.flags.writeable and array.flags.c_contiguous
    return array if usable else np.array(array, np.int64, order="C")


def _graph(code: Code, nodes: Integers) -> p.Graph:
    checks, nodes = code.edge_check[nodes >= 0], nodes[nodes >= 0]

    def starts(owners: Integers, count: int) -> Integers:
        return np.concatenate([[0], np.bincount(owners, minlength=count).cumsum()])

    by_column = np.argsort(nodes, kind="stable")
    arrays = starts(checks, code.m), checks, nodes, starts(nodes, code.n), by_column
    return p.Graph(*map(_owned, arrays))


def _layers(code: Code, graph: p.Graph, config: Config) -> Integers:
    return layer_bounds(graph.row_start, code.block_size, config.layers(code))
