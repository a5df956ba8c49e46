"""The wires between the blocks of the datapath."""

from amaranth import Module

from .check_unit import CheckUnit
from .geometry import Geometry
from .message_store import MessageStore
from .node_unit import NodeUnit
from .write_back import CopyingWriteBack, LeanWriteBack, WriteBack


class Datapath:
    """Adds the four blocks of the datapath to `m`, and connects them to each other.

    A core sends each block edge twice. It goes to `read` first, and to ``write_back.edge`` after
    the posteriors of its lane group are complete. The core also drives ``store.word``, the node
    unit's ``channel``, and its ``members`` unless the block edges bring their masks.
    """

    def __init__(self, m: Module, geometry: Geometry) -> None:
        m.submodules.message_store = self.store = store = MessageStore(geometry)
        m.submodules.check_unit = check_unit = CheckUnit(geometry)
        m.submodules.node_unit = self.node_unit = node_unit = NodeUnit(geometry)
        kind = LeanWriteBack if geometry.masked_edges else CopyingWriteBack
        m.submodules.write_back = write_back = kind(geometry)
        self.write_back: WriteBack = write_back
        self.read = check_unit.edge
        m.d.comb += [
            store.write.eq(write_back.write),
            *(port.eq(messages) for port, messages in zip(check_unit.row, store.row, strict=True)),
            node_unit.edge.eq(self.read),
            node_unit.c2v.eq(check_unit.c2v),
            write_back.arriving.eq(node_unit.arriving),
            write_back.c2v.eq(check_unit.stored_c2v),
            write_back.update.eq(node_unit.update),
        ]
