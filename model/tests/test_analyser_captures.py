"""Vivado ILA and SignalTap captures: which probes are used, and what is said of a missing one."""

import io
import zipfile
from functools import partial

import pytest

from agsms import Bus, InputError, Stimulus, check_capture, default_config, load_code, write_vectors
from agsms.errors import naming_flags
from command_line import agsms, records
from matrix_samples import as_bytes, table

CODE = load_code("ccsds-128")


@pytest.fixture(scope="module")
def vectors(tmp_path_factory):
    stimulus = Stimulus.noisy(CODE, default_config(CODE), ebn0=4, frames=4)
    return write_vectors(
        tmp_path_factory.mktemp("analyser") / "set", stimulus, bus=Bus(per_beat=32)
    )


@pytest.fixture
def beats(vectors):
    return [int(line, 16) for line in (vectors.directory / "bits.mem").read_text().split()]


@pytest.fixture
def status(vectors):
    return vectors.load().status.tolist()


@pytest.fixture
def check(vectors, tmp_path):
    def run(content, **options):
        (path := tmp_path / "capture").write_bytes(as_bytes(content))
        run.warnings = []
        with naming_flags():
            return check_capture(vectors, path, warn=run.warnings.append, **options)

    return run


def cycles(beats):
    """Data, valid and ready: each transfer follows an idle cycle with junk, and a stall."""
    return [row for beat in beats for row in ((0xBAD, 0, 1), (beat, 1, 0), (beat, 1, 1))]


def vivado(names, rows, radix="HEX"):
    cell = {"HEX": "{:x}", "BINARY": "{:b}", "UNSIGNED": "{}"}[radix].format
    names = names.split(",")
    header = [["Sample in Buffer", *names], ["Radix - UNSIGNED", *[radix] * len(names)]]
    return table([*header, *([at, *map(cell, row)] for at, row in enumerate(rows))], ",")


def named(names, beats):
    """The stream under these names, and after it any others, which are always 1."""
    return vivado(names, [row + (1,) * (names.count(",") - 2) for row in cycles(beats)])


def split(beats):
    rows = [(d >> 12, v, d & 1, d >> 1 & 0x7FF, r) for d, v, r in cycles(beats)]
    names = "u_ila_0_o_tdata[31:12],top/o_tvalid,u_ila_0_o_tdata_1[0:0],top/o_tdata[11:1],o_tready"
    return vivado(names, rows)


def archive(beats):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("waveform.dmp", "")
        file.writestr("waveform.csv", split(beats))
    return data.getvalue()


def signaltap(beats, radix="hex", clock=False, order=range(31, -1, -1)):
    members = [f"ldpc:dec|out_data[{bit}]" for bit in order]
    bus = f"ldpc:dec|out_data[{order[0]}..{order[-1]}]"
    names = ["ldpc:dec|out_valid", "ldpc:dec|out_ready", bus, *members, "pll|clk"]
    rows = [["X"] * len(names)]
    for data, valid, ready in cycles(beats):
        bits = [data >> bit & 1 for bit in order]
        whole = int("".join(map(str, bits)), 2)
        shown = f"{whole:08X}" if radix == "hex" else whole - (whole >> 31 << 32)
        rows += [[valid, ready, shown, *bits, level] for level in ((1, 0) if clock else (0,))]
    top = f"Groups:\n{bus} =, {', '.join(members)},  {radix}\n\nData:\n"
    samples = ([20 * at, *row, ""] for at, row in enumerate(rows))
    return top + table([["time unit: ns", *names, ""], *samples], ", ")


def converted(size, beats):
    """The beats' bytes on a bus of `size` bytes, whose last transfer has a tkeep."""
    data = b"".join(beat.to_bytes(4, "little") for beat in beats)
    parts = [data[at : at + size] for at in range(0, len(data), size)]
    rows = [(int.from_bytes(p.ljust(size, b"U"), "little"), 2 ** len(p) - 1, 1, 1) for p in parts]
    return vivado(f"m_tdata[{8 * size - 1}:0],m_tkeep[{size - 1}:0],m_tvalid,m_tready", rows)


