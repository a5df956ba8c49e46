import functools
import re

import numpy as np
import pytest

from agsms import Bus, InputError, Stimulus, check_capture, default_config, load_code, write_vectors
from agsms.errors import naming_flags
from matrix_samples import as_bytes

CODE = load_code("ccsds-256")


class Bench:
    """A set, its beats as integers, and a way to check captures against it."""

    def __init__(self, folder, per_beat):
        stimulus = Stimulus.noisy(CODE, default_config(CODE), ebn0=4, frames=4)
        self.vectors = write_vectors(folder / "set", stimulus, bus=Bus(per_beat=per_beat))
        self.beats, self.status = (
            [int(line, 16) for line in (folder / "set" / name).read_text().split()]
            for name in ("bits.mem", "status.mem")
        )
        self.path, self.per_beat, self.size = folder / "capture", per_beat, -(-per_beat // 8)

    def hex(self, beats):
        return "".join(f"{beat:0{2 * self.size}x}\n" for beat in beats)

    def raw(self, beats, size=None):
        return b"".join(beat.to_bytes(size or self.size, "little") for beat in beats)

    def ila(self, beats, status=None):
        """Every transfer follows an idle cycle with junk, and one that was not accepted."""
        top = 8 * self.size - 1
        rows = [
            f"Sample in Buffer,Sample in Window,TRIGGER,u/m_axis_bits_tdata[{top}:0],"
            "u/m_axis_bits_tvalid,u/m_axis_bits_tready,u/m_axis_status_tdata[31:0],"
            "u/m_axis_status_tvalid",
            "Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,HEX,BINARY,UNSIGNED,HEX",
        ]
        for beat in beats:
            rows += ["0,0,0,5,0,1,7,0", f"0,0,0,{beat:x},1,0,7,0", f"0,0,0,{beat:x},1,1,7,0"]
        return "\n".join(rows + [f"0,0,0,0,0,0,{beat},1" for beat in status or self.status])

    def check(self, content, **options):
        self.path.write_bytes(as_bytes(content))
        self.warnings = []
        with naming_flags():
            self.results = check_capture(
                self.vectors, self.path, warn=self.warnings.append, **options
            )
        return next((result for result in self.results if not result.match), self.results[0])


@pytest.fixture(scope="module")
def benches(tmp_path_factory):
    return {size: Bench(tmp_path_factory.mktemp("capture"), size) for size in (1, 19, 32, 81)}


@pytest.fixture(params=[1, 19, 32, 81])
def bench(request, benches):
    return benches[request.param]


def dump(data, line):
    return "".join(line(at, data[at : at + 16]) + "\n" for at in range(0, len(data), 16))


def units(data, size):
    return " ".join(data[at : at + size][::-1].hex() for at in range(0, len(data), size))


def xxd(data, size, step):
    """Groups of `size` bytes: in memory order, or with a `step` of -1, as xxd -e has them."""

    def line(at, part):
        groups = (part[i : i + size][::step].hex() for i in range(0, len(part), size))
        digits = " ".join(group.rjust(2 * size * (step < 0)) for group in groups)
        return f"{at:08x}: {digits:36}  {''.join(chr(c) if 31 < c < 127 else '.' for c in part)}"

    return dump(data, line)


def od(data):
    def line(at, part):
        values = (int.from_bytes(part[i : i + 2], "little") for i in range(0, len(part), 2))
        return f"{at:07o} " + " ".join(f"{value:06o}" for value in values)

    return dump(data, line) + f"{len(data):07o}\n"


def frames(bench, beats):
    """Each frame's bits as text, node 0 first."""
    digits = [f"{beat:0{bench.per_beat}b}"[::-1] for beat in beats]
    starts = range(0, len(beats), bench.vectors.beats)
    return ["".join(digits[at : at + bench.vectors.beats])[: CODE.n] for at in starts]


FORMS = {
    "hex": lambda b, w: b.hex(w),
    "hex without leading zeros": lambda b, w: "data\n" + ", ".join(f"0x{beat:X}" for beat in w),
    "hex on a wider bus": lambda b, w: "".join(f"{beat:032x}\n" for beat in w),
    "$writememh": lambda b, w: "// 0x00000000\n@0\n" + b.hex(w),
    "UTF-16": lambda b, w: b.hex(w).encode("utf-16"),
    "binary digits": lambda b, w: "".join(f"{beat:0{8 * b.size}b}\n" for beat in w),
    "binary digits without padding": lambda b, w: "".join(f"{x:0{b.per_beat}b}\n" for x in w),
    "decimal": lambda b, w: "".join(f"{beat:10}\n" for beat in w),
    "a frame per line": lambda b, w: "\n".join(frames(b, w)),
    "a bit per line": lambda b, w: "\n".join("".join(frames(b, w))),
    "coe": lambda b, w: (
        f"memory_initialization_radix=16;\nmemory_initialization_vector={b.hex(w)};"
    ),
    "od": lambda b, w: od(b.raw(w)),
    "bytes in decimal": lambda b, w: str(list(b.raw(w))),
    "xxd -b": lambda b, w: dump(
        b.raw(w), lambda at, d: ("{:08x}:" + " {:08b}" * len(d)).format(at, *d)
    ),
    "gdb": lambda b, w: dump(b.raw(w), lambda at, d: f"{at:#x} <rx+{at}>:\t{units(d, 4)}"),
    "raw": lambda b, w: b.raw(w),
    "raw, padded": lambda b, w: b.raw(w, b.size + -b.size % 4),
    "xxd": lambda b, w: dump(b.raw(w), lambda at, d: f"{at:08x}: {d.hex(' ', -2):39}  .a:b |#."),
    "xxd -p": lambda b, w: b.raw(w).hex("\n", -30),
    "hexdump -C": lambda b, w: dump(b.raw(w), lambda at, d: f"{at:08x}  {d.hex(' ')}  |. ab|"),
    "hexdump": lambda b, w: dump(b.raw(w), lambda at, d: f"{at:07x} {units(d, 2)}") + "0000400\n",
    "a debugger": lambda b, w: dump(b.raw(w), lambda at, d: f"{at + 2**28:X}:   {units(d, 4)}"),
    "ILA": lambda b, w: b.ila(w),
    "ILA from a spreadsheet": lambda b, w: "Capture 3\n" + b.ila(w).replace(",", ";"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_matches_and_shows_one_wrong_bit(bench, form):
    assert bench.check(FORMS[form](bench, bench.beats)).match
    beats = bench.beats.copy()
    beat, lane = divmod(100, bench.per_beat)
    beats[2 * bench.vectors.beats + beat] ^= 1 << lane
    result = bench.check(FORMS[form](bench, beats))
    assert (result.frame, result.bit, result.cause) == (2, 100, None)
    assert result.difference.startswith("frame 2, bit 100: expected")


@pytest.mark.parametrize(("size", "step"), [(2, 1), (4, 1), (8, 1), (2, -1), (4, -1)])
def test_the_text_column_of_xxd_shows_its_byte_order(benches, size, step):
    bench = benches[19]
    data = bench.raw(bench.beats)
    assert bench.check(xxd(data, size, step)).match
    assert bench.check(xxd(data[:-3], size, step), partial=True).words == len(bench.beats) - 1
    swapped = bench.raw(swap(beat, bench.size) for beat in bench.beats)
    assert "swapped" in bench.check(xxd(swapped, size, step)).cause


def test_without_a_text_column_a_flag_gives_the_byte_order(benches):
    bench = benches[32]
    capture = dump(bench.raw(bench.beats), lambda at, data: f"{at:08x}: {data.hex(' ', 4)}")
    assert "--format bytes" in bench.check(capture).cause
    assert bench.check(capture, format="Bytes").match
    one_line = bench.raw(bench.status).hex()
    with pytest.raises(InputError, match=r"--format bytes.*--format hex"):
        bench.check(one_line, stream="status")
    assert bench.check(one_line, stream="status", format="bytes").match
    assert not bench.check(one_line, stream="status", format="hex").match


CUT_SHORT = {
    "raw": lambda data: data,
    "xxd": lambda data: xxd(data, 2, 1),
    "xxd -e": lambda data: xxd(data, 4, -1),
    "od": od,
    "hexdump": lambda data: f"0000000 {units(data.ljust(16, bytes(1)), 2)}\n{len(data):07x}\n",
}


@pytest.mark.parametrize("form", CUT_SHORT)
def test_a_partial_last_beat_is_never_padded_into_a_match(benches, form):
    bench = benches[32]
    data, check = bench.raw(bench.status), functools.partial(bench.check, stream="status")
    assert data[-1] == 0
    assert check(CUT_SHORT[form](data)).match
    assert "stops short in frame 3, inside beat 3" in check(CUT_SHORT[form](data[:-1])).difference
    assert check(CUT_SHORT[form](data[:-1]), partial=True).words == 3
    assert "ends inside beat 3" in bench.warnings[0]
    assert not check(CUT_SHORT[form](data[:-2] + b"\x7f"), partial=True).match


def test_less_than_a_beat_and_a_little_more_than_the_set(benches):
    bench = benches[32]
    data = bench.raw(bench.beats)
    assert not bench.check(data[:3], format="raw", partial=True).match
    assert "a part of another beat" in bench.check(data + bytes(1)).difference


def reverse(beat, bits):
    return int(f"{beat:0{bits}b}"[::-1], 2)


def swap(beat, size):
    return int.from_bytes(beat.to_bytes(size, "big"), "little")


FAULTS = {
    "inverted": lambda b: [beat ^ (1 << b.per_beat) - 1 for beat in b.beats],
    "every bit is inverted": lambda b: [beat ^ (1 << 8 * b.size) - 1 for beat in b.beats],
    "revers": lambda b: [reverse(beat, 8 * b.size) for beat in b.beats],
    "1 beat dropped at beat 0": lambda b: b.beats[1:],
    "2 beats dropped": lambda b: b.beats[:5] + b.beats[7:],
    "1 beat dropped": lambda b: b.beats[:-2] + b.beats[-1:] if b.size > 1 else b.beats[1:],
    "1 whole frame) dropped at beat 0": lambda b: b.beats[b.vectors.beats :],
    "1 beat extra": lambda b: b.beats[:6] + b.beats[5:],
    "shifted late": lambda b: [0, *b.beats[:-1]],
    "missing or dropped at the end": lambda b: b.beats[:-1],
}
WIDE_FAULTS = {
    "bytes of each beat are swapped": lambda b: [swap(beat, b.size) for beat in b.beats],
    "lanes of each beat are in reverse": lambda b: [reverse(w, b.per_beat) for w in b.beats],
    "each byte are reversed": lambda b: [swap(reverse(w, 8 * b.size), b.size) for w in b.beats],
    "swapped (endianness), and every bit is inverted": lambda b: [
        swap(beat, b.size) ^ (1 << 8 * b.size) - 1 for beat in b.beats
    ],
    "1 place early": lambda b: [beat >> 1 for beat in b.beats],
}


@pytest.mark.parametrize("form", ["hex", "raw", "ILA"])
def test_the_usual_faults_are_recognised(bench, form):
    for cause, fault in (FAULTS | WIDE_FAULTS if bench.size > 1 else FAULTS).items():
        found = bench.check(FORMS[form](bench, fault(bench))).cause or ""
        # "1 beat" is also the end of "11 beats".
        assert re.search(rf"(?<!\d){re.escape(cause)}", found), cause


def test_faults_of_a_byte_stream(benches):
    bench = benches[81]
    data = bench.raw(bench.beats)
    swapped = np.frombuffer(data, "<u4").byteswap().tobytes()
    assert "swapped in every 32 bits" in bench.check(swapped).cause
    assert bench.check(data[3:]).cause.startswith("3 bytes dropped")


def test_noise_gets_no_cause(bench):
    rng = np.random.default_rng(5)
    beats = [int.from_bytes(rng.bytes(11)) % (1 << bench.per_beat) for _ in bench.beats]
    result = bench.check(bench.hex(beats))
    assert (result.match, result.cause) == (False, None)


def test_part_of_a_set(bench):
    capture = bench.hex(bench.beats[bench.vectors.beats : -2])
    assert "--partial" in bench.check(capture, first_frame=1).cause
    assert bench.check(capture, first_frame=1, partial=True).match
    assert not bench.check(capture, partial=True).match


def test_padding(benches):
    bench = benches[19]
    capture = bench.hex(beat | 1 << 22 for beat in bench.beats)
    assert "--ignore-padding" in bench.check(capture).cause
    assert bench.check(capture, ignore_padding=True).match


def test_status(benches):
    bench = benches[32]
    wrong = [bench.status[0], bench.status[1] ^ 256, *bench.status[2:]]
    assert bench.check(bench.hex(bench.status), stream="status").match
    for result in (
        bench.check(bench.hex(wrong), stream="status"),
        bench.check(bench.ila(bench.beats, wrong)),
    ):
        assert result.difference.startswith("frame 1, converged: expected 1, got 0")


def test_probes_with_other_names(benches):
    bench = benches[32]
    rows = "".join(f"0,{beat:x},1,0\n0,0,0,0\n" for beat in bench.beats)
    capture = f"Sample in Buffer,probe0[31:0],probe1,probe2[31:0]\n{rows}"
    with pytest.raises(InputError, match="--column"):
        bench.check(capture)
    assert bench.check(capture, column="probe0", when=["probe1"]).match


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("no beats\n", "holds no numbers"),
        ("0123xxxx\n", "line 1: '0123xxxx' has unknown"),
        ("01234567\n0123456g\n", "line 2: '0123456g' is not a hexadecimal word"),
        ("UUUUUUUU\n01234567\n", "line 1: 'uuuuuuuu' has unknown"),
        ("01234567\n00000000\n0000", "line 3: truncated"),
        ("01" * 64, "neither a frame of 256 bits nor a beat"),
        ("0000000 0000 0000\n*\n", "line 2: .*-v"),
        ("Sample in Buffer,tdata[31:0],tvalid\n0,1f,1\n1,2", "line 3: truncated"),
        ("Sample in Buffer,tdata[31:0],tvalid\n0,1.2E+07,1\n", "line 2: .*not a HEX value"),
        ("Sample in Buffer,tdata[31:0],tvalid\n0,1f,0\n", "no sample"),
    ],
)
def test_unreadable_captures(benches, content, cause):
    with pytest.raises(InputError, match=cause):
        benches[32].check(content, partial=True)
