"""Designs behind a user's driver."""

from xml.etree import ElementTree

import pytest

from agsms import InputError
from agsms_cosim import Design, Driver, Mismatch, Traffic
from agsms_cosim.bench.messages import Net
from agsms_cosim.dut.design import Port, with_changes
from agsms_cosim.dut.draft import draft_port_map
from cosim_support import (
    DESIGNS,
    EVERY_PASS,
    EXAMPLES,
    check_layered_example,
    cosim,
    edited,
    layered_decoder,
    ram_design,
    require,
    tiny_arguments,
)
from support import long

LAYERED = ["--code", EXAMPLES / "layered_code.txt", "--z", 5, "--config", EXAMPLES / "layered.toml"]


def example(name, folder=None, *edits, core_edits=(), **options):
    """An example design with its driver. The `edits` are applied to the driver."""
    driver = EXAMPLES / f"{name}_driver.py"
    if folder:
        (folder / "driver.py").write_text(edited(driver.read_text(), *edits))
        driver = folder / "driver.py"
    around = EXAMPLES / f"{name}_decoder.v"
    return ram_design(folder, *core_edits, around=around, driver=driver, **options)


@pytest.mark.parametrize("name", ["axi_lite", "two_clock"])
@pytest.mark.parametrize("simulator", ["icarus", pytest.param("verilator", marks=long)])
def test_the_examples_pass_every_kind_of_traffic(name, simulator):
    report = check_layered_example(example(name), simulator, traffic=EVERY_PASS)
    assert (report.frames, bool(report.updates)) == (3, name == "two_clock")


def test_a_driver_gets_the_default_run_with_its_settings_and_a_junit_report(tmp_path):
    files = [EXAMPLES / "axi_lite_decoder.v", EXAMPLES / "ram_decoder.v"]
    arguments = [*LAYERED, "--sim", require("icarus"), "--junit", tmp_path / "report.xml"]
    result = cosim(
        *arguments, "--driver", EXAMPLES / "axi_lite_driver.py", "--dut", *files, "--json"
    )
    assert (result.exit_code, '"iterations": 15' in result.stdout) == (0, True)
    assert "with stalls and after resets" in result.stderr
    assert int(ElementTree.parse(tmp_path / "report.xml").getroot().get("tests")) > 20


def test_a_bug_behind_a_driver_is_explained(tmp_path):
    design = example("axi_lite", tmp_path, core_edits=[("least - (least >> 2)", "least")])
    with pytest.raises(Mismatch) as caught:
        check_layered_example(design, count=None)
    assert caught.value.difference.flags == "--scale 1"


def test_a_bug_that_needs_idle_cycles_is_found_through_pause(tmp_path):
    """The load counter of this design runs whether or not a beat comes."""
    source = edited(
        (DESIGNS / "starts.v").read_text(),
        ("column + valid", "column + (valid || column != 0)"),
        ("valid && column == 7", "column == 7"),
    )
    (tmp_path / "starts.v").write_text(source)
    (tmp_path / "driver.py").write_text(STREAM_DRIVER)
    sources = [tmp_path / "starts.v", EXAMPLES / "ram_decoder.v"]
    design = Design(sources, "frame_by_frame", driver=tmp_path / "driver.py")
    assert check_layered_example(design).frames == 3
    with pytest.raises(Mismatch, match="idle cycles"):
        check_layered_example(design, traffic=Traffic(stall=0.5), diagnosis_time=0)


STREAM_DRIVER = """
from cocotb.triggers import RisingEdge
from agsms_cosim import Driver

class Stream(Driver):
    bit_columns = "information"

    async def decode(self, llr, settings):
        dut = self.dut
        for word in self.pack(llr, 5, 5):
            await self.pause()
            dut.llr.value, dut.valid.value = word, 1
            await RisingEdge(dut.clk)
            dut.valid.value = 0
        while not dut.bits_valid.value:
            await RisingEdge(dut.clk)
        return {"bits": self.unpack([dut.bits.value], 1, 20)}
"""


@pytest.mark.parametrize(
    ("edit", "kind", "text"),
    [
        (("(STATUS)) & 1", "(STATUS)) & 4"), "hang", "decode has not returned"),
        (
            ("        bits = ", "        assert status > 255, 'odd status'\n        bits = "),
            "assertion",
            "odd status",
        ),
        (
            ("        for column", "        int(self.dut.core.bits.value)\n        for column"),
            "unknown value",
            "line 21",
        ),
    ],
    ids=["hang", "assertion", "x"],
)
def test_what_a_driver_sees_of_a_broken_design_is_a_mismatch(edit, kind, text, tmp_path):
    with pytest.raises(Mismatch, match=text) as caught:
        design = example("axi_lite", tmp_path, edit)
        check_layered_example(design, count=1, hang_cycles=400, diagnosis_time=0)
    assert caught.value.difference.kind == kind


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("class AxiLiteDriver(Driver):", "class AxiLiteDriver(Driver)"), "line 10: SyntaxError"),
        (("(Driver)", ""), "must define one subclass"),
        (("def decode", "def run"), "overrides neither"),
        (('{"max_iter": 15}', '{"max_iters": 15}'), "Did you mean 'max_iter'"),
        (('{"max_iter": 15}', '{"max_iter": 3}'), "cannot hold 5"),
        (('{"max_iter": 15}', '{"stop": "never"}'), "list of stop rules"),
        (
            ('{"clk": "aclk",', '{"clk": "aclk", "done": "s_axil_rvalid",'),
            "the driver sends the frames",
        ),
        (('"s_axil"', '"s_axi"'), "line 18: AttributeError"),
        (("LLRS + 4", "LLR + 4"), "line 23: NameError"),
        (("per_word=20", "per_word=32"), "returns 32 bits values; bit_columns has 20"),
        (('"converged"', '"ok"'), "key 'ok'"),
        (('"converged": status >> 1 & 1', '"posterior": llr'), "posterior_columns is not set"),
    ],
)
def test_a_mistake_in_the_driver_is_bad_input(edit, message, tmp_path):
    with pytest.raises(InputError, match=message):
        check_layered_example(example("axi_lite", tmp_path, edit), count=1)


