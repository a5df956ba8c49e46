"""Arrays in NumPy's, MATLAB's and Octave's binary files, recognised by content."""

import io
import itertools
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from ..errors import InputError
from .source import InputFile

#: The most memory that one array of these files may take.
MAX_ARRAY_BYTES = 1 << 30
NPY_MAGIC = b"\x93NUMPY"
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"

# The layout of a level 5 MAT-file.
_HEADER_BYTES = 128
#: This many bytes are enough for an array's flags, shape and name.
_DESCRIPTION_BYTES = 1024
_INT8, _MATRIX, _COMPRESSED = 1, 14, 15
#: The integer, floating-point and UTF-8 data types.
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_CELL, _STRUCT, _SPARSE = 1, 2, 5
#: Bytes per element, by class. Only loading a sparse array tells its size.
_CLASS_BYTES = {_SPARSE: 0, 6: 8, 7: 4, 8: 1, 9: 1, 10: 2, 11: 2, 12: 4, 13: 4, 14: 8, 15: 8}
_COMPLEX_FLAG = 0x800


class Variable(NamedTuple):
    """An array that a file describes. Nothing of it is in memory until `load` is called."""

    shape: tuple[int, ...]
    #: The bytes that it will take.
    size: int
    #: Returns a NumPy array or a SciPy sparse one.
    load: Callable[[], Any]


class _Part(NamedTuple):
    kind: int
    data: memoryview


