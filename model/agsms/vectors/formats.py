"""A vector set in the formats of other tools: Verilog, memory images, NumPy, MATLAB, C and VHDL.

Each writer reads the set's ``.mem`` files as a stream, so a set of any size can be written.
"""

import math
import struct
import zipfile
from collections.abc import Callable, Iterable, Iterator
from string import Template
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..codes.code import Code
from ..config.config import PARAMETERS, Choice, Config, Whole
from ..errors import InputError
from ..files.output import GENERATED_MARK, comment_text
from ..hardware.beats import Octets, to_bits
from ..hardware.build import setting_ports, status_fields
from .layout import Memory, as_lines, unsigned_values
from .vector_set import VectorSet

# The parameters, which every format carries, and the Verilog include file.

PARAMETERS_FILE = "agsms_params.vh"

#: In a set of several codes, each code has its own value of these and of the ``cfg_`` settings.
_PER_CODE = ("n", "m", "z", "edges", "dv_max", "dc_max", "posterior_bits", "beats")


def banner(vectors: VectorSet, comment: str) -> str:
    """The lines at the top of a generated file, each starting with `comment`."""
    lines = [f"{GENERATED_MARK}: {vectors.frames} frames, described in manifest.json."]
    for index, (code, _, _) in enumerate(vectors.each_code):
        number = f" {index}" if vectors.listed else ""
        lines += [
            f"Code{number}: {comment_text(code.name)[:200]}.",
            f"Fingerprint: {code.fingerprint}",
        ]
    return "".join(f"{comment} {line}\n" for line in lines)


def parameters(vectors: VectorSet) -> dict[str, int]:
    """The named integers that describe the codes, the decoder and the word layout."""
    shared: dict[str, int] = (
        {parameter_name("codes"): len(vectors.listed)} if vectors.listed else {}
    )
    own = {}
    for index, (code, config, _) in enumerate(vectors.each_code):
        for name, value in _values(vectors, code, config).items():
            if vectors.listed and (name in _PER_CODE or name.startswith("cfg_")):
                own[parameter_name(name, index)] = value
            else:
                shared[parameter_name(name)] = value
    for memory in vectors.memories:
        shared[parameter_name(f"{memory.name}_width")] = memory.bits
        shared[parameter_name(f"{memory.name}_depth")] = memory.depth
    return shared | own


def _values(vectors: VectorSet, code: Code, config: Config) -> dict[str, int]:
    bus = vectors.bus
    values = {
        "n": code.n,
        "m": code.m,
        "z": code.z,
        "edges": code.edges,
        "dv_max": code.max_column_degree,
        "dc_max": code.row_degree.max(),
        "method": config.schedule.number,
        "llr_bits": config.llr_bits,
        "frac_bits": config.frac_bits,
        "msg_bits": config.msg_bits,
        "posterior_bits": config.posterior_bits(code),
        "scale_sixteenths": config.scale_sixteenths,
        "offset": config.offset,
        **setting_ports(config),
        **_later_parameters(config),
        "frames": vectors.frames,
        "beats": vectors.layouts["llr"].beats(code.n),
        "per_beat": bus.per_beat,
        "llr_word_bits": bus.word_bits,
        "posterior_word_bits": vectors.posterior_slot_bits,
        "first_high": bus.first == "high",
        "sign_magnitude": bus.format == "sign-magnitude",
        "positive_bit": bus.positive,
    }
    return {name: int(value) for name, value in values.items()}


def _later_parameters(config: Config) -> dict[str, int]:
    """The options that are set. A named value is given as its position among the choices."""
    values = {}
    for name, value in config.to_dict().items():
        if (entry := PARAMETERS[name]).later and isinstance(entry.values, Choice | Whole):
            values[name] = (
                value if isinstance(entry.values, Whole) else entry.values.choices.index(value)
            )
    if steps := config.msg_steps:
        values["msg_steps"] = len(steps)
    for step, (start, level) in enumerate(steps):
        values |= {f"msg_start_{step}": start, f"msg_level_{step}": level}
    return values


def parameters_include(vectors: VectorSet) -> str:
    """The text of ``agsms_params.vh``, to be included inside a module."""
    lines = [f"localparam integer {name} = {value};" for name, value in parameters(vectors).items()]
    if vectors.has_posterior:
        lines += ["`ifndef AGSMS_SOFT", "`define AGSMS_SOFT", "`endif"]
    lines = ["/* verilator lint_off UNUSED */", *lines, "/* verilator lint_on UNUSED */"]
    return banner(vectors, "//") + "\n".join(lines) + "\n"


def parameter_name(name: str, code: int | None = None) -> str:
    """The name of a parameter in generated files. With `code`, it is that code's own value."""
    return f"AGSMS_{'' if code is None else f'CODE{code}_'}{name.upper()}"