def test_a_driver_can_return_posteriors_and_print(tmp_path, caplog):
    edits = [
        ('    bit_columns = "information"', '    bit_columns = posterior_columns = "information"'),
        (
            'return {"bits"',
            'print("status", status)\n        return {"posterior": llr[:20], "bits"',
        ),
    ]
    with pytest.raises(Mismatch, match="output posterior is wrong"):
        check_layered_example(example("axi_lite", tmp_path, *edits), count=1, diagnosis_time=0)
    assert "status " in caplog.text


def test_a_driver_that_only_sets_up_runs_after_every_reset(tmp_path, caplog):
    (driver := tmp_path / "setup.py").write_text(
        "import itertools, agsms_cosim\n"
        "class Setup(agsms_cosim.Driver):\n"
        "    count = itertools.count(1)\n"
        "    async def setup(self):\n"
        "        self.dut.enable.value = 1\n"
        "        print('setup', next(self.count))\n"
    )
    text = edited((EXAMPLES / "tiny_ports.toml").read_text(), ("enable = 1", "enable = 0"))
    (tmp_path / "map.toml").write_text(text)
    arguments = ["--map", tmp_path / "map.toml", "--driver", driver, "--frames", 1, "--misuse"]
    result = cosim(*tiny_arguments(), *arguments, "--no-diagnosis")
    assert (result.exit_code, "setup 2" in result.stderr) == (0, True)


def test_a_changed_design_keeps_its_driver_and_is_checked(tmp_path):
    design = example("axi_lite", tmp_path)
    changed = with_changes(design, top="other")
    assert (design.top, changed.top) == ("axi_lite_decoder", "other")
    assert changed.driver_class is design.driver_class
    with pytest.raises(InputError, match="not a Verilog identifier"):
        with_changes(design, top="an other")


def test_the_manual_shows_the_example_as_it_is():
    code = (EXAMPLES / "axi_lite_driver.py").read_text().split("\n", 2)[2]
    assert code in (EXAMPLES.parents[1] / "docs" / "port-map.md").read_text()


def test_pack_and_unpack():
    assert Driver.pack([1, -1, -4, 3], bits=3, per_word=3) == [0b100_111_001, 0b011]
    assert Driver.unpack([0b100_111_001], bits=3, per_word=3) == [1, -1, -4]
    assert Driver.unpack([0b10], bits=1, per_word=2) == [0, 1]


BUSES = {
    "AXI4-Lite": "s_awaddr s_awvalid s_wdata s_wvalid s_araddr >s_rdata >s_rvalid",
    "APB": "PADDR PSEL PENABLE PWRITE PWDATA >PRDATA >PREADY",
    "Wishbone": "wb_cyc_i wb_stb_i wb_we_i wb_sel_i wb_adr_i wb_dat_i >wb_dat_o >wb_ack_o >irq_o",
    "Wishbone, with prefixes": "i_wb_cyc i_wb_stb i_wb_we i_wb_addr i_wb_data >o_wb_data >o_wb_ack",
}


def draft_for(names):
    """A draft for ports of those names. An output starts with >."""
    ports = {}
    for name in f"clk rst_n {names}".split():
        width = 40 if "dat" in name.lower() or "dr" in name.lower() else 1
        ports[name.lstrip(">")] = Port(name[0] != ">", (Net(name.lstrip(">"), width),))
    return draft_port_map("top", ports, *layered_decoder())


@pytest.mark.parametrize("bus", BUSES)
def test_a_draft_for_a_register_bus_points_to_the_driver(bus):
    text = draft_for(BUSES[bus])
    assert f"has {bus.partition(',')[0]} ports" in text
    assert "--driver" in text
    assert text.endswith('[ports]\nclk = "clk"\nrst = "!rst_n"\n')


def test_a_draft_keeps_the_streams_beside_a_register_bus():
    text = draft_for(f"{BUSES['APB']} in_valid in_data >out_valid >out_data")
    assert ('s_axis_llr_tdata = "in_data"' in text, "APB" in text) == (True, True)
    assert "--driver" not in draft_for("in_valid in_data in_addr stb >ack >out_valid >out_data")