class _MatFile:
    """The numeric arrays of a level 5 MAT-file, also those in structs and cells.

    SciPy's compiled reader trusts the file's tags, and a damaged one crashes the interpreter. So it
    is given one checked array at a time.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._header = stream, stream.read(_HEADER_BYTES)
        if self._header[_HEADER_BYTES - 2 :] not in (b"IM", b"MI"):
            raise ValueError("its header is not whole")
        self._order = "<" if self._header.endswith(b"IM") else ">"

    def variables(self) -> Iterator[tuple[str, Variable]]:
        """Every numeric array, named as MATLAB writes it: ``code.H``, ``runs{2}``."""
        offset, end = _HEADER_BYTES, self._stream.seek(0, io.SEEK_END)
        while offset < end:
            body, following = self._variable(offset, whole=False)
            if self._class(body) in (_CELL, _STRUCT):
                body, _ = self._variable(offset, whole=True)
            for number, (name, array) in enumerate(self._numeric(body, None)):
                shape = self._shape(array)
                size = math.prod(shape) * _CLASS_BYTES[self._class(array)]
                # The variable without a name holds the insides of MATLAB's objects.
                if name:
                    yield name, Variable(shape, size, partial(self._load, offset, number))
            offset = following

    def _load(self, offset: int, number: int) -> Any:
        """Load array `number` of the variable at `offset`, from a copy that holds nothing else."""
        import scipy.io

        body, _ = self._variable(offset, whole=True)
        name, body = next(itertools.islice(self._numeric(body, None), number, None))
        # The parts are flags, shape, name, two index lists if sparse, real and imaginary values.
        count = 4 + 2 * (self._class(body) == _SPARSE) + bool(self._flags(body) & _COMPLEX_FLAG)
        parts = list(itertools.islice(self._parts(body), count))
        if len(parts) < count or any(part.kind not in _PLAIN_TYPES for part in parts):
            raise ValueError(f"{name} has a part with no valid tag")
        parts[2] = _Part(_INT8, memoryview(b"x"))
        pieces = [
            piece
            for kind, data in parts
            for piece in (self._tag(kind, len(data)), data, bytes(-len(data) % 8))
        ]
        tag = self._tag(_MATRIX, sum(map(len, pieces)))
        return scipy.io.loadmat(io.BytesIO(b"".join([self._header, tag, *pieces])))["x"]

    def _variable(self, offset: int, *, whole: bool) -> tuple[memoryview, int]:
        """The body of the variable at `offset`, or its start, and the offset of the next."""
        limit = MAX_ARRAY_BYTES // 2 if whole else _DESCRIPTION_BYTES
        self._stream.seek(offset)
        kind, stored = struct.unpack(f"{self._order}2I", tag := self._stream.read(8))
        element = self._stream.read(min(stored, limit))
        if kind == _COMPRESSED:
            element = zlib.decompressobj().decompress(element, limit)
        else:
            element = tag + element
        kind, size = struct.unpack_from(f"{self._order}2I", element)
        if whole and size > limit:
            raise OverflowError(f"a variable of {size:,} bytes passes the limit of {limit:,}")
        if kind != _MATRIX or (whole and size > len(element) - 8):
            raise ValueError("a variable is cut short")
        return memoryview(element)[8 : 8 + size], offset + 8 + stored

    def _numeric(self, body: memoryview, name: str | None) -> Iterator[tuple[str, memoryview]]:
        """The names and bodies of the numeric arrays in `body`. A variable has no `name` yet."""
        if not body or self._class(body) not in (_CELL, _STRUCT, *_CLASS_BYTES):
            return
        parts = self._parts(body)
        _, _, own_name = itertools.islice(parts, 3)
        name = name or _text(own_name.data)
        if self._class(body) == _CELL:
            for index, part in enumerate(parts, 1):
                yield from self._numeric(part.data, f"{name}{{{index}}}")
        elif self._class(body) == _STRUCT:
            length_part, names = itertools.islice(parts, 2)
            (length,) = struct.unpack(f"{self._order}i", length_part.data)
            starts = range(0, len(names.data), max(length, 1))
            fields = [_text(names.data[start : start + length]) for start in starts]
            several = math.prod(self._shape(body)) > 1
            for index, part in enumerate(parts):
                element, field = divmod(index, len(fields))
                place = f"{name}({element + 1})" if several else name
                yield from self._numeric(part.data, f"{place}.{fields[field]}")
        else:
            yield name, body

    def _parts(self, body: memoryview) -> Iterator[_Part]:
        at = 0
        while at < len(body):
            kind, size = struct.unpack_from(f"{self._order}2I", body, at)
            start, following = at + 8, at + 8 + size + -size % 8
            # A value of up to four bytes is packed into one 8-byte element with its tag.
            if kind >> 16:
                kind, size, start, following = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            if start + size > min(len(body), following):
                raise ValueError(f"byte {at} of a variable is no valid tag")
            yield _Part(kind, body[start : start + size])
            at = following

    def _flags(self, body: memoryview) -> int:
        flags = next(self._parts(body)).data
        return struct.unpack(f"{self._order}2I", flags)[0]

    def _class(self, body: memoryview) -> int:
        return self._flags(body) & 0xFF

    def _shape(self, body: memoryview) -> tuple[int, ...]:
        _, (_, sizes) = itertools.islice(self._parts(body), 2)
        return struct.unpack(f"{self._order}{len(sizes) // 4}i", sizes)

    def _tag(self, kind: int, size: int) -> bytes:
        return struct.pack(f"{self._order}2I", kind, size)


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("latin-1")


def array_format(start: bytes) -> str | None:
    """The kind of array file that begins with `start`, if it is one."""
    if start.startswith(NPY_MAGIC):
        return "NumPy .npy"
    if start.startswith(b"PK\x03\x04"):
        return "NumPy .npz"
    if _HDF5_MAGIC in (start[:8], start[512:520]):
        return "HDF5 or MATLAB 7.3"
    if start.startswith(b"Octave-1-"):
        return "Octave binary"
    if start.startswith(b"MATLAB ") and b"MAT-file" in start[:20]:
        return "MATLAB"
    return "MATLAB" if _is_version_four(start) else None


def zip_members(source: InputFile) -> set[str]:
    """The names of the files in a zip archive. There are none in a damaged one, or another file."""
    if source.start.startswith(b"PK\x03\x04"):
        with suppress(InputError), library_errors(source, "zip"):
            return set(zipfile.ZipFile(source.stream).namelist())
    return set()


def _is_version_four(start: bytes) -> bool:
    """A MATLAB 4 file has no magic number. It begins with a type, a shape, a flag and a name."""
    for order, first_code in (("<", 0), (">", 1000)):
        header = struct.unpack(f"{order}5i", start[:20].ljust(20, b"\0"))
        kind, rows, columns, imaginary, length = header
        name = start[20 : 20 + length].removesuffix(b"\0").decode("latin-1")
        shaped = min(rows, columns) > 0 and imaginary in (0, 1)
        if 0 <= kind - first_code < 53 and shaped and name.isidentifier():
            return True
    return False


@contextmanager
def library_errors(source: InputFile, kind: str | None) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file of this `kind` into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except OverflowError as error:
        raise source.error(f"too large: {error}.") from error
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise source.error(f"a damaged or truncated {kind} file: {cause}") from error


def array_names(source: InputFile) -> list[str]:
    """The names of a file's arrays."""
    with library_errors(source, array_format(source.start)):
        return list(_variables(source))