# Memory images, with one file per memory: ``$readmemb``, Xilinx, Intel and raw binary.


def binary_lines(memory: Memory, octets: Octets) -> bytes:
    """Words in binary digits, one per line."""
    return as_lines(to_bits(octets, memory.bits)[:, ::-1] + ord("0"))


def hex_words(vectors: VectorSet, memory: Memory) -> Iterator[str]:
    """Each word of `memory` in hexadecimal digits."""
    for octets in memory.read(vectors.directory):
        yield from memory.lines(octets).decode().split()


def filled_memories(vectors: VectorSet) -> list[Memory]:
    """The memories that are not empty. No format can hold an empty one, such as an empty trace."""
    return [memory for memory in vectors.memories if memory.depth]


def _files(vectors: VectorSet, suffix: str) -> Iterator[tuple[Memory, BinaryIO]]:
    for memory in filled_memories(vectors):
        with (vectors.directory / f"{memory.name}{suffix}").open("wb") as file:
            yield memory, file


def write_readmemb(vectors: VectorSet) -> None:
    """``NAME.memb``, for ``$readmemb``."""
    for memory, file in _files(vectors, ".memb"):
        file.writelines(binary_lines(memory, octets) for octets in memory.read(vectors.directory))


def write_bin(vectors: VectorSet) -> None:
    """``NAME.bin``: each word in whole bytes, the lowest first, as a DMA engine sends them."""
    for memory, file in _files(vectors, ".bin"):
        file.writelines(octets.tobytes() for octets in memory.read(vectors.directory))


def write_coe(vectors: VectorSet) -> None:
    """``NAME.coe``, for Xilinx's Block Memory Generator."""
    for memory, file in _files(vectors, ".coe"):
        file.write(f"{banner(vectors, ';')}; Width {memory.bits}, depth {memory.depth}.\n".encode())
        file.write(b"memory_initialization_radix=16;\nmemory_initialization_vector=\n")
        for count, word in enumerate(hex_words(vectors, memory), 1):
            file.write(f"{word}{',' if count < memory.depth else ';'}\n".encode())


def write_mif(vectors: VectorSet) -> None:
    """``NAME.mif``, Intel's Memory Initialization File."""
    for memory, file in _files(vectors, ".mif"):
        file.write(
            f"{banner(vectors, '--')}DEPTH = {memory.depth};\nWIDTH = {memory.bits};\n"
            "ADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\nCONTENT\nBEGIN\n".encode()
        )
        for address, word in enumerate(hex_words(vectors, memory)):
            file.write(f"{address:X} : {word.upper()};\n".encode())
        file.write(b"END;\n")


# A set as plain numbers for NumPy and MATLAB, independent of its word layout.
#
# `numpy.savez` and `scipy.io.savemat` want whole arrays in memory and stamp the time on the file,
# so these write the containers themselves.

#: The MAT-file's array class and data type for each of our types.
_MAT_TYPES = {"u1": (9, 2), "<i2": (10, 3), "<i4": (12, 5), "<u4": (13, 6)}
_MI_INT8, _MI_INT32, _MI_UINT32, _MI_MATRIX = 1, 5, 6, 14
_MAT_MAX_BYTES = 2**31 - 1024


class _Array(NamedTuple):
    name: str
    dtype: str
    shape: tuple[int, ...]
    parts: Iterable[NDArray[Any]]

    def data(self) -> Iterator[bytes]:
        return (np.asarray(part).astype(self.dtype).tobytes() for part in self.parts)


def _arrays(vectors: VectorSet) -> Iterator[_Array]:
    for name in vectors.layouts:
        dtype = {"llr": "<i2", "posterior": "<i4"}.get(name, "u1")
        yield _Array(name, dtype, (vectors.frames, vectors.longest.n), vectors.values(name))
    yield _Array("status", "<u4", (vectors.frames,), vectors.values("status"))
    if vectors.listed:
        yield _Array("code", "u1", (vectors.frames,), [vectors.frame_codes])
    for field in ("iterations", "converged", "groups"):
        yield _Array(field, "<i4", (vectors.frames,), _status_field(vectors, field))
    if (trace := vectors.trace) is not None:
        yield _Array("trace", "<i4", (trace.depth, 6), map(_updates, trace.read(vectors.directory)))
    for memory, values in vectors.tables.items():
        yield _Array(memory.name, "<i4", values.shape, [values])
    for name, value in parameters(vectors).items():
        yield _Array(name, "<i4", (), [np.array(value)])


def _status_field(vectors: VectorSet, field: str) -> Iterator[NDArray[Any]]:
    for words in vectors.values("status"):
        yield np.array([status_fields(word)[field] for word in words.tolist()])


