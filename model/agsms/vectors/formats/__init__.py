"""A set's words in the formats of other tools. Each writer streams from the set's own files."""

from collections.abc import Callable

from ..vector_set import VectorSet
from .arrays import write_mat, write_npz
from .c_header import write_c_header
from .images import write_bin, write_coe, write_mif, write_readmemb
from .vhdl import write_vhdl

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
