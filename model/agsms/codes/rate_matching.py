"""Which columns a 5G transmission sends: clause 5.4.2 of TS 38.212, with the full buffer."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..errors import InputError, argument
from .code import Code
from .graph import Indices
from .standards import PUNCTURED_BLOCKS, graph_and_size_of, tables

#: The block of the circular buffer at which each redundancy version starts.
_STARTS = {"bg1": (0, 17, 33, 56), "bg2": (0, 13, 25, 43)}


@lru_cache(maxsize=4)
def _graph(code: Code) -> tuple[str, int]:
    if not (found := graph_and_size_of(code)):
        raise InputError(f"{code.name} is not a 5G code, so it has no redundancy versions.")
    return found


def sent_columns(
    code: Code, transmissions: Sequence[tuple[int, int]], bits_per_symbol: int
) -> list[Indices]:
    """For each redundancy version and length E, the column of each bit, after interleaving."""
    graph, z = _graph(code)
    whole = np.arange(PUNCTURED_BLOCKS * z, tables("nr")[graph]["columns"] * z)
    length, sent = argument("bits", as_flag="--rv-bits"), []
    for rv, size in transmissions:
        if size % bits_per_symbol:
            raise InputError(
                f"a 5G transmission is whole symbols of {bits_per_symbol} bits, which {size} bits "
                f"are not. Choose another length with {length}."
            )
        buffer = np.roll(whole, -_STARTS[graph][rv] * z)
        columns = np.resize(buffer[~np.isin(buffer, code.shortened)], size)
        if (lacking := columns[~np.isin(columns, code.transmitted)]).size:
            raise InputError(
                f"{size} bits of redundancy version {rv} include column {lacking[0]}, which "
                f"{code.name} does not transmit. The code with the whole buffer is "
                f"nr-{code.k}-{graph}; give it the length of a transmission with {length}."
            )
        sent.append(columns.reshape(bits_per_symbol, -1).T.ravel())
    if (total := sum(size for _, size in transmissions)) < code.k:
        raise InputError(f"{total} bits are too few for the {code.k} information bits.")
    return sent
