"""A design set up in a simulator, ready to be sent frames."""

import copy
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from agsms import Build, Code, Config, InputError
from agsms_rtl.export.verilog import generate_verilog

from ..bench.messages import Burst, Packet, Reply
from ..dut.design import Design, with_changes
from ..dut.port_map import PortMap, port_map_words
from ..frames import Frame, updates_per_iteration
from ..simulators.common import scratch_folder
from ..simulators.launch import NAMES, Simulator, choose_simulator, elaborate
from .bench_process import BenchProcess
from .pin_codec import PinCodec

#: Our core needs a single cycle of reset; all else follows from its ports.
OWN_PORT_MAP = PortMap(reset_cycles=1)

_FEWEST_HANG_CYCLES = 5_000
#: How much slower the folded core may be than the flat one, for each frame in flight.
_FOLDED_SLOWDOWN = 4
#: A step is announced if it takes longer than this.
_NOTICE_SECONDS = 2.0

_log = logging.getLogger(__name__)


@contextmanager
def _notice(message: str) -> Iterator[None]:
    """Log `message` if the block takes long."""
    timer = threading.Timer(_NOTICE_SECONDS, _log.info, ["%s", message])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


class Simulation:
    """A context manager. The simulator starts when it is first needed, and again after a fault.

    `design` is a user's, or a `Build` of our core. With `build`, a user's design must keep all
    of our core's promises: the cycle model, zero padding, and no X even on idle data lines.

    `codes` are those that ``cfg_code`` chooses from, each with its configuration; a `Build` has
    its own. `code`, `config`, `build` and `codec` then describe one of them: see `for_frame`.
    """

    code: Code
    config: Config
    build: Build | None
    codec: PinCodec

    def __init__(
        self,
        code: Code,
        config: Config,
        design: Design | Build,
        simulator: Simulator | None,
        *,
        build: Build | None = None,
        codes: Sequence[tuple[Code, Config]] = (),
        hang_cycles: int | None = None,
        waves: Path | None = None,
    ) -> None:
        config.check(code)
        vhdl = isinstance(design, Design) and design.is_vhdl
        self.simulator = choose_simulator(simulator, vhdl=vhdl)
        self.simulator_name = NAMES[self.simulator]
        build = design if isinstance(design, Build) else build
        if build and not codes:
            codes = [(each.code, each.config) for each in build.each_code()]
        decoders = {listed.fingerprint: (listed, its) for listed, its in codes or [(code, config)]}
        if code.fingerprint not in decoders:
            names = ", ".join(listed.name for listed, _ in codes)
            raise InputError(f"the build is for {names}, not for {code.name}.")
        self._hang_cycles = hang_cycles
        #: A view of this simulation for each code, by fingerprint. All share its simulator.
        self._views: dict[str, Simulation] = {}
        self._owner = self
        self._bench: BenchProcess | None = None
        with ExitStack() as stack:
            self._scratch = stack.enter_context(scratch_folder())
            self.design = self._generate(design) if isinstance(design, Build) else design
            with _notice(f"{self.simulator_name} is reading {self.design.top}."):
                self._elaborated = elaborate(self.design, self.simulator, self._scratch, waves)
            for index, (key, (listed, its)) in enumerate(decoders.items()):
                view = self._views[key] = self if key == code.fingerprint else copy.copy(self)
                view.code, view.config = (code, config) if view is self else (listed, its)
                view.build = build and build.for_code(index, its)
                view.codec = PinCodec(
                    view.code, its, self._elaborated, strict=bool(build), code_index=index
                )
            if len(decoders) > 1 and not self.codec.has("cfg_code"):
                raise InputError(
                    f"{self.design.top} has no port cfg_code to choose among {len(decoders)} "
                    f"codes. Name it under [ports] in {port_map_words()}."
                )
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: Any) -> None:
        self._cleanup.callback(self.finish if kind is None else self.restart)
        self._cleanup.__exit__(kind, *details)

    @property
    def each_code(self) -> list["Simulation"]:
        """A view of the simulation for each of the design's codes, in the order of the list."""
        return list(self._views.values())

    @property
    def frames_in_flight(self) -> int:
        """The frames that our folded or layered core decodes at once; 0 for any other design."""
        return self.build.frames_in_flight if self.build else 0

    def for_frame(self, frame: Frame) -> "Simulation":
        """The one of `each_code` that a frame belongs to."""
        code = frame.code or self.code
        if code.fingerprint not in self._views:
            raise InputError(f"a frame is of {code.name}, which is not a code of the design.")
        return self._views[code.fingerprint]

    def with_waves(self, waves: Path) -> "Simulation":
        """The same design, built to write a waveform file."""
        return self._again(self.design, waves)

    def without_trace(self) -> "Simulation":
        """The same design, with its trace port and its memory ignored."""
        port_map = self.design.port_map
        port_map = replace(port_map, absent=(*port_map.absent, "trace", "memory"))
        return self._again(with_changes(self.design, port_map=port_map), None)

    def _again(self, design: Design, waves: Path | None) -> "Simulation":
        return Simulation(
            self.code,
            self.config,
            design,
            self.simulator,
            build=self.build,
            codes=[(view.code, view.codec.config) for view in self.each_code],
            hang_cycles=self._hang_cycles,
            waves=waves,
        )

    def packet(self, frame: Frame, filler: Any = ()) -> Packet:
        """The beats of a frame, with the values of `filler` after its last LLR."""
        return self.for_frame(frame).codec.packet(frame, filler)

    def submit(
        self, packets: list[Packet], configs: list[Config], hang_cycles: int = 0, **pacing: Any
    ) -> None:
        """Start a burst; `pacing` holds further fields of `Burst`.

        `hang_cycles` can raise the default limit for a hang, but not one that the user has set.
        """
        if self.codec.wiring.control and len(packets) > 1:
            raise ValueError("a design with start, done or busy takes one packet in a burst.")
        views, owner = [self._chosen_by(packet) for packet in packets], self._owner
        distinct = dict.fromkeys(views)
        updates = max(max(v.code.n, updates_per_iteration(v.code, v.config)) for v in distinct)
        usual = (view._default_hang_cycles(c) for view in distinct for c in configs)
        if owner._bench is None:
            owner._bench = BenchProcess(self._elaborated, self.codec.wiring, self._scratch)
        owner._bench.submit(
            Burst(
                packets=packets,
                wirings=[view.codec.wiring for view in views],
                hang_cycles=self._hang_cycles or max(hang_cycles, *usual),
                most_events=(max(config.max_iter for config in configs) + 2) * updates,
                **pacing,
            )
        )

    def reply(self, on_progress: Callable[[int], None] | None = None) -> Reply:
        """Wait for the end of the burst. `on_progress` is as for `BenchProcess.reply`."""
        assert self._owner._bench, "no burst was submitted"
        reply = self._owner._bench.reply(on_progress)
        if reply.fault:
            self.restart()
            if reply.fault.kind == "driver error":
                raise InputError(reply.fault.message)
            if reply.fault.kind == "missing file":
                raise InputError(
                    f"{reply.fault.message}\n"
                    f"A relative path starts from the current folder, {Path.cwd()}."
                )
        return reply

    def finish(self) -> None:
        """End the simulator in good order, and raise `ToolError` if it reports a failure."""
        try:
            if self._owner._bench:
                self._owner._bench.finish()
        finally:
            self.restart()

    def restart(self) -> None:
        """End the simulator, so that the next burst finds the design as it is at power-up."""
        if self._owner._bench:
            self._owner._bench.close()
            self._owner._bench = None

    def _chosen_by(self, packet: Packet) -> "Simulation":
        """The view of the code that a packet asks for. A value past the list acts as 0."""
        index = packet.settings.get("cfg_code", 0) - self.codec.port_map.offset.get("cfg_code", 0)
        return self.each_code[index if 0 <= index < len(self._views) else 0]

    def _default_hang_cycles(self, config: Config) -> int:
        """Time for a design that scans every node for each group, and spends 8 cycles per edge.

        One with many LLRs per beat is taken to be that much faster, down to 3 cycles per edge.
        """
        code = self.code
        parallel = self.build.lanes if self.build else self.codec.llr.per_beat
        if self.codec.wiring.control:
            # The width of a write port says nothing of the datapath behind it.
            parallel = 1
        groups = min(code.n, code.n // config.group_cap + 32)
        iteration = max((8 * code.edges + 2 * groups * code.n) // parallel, 3 * code.edges, 1_000)
        # The folded core is slower over a lone frame, and its frames share one datapath.
        iteration *= _FOLDED_SLOWDOWN * self.frames_in_flight or 1
        # A design whose updates can always be followed is never silent for long.
        silent_iterations = 1 if self.codec.has("trace_frame") else config.max_iter + 1
        return max(iteration * silent_iterations, _FEWEST_HANG_CYCLES)

    def _generate(self, build: Build) -> Design:
        names = ", ".join(code.name for code in build.all_codes)
        with _notice(f"Generating Verilog for {names}. The result is cached for later runs."):
            verilog = generate_verilog(build)
        source = self._scratch / f"{build.name}.v"
        source.write_text(verilog, encoding="utf-8")
        return Design([source], build.name, port_map=OWN_PORT_MAP)