def without_radixes(radix, beats):
    header, _, rows = vivado("bits[31:0],bits_valid,bits_ready", cycles(beats), radix).split(
        "\n", 2
    )
    return f"{header}\n{rows}"


NAMES = [
    "top/m_axis_bits_tdata[31:0],u_ila_0_m_axis_bits_tvalid,u_ila_1_m_axis_bits_tready",
    "top/dec_m_axis_bits_tdata[31:0],m_axis_bits_tvalid_1,m_axis_bits_tready_OBUF,s_axis_llr_tvalid",
    "a/m_axis_tdata[31:0],a/m_axis_tvalid,a/m_axis_tready,b/m_axis_tvalid,a/s_axis_tvalid",
    "data_fifo_M_TDATA[31:0],data_fifo_M_TVALID,data_fifo_M_TREADY,dma_TDATA[63:0],dma_TVALID",
    "o_data[31:0],o_valid,i_ready,i_data[63:0],i_valid,o_ready",
    "dout[31:0],dout_vld,dout_rdy,din_vld,frame_invalid",
    "data[31:0],data_valid,data_ready",
]
FORMS = {names: partial(named, names) for names in NAMES} | {
    "a bus in three pieces": split,
    "an archive": archive,
    "a column per bit": lambda beats: vivado(
        "".join(f"tdata[{bit}]," for bit in range(32)) + "tvalid,tready",
        [(*(d >> bit & 1 for bit in range(32)), v, r) for d, v, r in cycles(beats)],
    ),
    "binary": lambda beats: vivado("tdata[31:0],tvalid,tready", cycles(beats), "BINARY"),
    "no radixes, hexadecimal": partial(without_radixes, "HEX"),
    "no radixes, decimal": partial(without_radixes, "UNSIGNED"),
    "a narrower bus": partial(converted, 1),
    "a wider bus": partial(converted, 12),
    "SignalTap": signaltap,
    "SignalTap in signed decimal": partial(signaltap, radix="signed dec"),
    "SignalTap with its clock": partial(signaltap, clock=True),
    "SignalTap with a rising range": partial(signaltap, order=range(32)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_matches_and_shows_one_wrong_bit(form, check, beats):
    (result,) = check(FORMS[form](beats), status_column="none")
    assert (result.match, result.words, check.warnings) == (True, 16, [])
    if form in NAMES:
        assert result.probes == tuple(form.split(",")[:3])
    beats[9] ^= 1 << 13
    (result,) = check(FORMS[form](beats))
    assert (result.match, result.frame, result.bit) == (False, 2, 45)


def test_bits_of_one_wide_probe_and_pieces_with_any_names(check, beats):
    rows = [(r << 33 | (1 - v) << 32 | d,) for d, v, r in cycles(beats)]
    options = {"column": "probe0[31:0]", "when": ["probe0[32]=0", "probe0[33]"]}
    assert check(vivado("probe0[33:0]", rows), **options)[0].match
    rows = [(d & 0xFF, d >> 8, v, r) for d, v, r in cycles(beats)]
    capture = vivado("lo[7:0],hi[23:0],valid,ready", rows)
    assert check(capture, column="hi,lo")[0].match
    with pytest.raises(InputError, match=r"hi.23:0. has 24 bits.*--column"):
        check(capture, column="hi")


def test_a_missing_valid_is_never_passed_over_nor_blamed_on_the_hardware(check, beats):
    capture = vivado("tdata[31:0],strobe,accept", cycles(beats))
    for partial_ in (False, True):
        with pytest.raises(InputError, match=r"which samples are transfers.*--when"):
            check(capture, partial=partial_)
    assert check(capture, when=["strobe", "accept"])[0].match
    assert not check(capture, when=["always"])[0].match
    # With capture control, an ILA stores only the transfers.
    assert check(vivado("tdata[31:0]", zip(beats)))[0].match
    assert "in every sample. --when" in check.warnings[0]
    assert check(vivado("tdata[31:0]", zip([1, *beats[1:]])))[0].word == 0


def test_a_missing_ready_is_blamed_only_for_repeated_beats(check, beats):
    with pytest.raises(InputError, match="which samples are transfers"):
        check(vivado("tdata[31:0],tvalid", [row[:2] for row in cycles(beats)]))
    (result,) = check(vivado("tdata[31:0],tvalid", [(beat, 1) for beat in beats[1:]]))
    assert result.cause.startswith("1 beat dropped")
    assert "the ready of tdata" in check.warnings[0]


def test_another_stream_s_handshake_is_not_borrowed(check, beats):
    rows = [(beat, 0, 0, 0) for beat in beats]
    (result,) = check(vivado("m_tdata[31:0],s_tdata[7:0],s_tvalid,s_tready", rows))
    assert result.probes == ("m_tdata[31:0]",)
    with pytest.raises(InputError, match=r"which probe is the valid.*--when"):
        check(named("tdata[31:0],a_valid,ready,b_valid", beats))


def with_status(names, beats, status):
    rows = [(*row, 7, 0) for row in cycles(beats)] + [(0, 0, 0, value, 1) for value in status]
    return vivado(f"bits_tdata[31:0],bits_tvalid,bits_tready,{names}", rows)


def test_the_status_is_checked_or_the_reason_is_given(check, beats, status):
    wrong = [status[0] + 1, *status[1:]]
    for names in ("top/status_tdata[31:0],u_ila_0_status_tvalid", "status[31:0],status_valid"):
        assert [r.match for r in check(with_status(names, beats, status))] == [True, True]
        assert [r.match for r in check(with_status(names, beats, wrong))] == [True, False]
    capture = with_status("status_tdata[31:0],done", beats, wrong)
    with pytest.raises(InputError, match="--status-when"):
        check(capture)
    assert [r.match for r in check(capture, status_when=["done"])] == [True, False]
    assert [r.match for r in check(capture, status_column="None")] == [True]
    capture = with_status("result[31:0],result_valid", beats, wrong)
    assert len(check(capture)) == 1
    assert "the status is not checked. --status-column" in check.warnings[0]
    assert [r.match for r in check(capture, status_column="result")] == [True, False]
    assert len(check(with_status("dma_status[31:0],irq", beats, wrong))) == 1
    assert "the status is not checked" in check.warnings[0]


def test_no_status_at_all_is_no_match(check, beats):
    capture = with_status("status_tdata[31:0],status_tvalid", beats, [])
    assert [r.match for r in check(capture)] == [True, False]
    assert len(check(capture, partial=True)) == 1
    assert "no transfer of the status" in check.warnings[-1]


def test_damaged_captures(check, beats):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as file:
        file.writestr("waveform.dmp", "")
    faults = {
        "write_hw_ila_data -csv_file": data.getvalue(),
        "an archive": archive(beats)[:-30],
        "differs from the columns of its bits": signaltap(beats).replace(f"{beats[3]:08X}", "0"),
        "unknown digits": signaltap(beats).replace("\n100, 1, 0,", "\n100, X, 0,"),
    }
    for cause, content in faults.items():
        with pytest.raises(InputError, match=cause):
            check(content)


def test_the_command_says_which_probes_it_used(vectors, beats, status):
    capture = with_status("status_tdata[31:0],status_tvalid", beats, status)
    command = ["vectors", "check", vectors.directory, "-", "--format", "ILA"]
    result = agsms(*command, stdin=capture)
    assert "Read as: bits_tdata[31:0] when bits_tvalid and bits_tready.\n" in result.stdout
    assert "Warning: standard input: no probe is named as the ready of status" in result.stderr
    assert records(*command, stdin=capture)[1]["probes"] == ["status_tdata[31:0]", "status_tvalid"]
