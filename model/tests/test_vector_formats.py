"""Each format through a program that reads it, or else by its vendor's grammar."""

import re
import subprocess

import numpy as np
import pytest
import scipy.io

from agsms import Bus, Code, Stimulus, default_config, load_code, write_vectors
from agsms.vectors.formats import FORMATS
from support import require_tool

HOSTILE_NAME = 'x*/ #error\n`error "y"; end; % \r??/\\'
BUSES = {"bytes": Bus(per_beat=12), "odd": Bus(width=45, word_bits=6, first="high", positive=1)}


@pytest.fixture(scope="module", params=BUSES)
def vectors(request, tmp_path_factory):
    code = Code.from_rows(load_code("ccsds-128").rows, n=128, name=HOSTILE_NAME)
    config = default_config(code, max_iter=2, frac_bits=-1)
    frames = 1 if request.param == "odd" else 3
    return write_vectors(
        tmp_path_factory.mktemp("formats") / "set",
        Stimulus.noisy(code, config, ebn0=4, frames=frames),
        bus=BUSES[request.param],
        formats=list(FORMATS),
        soft=True,
        trace=True,
    )


def words(vectors, memory):
    return [int(line, 16) for line in (vectors.directory / memory.file).read_text().split()]


def every_word(vectors):
    return [word for memory in vectors.memories for word in words(vectors, memory)]


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize(("task", "suffix"), [("readmemh", "mem"), ("readmemb", "memb")])
def test_icarus_reads_the_memories_and_the_include(vectors, task, suffix, tmp_path):
    require_tool("iverilog", "iverilog")
    declarations, statements = [], []
    for name in (memory.name for memory in vectors.memories):
        width, depth = (f"AGSMS_{name.upper()}_{size}" for size in ("WIDTH", "DEPTH"))
        declarations.append(f"reg [{width}-1:0] {name} [0:{depth}-1];")
        statements.append(f'${task}("{name}.{suffix}", {name});')
        statements.append(f'for (i = 0; i < {depth}; i = i + 1) $display("%h", {name}[i]);')
    lines = ['module t;\n`include "agsms_params.vh"\ninteger i;', *declarations, "initial begin"]
    (tmp_path / "t.v").write_text("\n".join([*lines, *statements, "end endmodule"]))
    run("iverilog", "-o", tmp_path / "t", tmp_path / "t.v", cwd=vectors.directory)
    printed = run("vvp", tmp_path / "t", cwd=vectors.directory)
    assert [int(word, 16) for word in printed.split()] == every_word(vectors)


def test_ghdl_reads_the_package(vectors, tmp_path):
    require_tool("ghdl", "ghdl")
    loops = "".join(
        f"for i in 0 to AGSMS_{m.name}_DEPTH - 1 loop write(l, to_bitvector(AGSMS_{m.name}(i)));"
        "writeline(output, l); end loop;\n"
        for m in vectors.memories
    )
    (tmp_path / "t.vhd").write_text(
        "library ieee; use ieee.std_logic_1164.all; use std.textio.all;\n"
        "use work.agsms_vectors_pkg.all; entity t is end; architecture a of t is begin\n"
        f"process variable l : line; begin {loops} wait; end process; end;"
    )
    for standard in ("--std=93", "--std=08"):
        run(
            "ghdl",
            "-a",
            standard,
            vectors.directory / "agsms_vectors_pkg.vhd",
            "t.vhd",
            cwd=tmp_path,
        )
        printed = run("ghdl", "--elab-run", standard, "t", cwd=tmp_path)
        assert [int(word, 2) for word in printed.split()] == every_word(vectors)


_C_PROGRAM = """
#include <stdio.h>
#include <string.h>
#include "agsms_vectors.h"
int main(void) {
    enum { LAST = AGSMS_FRAMES - 1 };
    uint8_t bits[AGSMS_BITS_FRAME_BYTES];
    size_t i;
    memcpy(bits, agsms_bits + LAST * sizeof bits, sizeof bits);
    printf("%ld ", agsms_check_frame(LAST, bits, agsms_status[LAST]));
    printf("%ld ", agsms_check_frame(LAST, bits, agsms_status[LAST] ^ 256));
    printf("%ld ", agsms_check_frame(AGSMS_FRAMES, bits, 0));
    bits[AGSMS_BITS_WIDTH / 8] ^= 4;
    printf("%ld %d\\n", agsms_check_frame(LAST, bits, agsms_status[LAST]), AGSMS_FRAC_BITS);
    for (i = 0; i < sizeof agsms_llr; i++) printf("%02x", agsms_llr[i]);
    printf("\\n%d\\n", agsms_row_start[AGSMS_ROW_START_DEPTH - 1]);
    return 0;
}
"""


