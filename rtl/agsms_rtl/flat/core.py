"""The wires between the blocks of the flat core."""

from typing import Any, assert_never

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring

from agsms import Build

from ..datapath.assembly import Datapath
from ..datapath.node_unit import NodeUnit
from ..lib.planes import transpose, wire
from ..streams.ports import connect_input, connect_output, in_whole_bytes
from .controller import Controller
from .copies import Copies
from .edges import EdgeTable
from .loader import Loader
from .method_one import MethodOne
from .search import MethodTwo, Search
from .selector import Selector
from .syndrome import Syndrome
from .tanner import TannerWires
from .unloader import BitsUnloader, SoftUnloader
from .walker import Walker


def add_flat_core(m: Module, build: Build, pins: Any) -> None:
    """Add the blocks to `m`, and connect them to the decoder's `pins`."""
    graph, table = TannerWires(build.code), EdgeTable(build)
    datapath = Datapath(m, table.geometry)
    node_unit = datapath.node_unit
    m.submodules.loader = loader = Loader(table.geometry)
    m.submodules.controller = controller = Controller(build)
    m.submodules.selector = selector = Selector(graph, table.geometry)
    m.submodules.syndrome_unit = syndrome = Syndrome(graph, table)
    match build.config.schedule.search:
        case "none":
            search = Search(graph)
        case "largest-e":
            search = MethodTwo(graph)
        case "largest-f":
            search = MethodOne(graph, table)
            m.d.comb += [
                search.decisions.eq(syndrome.decisions),
                search.signs.eq(datapath.write_back.signs),
                search.hold.eq(selector.walking),
            ]
        case "one-pass":
            raise ValueError("the flat core does not build a sweep")
        case other:
            assert_never(other)
    if build.config.schedule.adaptive:
        m.d.comb += [
            syndrome.taken.eq(selector.taken),
            syndrome.claiming.eq(selector.claiming),
            selector.claimed.eq(syndrome.checks),
        ]
    m.submodules.search = search

    connect_input(m, pins, loader.llr, loader.cfg)
    wiring.connect(m, loader.settings, controller.settings)
    m.d.comb += [
        loader.frame.eq(controller.frame),
        loader.lane_group.eq(node_unit.upcoming),
        node_unit.channel.eq(loader.channel),
        node_unit.members.eq(selector.members),
        controller.framing_error.eq(loader.framing_error),
        controller.exhausted.eq(selector.exhausted),
        controller.clean.eq(syndrome.clean),
        syndrome.update.eq(node_unit.update),
        syndrome.refresh.eq(controller.refresh),
        search.start.eq(controller.begin_search),
        search.adaptive.eq(controller.adaptive),
        search.threshold.eq(controller.threshold),
        search.syndrome.eq(syndrome.checks),
        search.pending.eq(selector.pending),
        selector.start.eq(controller.start),
        selector.cap.eq(controller.cap),
        selector.refill.eq(controller.refill),
        selector.selected.eq(search.selected),
        selector.candidates.eq(search.candidates),
    ]
    _walk(m, table, controller, selector, datapath)
    unloaded = _unload(m, pins, controller, syndrome, node_unit)
    # A block column of the next frame may start once its LLRs have arrived, and the same column of
    # the previous frame has been sent.
    available = loader.columns
    for columns in unloaded:
        available = Mux(columns < available, columns, available)
    m.d.sync += selector.available.eq(available)
    if build.trace:
        _trace(m, pins, controller, search, node_unit)


def _walk(
    m: Module, table: EdgeTable, controller: Controller, selector: Selector, datapath: Datapath
) -> None:
    """Send each lane group's block edges to the datapath, once for reading and once for writing."""
    m.submodules.walker = walker = Walker(table)
    m.submodules.write_walker = write_walker = Walker(table)
    m.submodules.copies = copies = Copies(table)
    arriving, write_back = datapath.node_unit.arriving, datapath.write_back
    writing = write_walker.busy | write_back.busy
    # A group's first read waits for the last write of the group before.
    unpublished = Signal()
    m.d.sync += unpublished.eq(controller.start | unpublished & ~walker.begins)
    m.d.comb += [
        walker.job.eq(selector.job),
        walker.may_begin.eq(~(unpublished & writing)),
        datapath.store.word.eq(walker.edge.payload.word),
        datapath.read.eq(walker.edge),
        datapath.read.payload.zero_c2v.eq(walker.edge.payload.zero_c2v | controller.loading),
        write_walker.job.valid.eq(arriving.valid & arriving.payload.last),
        write_walker.job.payload.eq(arriving.payload.lane_group),
        write_back.edge.eq(write_walker.edge),
        copies.read.eq(walker.edge),
        copies.written.eq(write_back.write.payload.edge.lane_group),
        copies.publish.eq(unpublished & ~writing),
        datapath.store.read_copy.eq(copies.read_copy),
        datapath.store.write_copy.eq(copies.write_copy),
        controller.busy.eq(selector.busy | walker.busy | datapath.node_unit.busy),
    ]
    if table.geometry.build.config.msg_table:
        # A step number cannot say that a message is 0, so write-back must know that it is loading.
        writes_load = Signal()
        with m.If(walker.edge.valid):
            m.d.sync += writes_load.eq(controller.loading)
        m.d.comb += write_back.edge.payload.zero_c2v.eq(writes_load)


def _unload(
    m: Module, pins: Any, controller: Controller, syndrome: Syndrome, node_unit: NodeUnit
) -> list[Value]:
    """Drive the output streams. Return the number of block columns that each unloader has sent."""
    build = controller.build
    connect_output(m, pins, "status", controller.status, controller.status.p, 1)
    m.submodules.bits_unloader = bits = BitsUnloader(build)
    m.d.comb += [bits.start.eq(controller.unload), bits.decisions.eq(syndrome.decisions)]
    connect_output(m, pins, "bits", bits.o, bits.o.p.data, bits.o.p.last)
    if not build.soft:
        return [bits.columns]
    m.submodules.soft_unloader = soft = SoftUnloader(node_unit.geometry)
    m.d.comb += [soft.start.eq(controller.unload), soft.update.eq(node_unit.update)]
    connect_output(m, pins, "soft", soft.o, in_whole_bytes(build, soft.o.p.data), soft.o.p.last)
    return [bits.columns, soft.columns]


def _trace(
    m: Module, pins: Any, controller: Controller, search: Search, node_unit: NodeUnit
) -> None:
    build, update = controller.build, node_unit.update.payload
    column, part = update.lane_group // build.lane_stride, update.lane_group % build.lane_stride
    posteriors = wire(m, transpose(update.posterior, build.lanes))
    with m.If(controller.start):
        m.d.sync += pins.trace_selected.eq(search.selected)
    m.d.comb += [
        pins.trace_valid.eq(node_unit.update.valid & ~controller.loading),
        pins.trace_frame.eq(controller.frame),
        pins.trace_iteration.eq(controller.iteration),
        pins.trace_group.eq(controller.groups),
        pins.trace_node.eq(column * build.column_size + part),
        pins.trace_mask.eq(update.mask),
        pins.trace_posterior.eq(in_whole_bytes(build, posteriors)),
    ]