def _updates(octets: NDArray[np.uint8]) -> NDArray[Any]:
    posterior, tagged, group, frame = octets.view("<i4").T
    iteration, selected, node = tagged >> 24 & 0xFF, tagged >> 20 & 1, tagged & 0xFFFFF
    return np.stack([frame, iteration, group, selected, node, posterior], axis=1)


def write_npz(vectors: VectorSet) -> None:
    """``vectors.npz``, with one frame per row."""
    with zipfile.ZipFile(vectors.directory / "vectors.npz", "w") as archive:
        for array in _arrays(vectors):
            member = zipfile.ZipInfo(f"{array.name}.npy")
            with archive.open(member, "w", force_zip64=True) as file:
                descr = np.dtype(array.dtype).str
                header = {"descr": descr, "fortran_order": False, "shape": array.shape}
                np.lib.format.write_array_header_1_0(file, header)
                file.writelines(array.data())


def write_mat(vectors: VectorSet) -> None:
    """``vectors.mat`` (level 5), with one frame per column, as MATLAB's functions take them."""
    with (vectors.directory / "vectors.mat").open("wb") as file:
        title = f"MATLAB 5.0 MAT-file, {GENERATED_MARK}".encode()
        file.write(title.ljust(116) + bytes(8) + b"\x00\x01IM")
        for array in _arrays(vectors):
            file.writelines(_mat_matrix(array))


def _mat_matrix(array: _Array) -> Iterator[bytes]:
    size = math.prod(array.shape) * np.dtype(array.dtype).itemsize
    if size > _MAT_MAX_BYTES:
        raise InputError(f"{array.name} exceeds the 2 GiB that a .mat variable holds. Use npz.")
    array_class, data_type = _MAT_TYPES[array.dtype]
    columns, rows, *_ = (*array.shape, 1, 1)
    header = (
        _mat_element(_MI_UINT32, struct.pack("<2I", array_class, 0))
        + _mat_element(_MI_INT32, struct.pack("<2i", rows, columns))
        + _mat_element(_MI_INT8, array.name.encode())
        + struct.pack("<2I", data_type, size)
    )
    yield struct.pack("<2I", _MI_MATRIX, len(header) + size + -size % 8) + header
    yield from array.data()
    yield bytes(-size % 8)


def _mat_element(data_type: int, data: bytes) -> bytes:
    return struct.pack("<2I", data_type, len(data)) + data + bytes(-len(data) % 8)


# A set as a C header, for firmware that drives the decoder by DMA.

_BYTES_PER_LINE = 16
_VALUES_PER_LINE = 8

_CHECK = Template("""
#define AGSMS_MATCH (-1L)
#define AGSMS_WRONG_STATUS (-2L)
#define AGSMS_NO_SUCH_FRAME (-3L)

// Compare one frame from the hardware with the set. `bits` has $size, laid
// out as agsms_bits is; padding is ignored. Returns the number of the first wrong bit of the
// codeword, or else AGSMS_WRONG_STATUS, or else AGSMS_MATCH.
static inline long agsms_check_frame(size_t frame, const uint8_t *bits, uint32_t status)
{
    const uint8_t *expected;
    long bit;
    if (frame >= AGSMS_FRAMES)
        return AGSMS_NO_SUCH_FRAME;
    expected = agsms_bits + $start;
    for (bit = 0; bit < $n; bit++) {
        long lane = bit % AGSMS_PER_BEAT;
        long place = bit / AGSMS_PER_BEAT * AGSMS_BITS_WIDTH
                     + (AGSMS_FIRST_HIGH ? AGSMS_PER_BEAT - 1 - lane : lane);
        if (((bits[place / 8] ^ expected[place / 8]) >> (place % 8)) & 1)
            return bit;
    }
    return status == agsms_status[frame] ? AGSMS_MATCH : AGSMS_WRONG_STATUS;
}
""")
_ONE_CODE = {
    "size": "AGSMS_BITS_FRAME_BYTES bytes",
    "start": "frame * AGSMS_BITS_FRAME_BYTES",
    "n": "AGSMS_N",
}
_LISTED_CODES = {
    "size": "the bytes of all its words",
    "start": "agsms_first_word[frame] * (AGSMS_BITS_WIDTH / 8)",
    "n": "(long)agsms_n[agsms_code[frame]]",
}


