"""``agsms board`` without a simulated board: the soak model, the folder, and bad ports."""

import hashlib
import json
import os
import shutil
import threading
import tty
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2_contingency

import agsms
from agsms_cosim.board import soak_model
from agsms_cosim.board.link import from_wire, to_wire
from agsms_cosim.board.soak_model import SoakBlock, SoakTally, alias_table, llr_weights
from agsms_rtl import read_board
from agsms_rtl.board.ulx3s import board_project, pll_dividers
from board_support import board
from wrapper_support import small_wrapper

#: The ``board.json`` of format version 1, for `small_wrapper("folded")`.
STORED = Path(__file__).with_name("data") / "board-v1"


def test_a_packet_survives_the_wire_and_damage_never_changes_it():
    packet = bytes([0x7E, 0x7D, 0x5E, 0x7D, 0x5D, 0x7D, 0x7E, 0, 0xFF])
    inner = to_wire(packet)[1:-1]
    assert 0x7E not in inner and from_wire(inner) == packet
    for place in range(len(inner)):
        assert from_wire(inner[:place] + inner[place + 1 :]) in (None, packet)
        for bit in range(8):
            assert (
                from_wire(inner[:place] + bytes([inner[place] ^ 1 << bit]) + inner[place + 1 :])
                is None
            )


@pytest.mark.parametrize(("bits", "ebn0"), [(2, 1), (6, -20), (6, 2.5), (6, 60), (11, 4)])
def test_the_alias_table_gives_each_llr_exactly_its_chance(bits, ebn0):
    code = agsms.load_code("ccsds-128")
    config = agsms.default_config(code, llr_bits=bits)
    weights, share = llr_weights(code, config, ebn0), 1 << 32 - bits
    other, threshold = np.divmod(alias_table(weights, bits).astype(np.int64), share)
    drawn = threshold + np.bincount(other, share - threshold, 1 << bits).astype(np.int64)
    assert drawn[np.arange(-config.llr_max, config.llr_max + 1)].tolist() == weights.tolist()
    assert weights.sum() == 1 << 32


def test_the_generator_is_xoshiro128_plus_plus():
    """The first outputs from the state 1, 2, 3, 4, through a table that passes their top halves."""
    outputs = [641, 1573767, 3222811527, 3517856514, 836907274, 4247214768]
    drawn = np.empty((len(outputs), 1), np.int16)
    soak_model._draw(np.array([[1, 2, 3, 4]]), np.arange(1 << 16) << 16, 16, drawn)
    assert drawn.view(np.uint16).ravel().tolist() == [output >> 16 for output in outputs]


def test_soak_frames_are_distinct_codewords_with_the_channels_noise():
    code = agsms.load_code("wifi-648-r12", puncture="600:648", shorten="10:30")
    config = agsms.default_config(code)
    batches = SoakBlock(agsms.Build(code, config), ebn0=2, seed=1, number=0).batches(4000)
    sent, llr = map(np.concatenate, zip(*batches, strict=True))
    assert len(np.unique(sent, axis=0)) == 4000 and not any(
        code.syndrome(w).any() for w in sent[::40]
    )
    assert abs(sent[:, code.transmitted].mean() - 0.5) < 0.01
    assert not llr[:, code.punctured].any() and (llr[:, code.shortened] == config.llr_max).all()

    channel = agsms.make_frames(code, ebn0=2, count=4000, seed=2)
    ours, theirs = (
        (values * (1 - 2 * bits.astype(int)))[:, code.transmitted]
        for bits, values in ((sent, llr), (channel.sent, agsms.quantize(channel.llr, config)))
    )
    counts = [np.bincount(np.clip(values, -16, 28).ravel() + 16) for values in (ours, theirs)]
    assert chi2_contingency(counts).pvalue > 0.001
    for lag in (1, 8):
        assert abs(np.corrcoef(ours[:, lag:].ravel(), ours[:, :-lag].ravel())[0, 1]) < 0.003


def test_a_seed_keeps_its_soak_frames():
    sent, llr = SoakBlock(small_wrapper("flat").build, ebn0=2, seed=7, number=3).frame(20)
    assert hashlib.sha256(sent.tobytes() + llr.tobytes()).hexdigest()[:16] == "504125aa8881eea9"


def test_the_signatures_point_at_one_wrong_frame_and_at_none_of_several():
    crcs = np.random.default_rng(0).integers(1 << 32, size=soak_model.BLOCK_FRAMES).tolist()

    def tally(*wrong):
        total = SoakTally()
        for number, crc in enumerate(crcs):
            total = total.plus(crc ^ 0x80F1 * (number in wrong), 0)
        return total

    right = tally()
    for wrong in ((0,), (len(crcs) - 1,), (), (5, 9), (5, 9, 77)):
        assert tally(*wrong).only_wrong_frame(right) == (wrong[0] if len(wrong) == 1 else None)


