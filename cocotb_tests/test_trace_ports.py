"""How a trace port's lanes, layers and iterations become the model's numbers."""

from types import SimpleNamespace

from agsms_cosim import PortMap
from agsms_cosim.bench.messages import Capture, Event, Net
from agsms_cosim.dut.design import Port
from agsms_cosim.dut.port_map import is_input
from agsms_cosim.host.pin_codec import PinCodec
from cosim_support import layered_decoder, layered_design

#: Five lanes of 4 bits, with the values 1, 2, 3, 4 and -1.
LANES = 0xF4321


def updates(events, widths, **tables):
    """The updates that a design with these further ports shows by `events`."""
    widths = {"trace_node": 8, "trace_posterior": 20, "write_data": 200, "read_bits": 40, **widths}
    widths |= dict.fromkeys(("clk", "rst", "start", "done", "trace_valid"), 1)
    tables["trace"] = {"per_beat": 5, **tables.get("trace", {})}
    elaborated = SimpleNamespace(
        design=layered_design(port_map=PortMap(ports={name: name for name in widths}, **tables)),
        inner={},
        ports={name: Port(is_input(name), (Net(name, width),)) for name, width in widths.items()},
        four_state=True,
    )
    blank = Event(0, None, None, None, 0, None, LANES)
    capture = Capture(events=[blank._replace(**event) for event in events])
    return PinCodec(*layered_decoder(), elaborated, strict=False).observe(capture).updates


def test_rotated_lanes_of_a_block_column():
    seen = updates([{"node": 2, "shift": 3}], {"trace_shift": 3}, trace={"node_step": 5})
    assert seen.node.tolist() == [13, 14, 10, 11, 12]
    assert seen.posterior.tolist() == [1, 2, 3, 4, -1]


def test_a_node_number_for_each_lane():
    event = {"node": sum(n << 6 * i for i, n in enumerate([39, 0, 7, 33, 1])), "mask": 0b01101}
    seen = updates([event], {"trace_node": 30, "trace_mask": 5}, trace={"node_per_lane": True})
    assert (seen.node.tolist(), seen.posterior.tolist()) == ([39, 7, 33], [1, 3, 4])


def test_layers_that_restart_are_counted_through_the_frame():
    events = [{"group": layer} for layer in (0, 0, 1, 2, 0, 1, 2, 0)]
    seen = updates(events, {"trace_group": 2}, trace={"group_restarts": True})
    assert seen.group[::5].tolist() == [0, 0, 1, 2, 3, 4, 5, 6]


def test_counters_may_wrap_and_start_from_0_but_not_jump():
    events = [{"iteration": count, "group": count} for count in (0, 1, 2, 3, 0, 2, 0)]
    seen = updates(events, {"trace_iteration": 2, "trace_group": 2}, offset={"trace_iteration": -1})
    assert seen.iteration[::5].tolist() == [1, 2, 3, 4, 5, 7, 5]
    assert seen.group[::5].tolist() == [0, 1, 2, 3, 4, 6, 4]