def test_gcc_runs_the_checking_function(vectors, tmp_path):
    require_tool("gcc", "gcc")
    (tmp_path / "t.c").write_text(_C_PROGRAM)
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    run("gcc", *strict, f"-I{vectors.directory}", "t.c", "-o", "t", cwd=tmp_path)
    verdicts, llr, blocks = run(tmp_path / "t", cwd=tmp_path).splitlines()
    wrong_bit = 12 + 2 if vectors.bus.first == "low" else 7 + 4
    assert verdicts == f"-1 -2 -3 {wrong_bit} -1"
    assert (bytes.fromhex(llr), blocks) == ((vectors.directory / "llr.bin").read_bytes(), "32")


def test_raw_binary_is_little_endian(vectors):
    for memory in vectors.memories:
        expected = (word.to_bytes(memory.word_bytes, "little") for word in words(vectors, memory))
        assert (vectors.directory / f"{memory.name}.bin").read_bytes() == b"".join(expected)


def test_srecord_reads_the_mif_files(tmp_path):
    """On a narrow bus, because srec_cat does not keep very wide words whole."""
    require_tool("srec_cat", "srecord")
    code = load_code("ccsds-128")
    stimulus = Stimulus.noisy(code, default_config(code), ebn0=4, frames=2)
    write_vectors(tmp_path, stimulus, bus=Bus(width=16), formats=["mif", "bin"])
    for name in ("llr", "bits", "omega"):
        run("srec_cat", f"{name}.mif", "-mif", "-o", "read", "-binary", cwd=tmp_path)
        assert (tmp_path / "read").read_bytes() == (tmp_path / f"{name}.bin").read_bytes()


def test_mif_grammar(vectors):
    for memory in vectors.memories:
        text = re.sub("--.*\n", "", (vectors.directory / f"{memory.name}.mif").read_text())
        found = re.fullmatch(
            rf"DEPTH = {memory.depth};\sWIDTH = {memory.bits};\sADDRESS_RADIX = HEX;\s"
            r"DATA_RADIX = HEX;\sCONTENT\sBEGIN\s((?:[0-9A-F]+ : [0-9A-F]+;\s)+)END;\s",
            text,
        )
        pairs = [(int(a, 16), int(d, 16)) for a, d in re.findall(r"(\w+) : (\w+)", found[1])]
        assert pairs == list(enumerate(words(vectors, memory)))


def test_coe_grammar(vectors):
    """In a COE file a semicolon ends a keyword's value, and the rest of its line is a comment."""
    for memory in vectors.memories:
        text = re.sub(";.*", ";", (vectors.directory / f"{memory.name}.coe").read_text())
        radix, vector = filter(None, "".join(text.split()).split(";"))
        keyword, values = vector.split("=")
        assert (radix, keyword) == (
            "memory_initialization_radix=16",
            "memory_initialization_vector",
        )
        assert [int(value, 16) for value in values.split(",")] == words(vectors, memory)


def test_numpy_and_matlab_hold_plain_numbers(vectors):
    stored = vectors.load()
    npz = np.load(vectors.directory / "vectors.npz")
    mat = scipy.io.loadmat(vectors.directory / "vectors.mat")
    for name, values in stored._asdict().items():
        assert np.array_equal(npz[name], values)
    for name, values in npz.items():
        assert np.array_equal(mat[name].T.reshape(values.shape), values)
    assert npz["groups"][0] == stored.status_of(0)["groups"]
    assert npz["AGSMS_FRAC_BITS"] == -1
    frame, iteration, group, _, node, posterior = npz["trace"][-1]
    assert (iteration, group + 1) == (npz["iterations"][-1], npz["groups"][-1])
    assert stored.posterior[frame, node] == posterior