def test_a_folder_of_version_1_still_opens():
    folder, wrapper = read_board(STORED), small_wrapper("folded")
    assert (folder.identity, folder.clock_mhz, folder.baud) == (0x87D9C8DAEB738E81, 50, 1_000_000)
    for stored, build in zip(folder.wrapper.each_code, wrapper.each_code, strict=True):
        assert (stored.code.to_dict(), stored.config) == (build.code.to_dict(), build.config)
        assert (stored.search, stored.lanes, stored.code_index) == ("folded", 3, build.code_index)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:200], "damaged or truncated"),
        (lambda text: "[]", "not a file from"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "A newer agsms wrote it"),
        (lambda text: text.replace('"offset": 0', '"offset": 1'), "its own checksum"),
        (lambda text: json.dumps(json.loads(text) | {"baud": "fast"}), "damaged"),
    ],
)
def test_a_damaged_folder_is_named(tmp_path, edit, message):
    manifest = shutil.copytree(STORED, tmp_path / "board") / "board.json"
    manifest.write_text(edit(manifest.read_text()))
    result = board("simulate", manifest.parent)
    assert result.exit_code == 2 and f"{manifest}: " in result.stderr and message in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("make --baud 11000000 -o new", "lasts 4.5 cycles of 50 MHz"),
        ("make --clock-mhz nan -o new", "the clock must be above 0"),
        ("simulate missing", "there is no such folder"),
        ("simulate DIR", "agsms_decoder.v: no such file"),
        ("bitstream DIR --clock-mhz 51 -o new", "The nearest is 51.67 MHz"),
        (
            "check DIR --port missing",
            "missing: link fault: cannot open it as a serial port: No such",
        ),
        ("check DIR --port llr.txt", "link fault: cannot open it as a serial port"),
        ("check DIR --port missing --timeout nan", "--timeout must be above 0"),
        ("check DIR --port missing --llr llr.txt", "Say with --code which one"),
        ("check DIR --port missing --vectors other", "the frames are of ccsds-128, but"),
        ("check DIR --port missing --vectors offset", "need --offset 1, but"),
        ("check DIR --port missing --vectors offset --max-iter 3", "cannot be used with --vectors"),
        ("check DIR --port missing --config offset.toml", "need --offset 1, but"),
        ("check DIR --port missing --group-cap 97", "from 1 to 96, not 97"),
        ("check DIR --port missing --group-cap 96", "link fault"),
        ("check DIR --port missing --stop on-the-fly", "does not build --stop on-the-fly"),
        ("soak DIR --port missing --frames 1 --code 3", "has only circulant-5 (0), "),
        ("soak DIR --port missing --frames 1 --max-iter 256", "from 1 to 255, not 256"),
    ],
)
def test_bad_input_is_refused_before_any_port_is_used(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("llr.txt").write_text("1 2 3\n")
    Path("offset.toml").write_text('grouping = "sweep"\noffset = 1\n')
    build, other = small_wrapper("folded").build, agsms.load_code("ccsds-128")
    sets = {
        "other": (other, agsms.default_config(other)),
        "offset": (build.code, build.config.replace(offset=1)),
    }
    for name in sets.keys() & arguments.split():
        agsms.write_vectors(name, agsms.Stimulus.noisy(*sets[name], ebn0=2, frames=1))
    result = board(*(STORED if word == "DIR" else word for word in arguments.split()))
    assert result.exit_code == 2 and message in result.stderr and not Path("new").exists()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda request: b"", "nothing came back"),
        (lambda request: request, "nothing came back"),
        (lambda request: b"PASS 0x00000008 frames match\r\n", "only damaged replies came"),
    ],
    ids=["silence", "a loop-back", "the self-test's bitstream"],
)
def test_a_port_with_no_board_is_a_link_fault(answer, message):
    device, port = os.openpty()
    tty.setraw(port)

    def serve():
        while (request := os.read(device, 4096)) != b"end":
            os.write(device, answer(request))

    threading.Thread(target=serve, daemon=True).start()
    result = board("soak", STORED, "--port", os.ttyname(port), "--frames", 1, "--timeout", 0.3)
    os.write(port, b"end")
    assert result.exit_code == 2 and "link fault" in result.stderr and message in result.stderr


@pytest.mark.parametrize("clock_mhz", [12.5, 25, 40, 50, 60, 66.67, 100, 150])
def test_the_pll_makes_the_clock_within_its_range(clock_mhz):
    multiplier, divider = pll_dividers(clock_mhz)
    assert 400 <= 25 * multiplier <= 800 and round(25 * multiplier / divider, 2) == clock_mhz


def test_the_ulx3s_project_takes_the_folders_verilog_and_another_clock(tmp_path):
    pytest.importorskip("amaranth_boards")
    folder = read_board(shutil.copytree(STORED, tmp_path / "board"))
    for source in folder.sources:
        source.write_text(f"// an edited {source.name}\n")
    board_project(folder, "ulx3s-45f", 75, tmp_path / "work")
    for source in folder.sources:
        assert (tmp_path / "work" / source.name).read_text() == source.read_text()
    top, pins = ((tmp_path / "work" / f"top.{kind}").read_text() for kind in ("il", "lpf"))
    assert "\\CLKOP_DIV 24\n" in top and "\\CLKOS_DIV 8\n" in top
    assert f"\\CLOCK_HZ 32'{75_000_000:032b}" in top
    assert all(f'SITE "{site}"' in pins for site in ("G2", "M1", "L4"))
