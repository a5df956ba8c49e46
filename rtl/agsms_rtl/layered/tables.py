"""The ROMs that describe the codes, and how a row finds its lane group from their entries.

A table has one entry per circulant, and not one per row, so its size does not depend on the lanes.
"""

from typing import Any

from amaranth import Module, Mux, Value
from amaranth.lib import data

from agsms.hardware.layering import (
    Circulant,
    final_unwrapped,
    largest_lead,
    syndrome_ports,
    syndrome_words,
)

from ..lib.planes import wire
from ..lib.storage import index_shape
from .records import LayeredRecords

Entries = list[dict[str, Any]]


def layer_table(records: LayeredRecords) -> tuple[data.StructLayout, Entries]:
    """For each layer of each code, where its circulants are in `circulant_table`."""
    entries, address = [], 0
    for plan in records.plans:
        for layer in plan:
            entries.append({"first_circulant": address, "final_rank": len(layer.circulants) - 1})
            address += len(layer.circulants)
    shape = data.StructLayout({"first_circulant": index_shape(address), "final_rank": records.rank})
    return shape, entries


def circulant_table(records: LayeredRecords) -> tuple[data.StructLayout, Entries]:
    """Each circulant of each layer, with the lane group and node of its first row."""
    fields: dict[str, Any] = {
        "lane_group": records.lane_group,
        "shift": records.shift,
        "step": records.shift,
        "opens_column": 1,
        "rank": records.rank,
        "lead": range(largest_lead(records.build) + 1),
    }
    fields |= {"passive": 1} if records.has_passive_layers else {}
    fields |= {"node": 16} if records.build.trace else {}
    entries = []
    for each, plan in zip(records.builds, records.plans, strict=True):
        stride, size = each.lane_stride, each.column_size
        for layer in plan:
            for circulant in layer.circulants:
                entry = circulant._asdict() | _position(circulant, stride)
                entry |= {
                    "step": _shift(circulant.step, stride),
                    "passive": layer.passive,
                    "node": circulant.column * size + circulant.shift % stride,
                }
                entries.append({name: entry[name] for name in fields})
    return data.StructLayout(fields), entries


def syndrome_tables(records: LayeredRecords) -> tuple[data.StructLayout, list[Entries]]:
    """For each code, the circulants that the syndrome test takes in each cycle of a part."""
    port = data.StructLayout({"used": 1, "lane_group": records.lane_group, "shift": records.shift})
    ports = data.ArrayLayout(port, syndrome_ports(records.build))
    tables = []
    for each, plan in zip(records.builds, records.plans, strict=True):
        table = []
        for circulants, ends_row in syndrome_words(each, plan):
            used = (
                _position(circulant, each.lane_stride) | {"used": 1} for circulant in circulants
            )
            table.append({"ports": dict(enumerate(used)), "ends_row": ends_row})
        tables.append(table)
    return data.StructLayout({"ports": ports, "ends_row": 1}), tables


def _position(circulant: Circulant, stride: int) -> dict[str, Any]:
    lane_group = circulant.column * stride + circulant.shift % stride
    return {"lane_group": lane_group, "shift": _shift(circulant.shift, stride)}


def _shift(shift: int, stride: int) -> dict[str, int]:
    return {"rotation": shift // stride, "final_unwrapped": final_unwrapped(shift, stride)}


def part_offset(m: Module, part: Value, final_part: Value, wraps: Value) -> Value:
    """How far the lane group of a circulant's row `part` lies from that of its first row."""
    return wire(m, Mux(wraps, part - final_part - 1, part)[: len(part) + 1]).as_signed()
