"""The known mistakes, by the part of a decoder that makes them."""

import itertools

from ..mistake import DesignSpec, Mistake
from .arithmetic import arithmetic_mistakes
from .check_nodes import check_node_mistakes, index_mistakes, loop_bound_mistakes, storage_mistakes
from .control import control_mistakes
from .matrix import whole_matrix_mistakes
from .schedule import schedule_mistakes
from .settings import other_settings
from .streams import stream_mistakes


def whole_design_mistakes(spec: DesignSpec) -> list[Mistake]:
    """The mistakes that affect a whole design. If several fit, the earliest is reported first."""
    return [
        *itertools.chain.from_iterable(other_settings(spec).values()),
        *control_mistakes(spec),
        *schedule_mistakes(spec),
        *arithmetic_mistakes(spec),
        *check_node_mistakes(spec),
        *index_mistakes(spec),
        *storage_mistakes(spec),
        *loop_bound_mistakes(spec),
        *whole_matrix_mistakes(spec),
        *stream_mistakes(spec),
    ]