def write_c_header(vectors: VectorSet) -> None:
    """``agsms_vectors.h``: the parameters, an array for each memory, and a checking function."""
    with (vectors.directory / "agsms_vectors.h").open("w", newline="\n") as file:
        file.write(banner(vectors, "//"))
        file.write("#ifndef AGSMS_VECTORS_H\n#define AGSMS_VECTORS_H\n\n")
        file.write("#include <stddef.h>\n#include <stdint.h>\n\n")
        for name, value in parameters(vectors).items():
            file.write(f"#define {name} {value if value >= 0 else f'({value})'}\n")
        for memory in filled_memories(vectors):
            as_bytes = memory.name in vectors.layouts or memory == vectors.trace
            file.write(f"\n// {memory.description}\n")
            file.writelines((_byte_array if as_bytes else _value_array)(vectors, memory))
        if vectors.listed:
            file.writelines(_frame_places(vectors))
        file.write(f"{_CHECK.substitute(_LISTED_CODES if vectors.listed else _ONE_CODE)}\n#endif\n")


def _frame_places(vectors: VectorSet) -> Iterator[str]:
    starts = np.cumsum([0, *vectors.code_words("llr")[vectors.frame_codes]])
    for name, meaning, values in (
        ("n", "the length of each code", vectors.lengths),
        ("first_word", "the word at which each frame starts, then the number of words", starts),
    ):
        yield f"\n// {meaning}\nstatic const size_t agsms_{name}[{len(values)}] = {{\n"
        for start in range(0, len(values), _VALUES_PER_LINE):
            yield f"    {', '.join(map(str, values[start : start + _VALUES_PER_LINE]))},\n"
        yield "};\n"


def _byte_array(vectors: VectorSet, memory: Memory) -> Iterator[str]:
    if memory.name in vectors.layouts and not vectors.listed:
        size = memory.word_bytes * vectors.beats
        yield f"#define AGSMS_{memory.name.upper()}_FRAME_BYTES {size}\n"
    yield f"static const uint8_t agsms_{memory.name}[{memory.depth * memory.word_bytes}] = {{\n"
    for octets in memory.read(vectors.directory):
        data = octets.tobytes()
        for start in range(0, len(data), _BYTES_PER_LINE):
            digits = data[start : start + _BYTES_PER_LINE].hex(" ")
            yield f"    0x{digits.replace(' ', ', 0x')},\n"
    yield "};\n"


def _value_array(vectors: VectorSet, memory: Memory) -> Iterator[str]:
    bits = next(bits for bits in (8, 16, 32) if memory.bits <= bits)
    yield f"static const uint{bits}_t agsms_{memory.name}[{memory.depth}] = {{\n"
    for octets in memory.read(vectors.directory):
        values = [f"0x{value:0{memory.digits}x}," for value in unsigned_values(octets).tolist()]
        for start in range(0, len(values), _VALUES_PER_LINE):
            yield f"    {' '.join(values[start : start + _VALUES_PER_LINE])}\n"
    yield "};\n"


# A set as a VHDL package, for VHDL-93 and later.

_PACKAGE = "agsms_vectors_pkg"


def write_vhdl(vectors: VectorSet) -> None:
    """``agsms_vectors_pkg.vhd``: the parameters, and a constant array for each memory."""
    with (vectors.directory / f"{_PACKAGE}.vhd").open("w", newline="\n") as file:
        file.write(banner(vectors, "--"))
        file.write(f"library ieee;\nuse ieee.std_logic_1164.all;\n\npackage {_PACKAGE} is\n")
        for name, value in parameters(vectors).items():
            file.write(f"  constant {name} : integer := {value};\n")
        for memory in filled_memories(vectors):
            file.writelines(_array(vectors, memory))
        file.write(f"end package {_PACKAGE};\n")


def _array(vectors: VectorSet, memory: Memory) -> Iterator[str]:
    name = f"agsms_{memory.name}"
    yield (
        f"\n  -- {memory.description}\n"
        f"  type {name}_t is array (0 to {memory.depth - 1})"
        f" of std_logic_vector({memory.bits - 1} downto 0);\n"
        f"  constant {name.upper()} : {name}_t := (\n"
    )
    # Addresses are named, because an aggregate of one element cannot be positional.
    for address, literal in enumerate(_literals(vectors, memory)):
        yield f"    {address} => {literal}{',' if address < memory.depth - 1 else ');'}\n"


def _literals(vectors: VectorSet, memory: Memory) -> Iterator[str]:
    if memory.bits % 4 == 0:
        yield from (f'x"{word}"' for word in hex_words(vectors, memory))
        return
    for octets in memory.read(vectors.directory):
        yield from (f'"{word}"' for word in binary_lines(memory, octets).decode().split())


FORMATS: dict[str, Callable[[VectorSet], None]] = {
    "readmemb": write_readmemb,
    "coe": write_coe,
    "mif": write_mif,
    "bin": write_bin,
    "c": write_c_header,
    "vhdl": write_vhdl,
    "npz": write_npz,
    "mat": write_mat,
}
