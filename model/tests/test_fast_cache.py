"""The compiled kernels on other processors, and their cache."""

import os
import subprocess
import sys

from support import long

DIGEST = """
import hashlib
from agsms import decode, default_config, load_code, make_frames
code = load_code("wifi-648-r12")
llr = make_frames(code, ebn0=1.5, count=20).llr
results = [
    decode(code, llr, default_config(code, grouping=grouping), arithmetic=arithmetic).posterior
    for grouping in ("I", "II") for arithmetic in {}
]
print(hashlib.sha256(b"".join(array.tobytes() for array in [llr, *results])).hexdigest())
"""


def start_digest(arithmetics, **environment):
    command = [sys.executable, "-c", DIGEST.format(arithmetics)]
    return subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    )


def finish(process):
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 0
    return output


@long
def test_a_generic_cpu_gives_the_same_bytes():
    both = ["fixed", "float-bp"]
    generic = finish(start_digest(both, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES=""))
    assert generic == finish(start_digest(both))


@long
def test_two_runs_at_once_share_one_compilation(tmp_path):
    runs = [start_digest(["fixed"], AGSMS_CACHE=str(tmp_path), NUMBA_DEBUG_CACHE="1") for _ in "ab"]
    first, second = map(finish, runs)
    assert first.split()[-1] == second.split()[-1]
    kernels = len(list(tmp_path.glob("kernels/**/*.nbc")))
    assert (first + second).count("data saved") == kernels > 0
    assert (first + second).count("data loaded") == kernels


@long
def test_a_damaged_cache_is_replaced(tmp_path):
    expected = finish(start_digest([], AGSMS_CACHE=str(tmp_path)))
    (code,) = tmp_path.glob("kernels/**/*.nbc")
    # The file stays a valid pickle, so only a checksum can notice the change in its machine code.
    good = code.read_bytes()
    at = good.index(b"\x7fELF") + 200 if b"\x7fELF" in good else len(good) // 2
    code.write_bytes(damaged := good[:at] + bytes(64) + good[at + 64 :])
    assert finish(start_digest([], AGSMS_CACHE=str(tmp_path))) == expected
    assert code.read_bytes() != damaged


@long
def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert finish(start_digest([], AGSMS_CACHE=str(tmp_path / "file"))) == finish(start_digest([]))