def read_array(
    source: InputFile,
    wanted: str | None,
    flag: str,
    fits: Callable[[tuple[int, ...]], bool],
    usual_names: Sequence[str],
) -> Any:
    """Load the array that `InputFile.choose_array` picks. Later messages name it with the file."""
    with library_errors(source, array_format(source.start)):
        variables = _variables(source)
        shapes = {key: entry.shape for key, entry in variables.items()}
        key = source.choose_array(shapes, wanted, flag, fits, usual_names)
        source.name += f", variable {key}" if key else ""
        if variables[key].size > MAX_ARRAY_BYTES:
            limit = f"{MAX_ARRAY_BYTES >> 20:,} MiB"
            raise source.error(f"an array of shape {shapes[key]} exceeds the limit of {limit}.")
        array = variables[key].load()
        if hasattr(array, "check_format"):
            array.check_format()
    require_real(array.dtype, source)
    return array


def require_real(dtype: np.dtype[Any], source: InputFile) -> None:
    """Refuse complex numbers, text and objects."""
    if dtype.kind not in "biuf":
        raise source.error(f"holds {dtype} values, not real numbers.")


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, Fortran order and type of a .npy stream, which is left at its first value."""
    old = np.lib.format.read_magic(stream) == (1, 0)
    formats = np.lib.format
    return (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(stream)


def _variables(source: InputFile) -> dict[str, Variable]:
    kind, stream = array_format(source.start), source.stream
    if kind == "Octave binary":
        raise source.error("Octave's own binary format. Save it with -v7 or -text.")
    if kind == "NumPy .npy":
        return {"": _npy_variable(stream, source)}
    if kind == "NumPy .npz":
        return _npz_variables(source)
    if kind != "MATLAB":
        return _hdf5_variables(stream)
    level_five = source.start.startswith(b"MATLAB ")
    return dict(_MatFile(stream).variables()) if level_five else _version_four_variables(stream)


def _npy_variable(stream: IO[bytes], source: InputFile) -> Variable:
    shape, _, dtype = npy_header(stream)

    def load() -> Any:
        if dtype.hasobject:
            raise source.error("holds pickled Python objects. Save an array of numbers.")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)

    return Variable(shape, math.prod(shape) * dtype.itemsize, load)


def _npz_variables(source: InputFile) -> dict[str, Variable]:
    import scipy.sparse

    archive = zipfile.ZipFile(source.stream)
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    if not members:
        raise source.error("a zip archive with no array in it. Unpack it.")
    variables = {member[:-4]: _npy_variable(archive.open(member), source) for member in members}
    if not {"format", "shape", "data"} <= set(variables):
        return variables

    def load_sparse() -> Any:
        return scipy.sparse.load_npz(source.stream)

    return {"": Variable((), sum(part.size for part in variables.values()), load_sparse)}


def _version_four_variables(stream: IO[bytes]) -> dict[str, Variable]:
    import scipy.io

    def load(key: str) -> Any:
        stream.seek(0)
        array = scipy.io.loadmat(stream, variable_names=[key])[key]
        return array.astype(array.dtype.newbyteorder("="))

    return {
        key: Variable(shape, math.prod(shape) * 8 * (kind != "sparse"), partial(load, key))
        for key, shape, kind in scipy.io.whosmat(stream)
        if kind != "char"
    }


def _hdf5_variables(stream: IO[bytes]) -> dict[str, Variable]:
    import h5py

    variables = {}

    def note(path: str, item: Any) -> None:
        key, kind = path.replace("/", "."), item.attrs.get("MATLAB_class")
        # MATLAB keeps the insides of cells and objects under #refs# and #subsystem#.
        if path.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            size = sum(part.nbytes for part in item.values())
            variables[key] = Variable(shape, size, partial(_hdf5_sparse, item, shape))
        elif isinstance(item, h5py.Dataset) and kind not in (b"char", b"cell"):
            # MATLAB stores its arrays column by column, so HDF5 shows them transposed.
            axes = range(item.ndim)[:: 1 if kind is None else -1]
            shape_shown = tuple(item.shape[axis] for axis in axes)
            variables[key] = Variable(shape_shown, item.nbytes, partial(np.transpose, item, axes))

    h5py.File(stream, "r").visititems(note)
    return variables


def _hdf5_sparse(group: Any, shape: tuple[int, int]) -> Any:
    import scipy.sparse

    return scipy.sparse.csc_array((group["data"][()], group["ir"][()], group["jc"][()]), shape)
