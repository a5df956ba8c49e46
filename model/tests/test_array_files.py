import io
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from agsms import InputError
from agsms.files.arrays import array_names, read_array
from agsms.files.source import InputFile

A = np.arange(6.0).reshape(2, 3)


def saved(save, *arguments, **options):
    save(stream := io.BytesIO(), *arguments, **options)
    return io.BytesIO(stream.getvalue())


def opened(stream):
    return InputFile(name="file", file=stream, report=pytest.fail)


def read(stream, variable=None):
    array = read_array(opened(stream), variable, "--variable", lambda shape: min(shape) > 1, ["h"])
    return array.toarray() if hasattr(array, "toarray") else array


@pytest.mark.parametrize("compressed", [False, True])
def test_structs_and_cells(compressed):
    cell = np.empty(2, object)
    cell[:] = "text", A + 3
    runs = np.array([(A + 4,), (A + 5,)], [("y", object)])
    code = {"name": "x", "H": A, "more": {"S": scipy.sparse.csc_array(A + 1)}, "z": 8, "no": {}}
    variables = {"code": code, "c": cell, "runs": runs, "last": A + 6}
    stream = saved(scipy.io.savemat, variables, do_compression=compressed)
    added = {"code.H": 0, "code.more.S": 1, "c{2}": 3, "runs(1).y": 4, "runs(2).y": 5, "last": 6}
    assert set(array_names(opened(stream))) == {*added, "code.z"}
    for name, amount in added.items():
        assert np.array_equal(read(stream, name), A + amount)
    assert np.array_equal(read(stream), A)


def test_a_variable_comes_before_a_field_of_its_name():
    assert np.array_equal(read(saved(scipy.io.savemat, {"old": {"H": A + 1}, "H": A})), A)


def test_structs_of_version_seven_three():
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        for name in ("code/H", "code/G", "#refs#/a"):
            file[name] = A.T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    assert array_names(opened(stream)) == ["code.G", "code.H"]
    assert np.array_equal(read(stream), A)


@pytest.mark.parametrize(("order", "kind"), [("<", 0), (">", 1000)])
def test_version_four_in_either_byte_order(order, kind):
    header = struct.pack(f"{order}5i", kind, *A.shape, 0, 2) + b"H\0"
    assert np.array_equal(read(io.BytesIO(header + A.T.astype(f"{order}f8").tobytes())), A)


def test_an_intact_file_is_not_called_damaged():
    with pytest.raises(InputError, match="file: holds pickled"):
        read(saved(np.save, A.astype(object)))
    with pytest.raises(InputError, match="file: holds no array"):
        read(saved(scipy.io.savemat, {"s": {"name": "text"}}))


def test_a_damaged_struct_is_refused_or_read_and_never_crashes():
    whole = saved(scipy.io.savemat, {"s": {"H": scipy.sparse.csc_array(A), "z": 8}}).getvalue()
    refused = 0
    for at in range(128, len(whole)):
        with pytest.raises(InputError):
            read(io.BytesIO(whole[:at]))
        try:
            read(io.BytesIO(whole[:at] + b"\x0e" + whole[at + 1 :]), "s.z")
        except InputError:
            refused += 1
    assert refused
