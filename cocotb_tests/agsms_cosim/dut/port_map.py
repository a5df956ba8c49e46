"""The port map: our names for a decoder's ports, and how a design's pins differ from ours."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from agsms.config.config import RUN_TIME_SETTINGS
from agsms.config.schedules import STOPS
from agsms.errors import InputError, argument, require_choice, require_integer, suggestion
from agsms.files.text import read_toml
from agsms.files.versions import require_version
from agsms.hardware.beats import LANE_ORDERS, NUMBER_FORMATS

from ..bench.messages import BITS, INPUT, SOFT, STATUS, STATUS_PINS, STREAM_SIGNALS
from ..driver import Driver, sends_frames


def stream_ports(stream: str) -> tuple[str, ...]:
    """The four ports of a stream."""
    return tuple(f"{stream}_{signal}" for signal in STREAM_SIGNALS)


SETTING_PORTS = tuple(f"cfg_{name}" for name in (*RUN_TIME_SETTINGS, "code"))
TRACE_PORTS = (
    *("trace_valid", "trace_node", "trace_posterior"),
    *("trace_frame", "trace_iteration", "trace_group", "trace_selected", "trace_mask"),
)
#: The ports of our own core. A design's port of such a name needs no entry in a map.
CORE_PORTS = (
    *("clk", "rst", *stream_ports(INPUT), *stream_ports(BITS), *stream_ports(SOFT)),
    *(*stream_ports(STATUS), *STATUS_PINS, *SETTING_PORTS, *TRACE_PORTS),
)
#: The bench treats a write port as an input stream with an address, and the data of a read port
#: as an output stream. This gives the stream's name for each such port.
AS_STREAM = {
    "write_data": f"{INPUT}_tdata",
    "write_enable": f"{INPUT}_tvalid",
    "write_ready": f"{INPUT}_tready",
    "write_address": f"{INPUT}_address",
    "read_bits": f"{BITS}_tdata",
    "read_soft": f"{SOFT}_tdata",
}
CONTROL_PORTS = ("start", "clear", "acknowledge", "done", "busy")
READ_PORTS = ("read_address", "read_enable", "read_valid")
#: The write port of the posterior memory.
MEMORY_PORTS = ("memory_data", "memory_enable", "memory_address", "memory_shift", "memory_clock")
PORTS = (
    *(*CORE_PORTS, f"{INPUT}_first", f"{BITS}_address", f"{SOFT}_address", "trace_shift"),
    *(*AS_STREAM, *CONTROL_PORTS, *READ_PORTS, "frame_ready", *MEMORY_PORTS),
)
#: The sets of ports that a map can tell the bench to ignore.
OPTIONAL_PORTS = {
    "soft": (*stream_ports(SOFT), f"{SOFT}_address", "read_soft"),
    "status": (*stream_ports(STATUS), *STATUS_PINS),
    "settings": SETTING_PORTS,
    "trace": (*TRACE_PORTS, "trace_shift"),
    "memory": MEMORY_PORTS,
}
#: The ports that carry a count or an address, which a design may count from another start.
NUMBER_PORTS = (
    *(port for port in SETTING_PORTS if port != "cfg_stop"),
    *("status_iterations", "status_groups", "trace_iteration", "trace_group", "trace_node"),
    *(port for port in PORTS if port.endswith("_address")),
)

_SINGLE_BITS = ("valid", "ready", "_tlast", "_first", "_enable", "_selected")


def is_input(port: str) -> bool:
    """Whether one of our ports is an input of the design."""
    port = AS_STREAM.get(port, port)
    if port.startswith(("s_axis_", "m_axis_")):
        return port.startswith("s_axis_") != port.endswith("_tready")
    inputs = ("clk", "rst", "start", "clear", "acknowledge", "read_address", "read_enable")
    return port in inputs or port in SETTING_PORTS


def is_single_bit(port: str) -> bool:
    """Whether one of our ports must be one bit wide."""
    if port in MEMORY_PORTS:
        return port == "memory_clock"
    return port in ("clk", "rst", *CONTROL_PORTS) or port.endswith(_SINGLE_BITS)


#: Each version only adds ports, keys and tables, so one reader serves all.
VERSION = 3

STATUS_FIELDS = ("iterations", "converged", "groups", "framing_error")

_FIELD = re.compile(
    r"(!?)(?:(header|trailer)\[(\d{1,6})\]|status)(?:\[(\d{1,6})(?::(\d{1,6}))?\])?"
)

_RANGE = re.compile(r"\{(\d{1,4})\.\.(\d{1,4})\}")

_Check = Callable[[str, Any], object]


class StatusField(NamedTuple):
    """Where a status field lies: in a ``header`` or ``trailer`` beat, or in the ``status`` beat."""

    section: str
    beat: int
    low: int
    #: None for the whole beat.
    width: int | None
    inverted: bool


def status_field(name: str, text: object) -> StatusField:
    """Read an entry of ``[status]``."""
    found = _FIELD.fullmatch(text.replace(" ", "")) if isinstance(text, str) else None
    if not found or int(found[5] or 0) > int(found[4] or 0):
        raise InputError(
            f'{name} must name a beat and its bits, such as "header[1][7:0]", "!trailer[0][8]" or '
            f'"status[15:8]", not {text!r}.'
        )
    low = int(found[5] or found[4] or 0)
    width = int(found[4]) - low + 1 if found[4] else None
    return StatusField(found[2] or "status", int(found[3] or 0), low, width, bool(found[1]))


def _whole(low: int, high: int) -> _Check:
    return lambda name, value: require_integer(name, value, low, high)


def _one_of(*choices: str) -> _Check:
    return partial(require_choice, choices=choices)


def _flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")


def _hold(name: str, value: object) -> None:
    if not isinstance(value, bool) and value != "until-done":
        raise InputError(f'{name} must be true, false or "until-done", not {value!r}.')


def _text(name: str, value: object) -> None:
    if not isinstance(value, str):
        raise InputError(f'{name} must be text, such as "transmitted" or "0:324", not {value!r}.')


def _beats(name: str, value: object) -> None:
    if not isinstance(value, list | tuple):
        raise InputError(f"{name} must list the value of each beat, such as [0x10], not {value!r}.")
    for beat in value:
        require_integer(f"each of {name}", beat, 0, 2**63 - 1)


def _limits(name: str, value: object) -> None:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{name} must be two values, such as [-31, 31], not {value!r}.")
    require_integer(f"the first of {name}", value[0], -(2**61), -1)
    require_integer(f"the second of {name}", value[1], 0, 2**61)


def _port(name: str, value: object) -> None:
    names = value if isinstance(value, list | tuple) and value else [value]
    if value is not False and not all(isinstance(item, str) and item for item in names):
        raise InputError(f"{name} must be a port name or false, or a list of names, not {value!r}.")


_LANES = {"per_beat": _whole(1, 2**20), "first": _one_of(*LANE_ORDERS)}
_NUMBERS = {
    "word_bits": _whole(2, 62),
    "format": _one_of(*NUMBER_FORMATS),
    "positive": _whole(0, 1),
}
_FRAME = {
    **_LANES,
    "columns": _text,
    "interleaved": _flag,
    **dict.fromkeys(("address_step", "bank_beats", "bank_step"), _whole(1, 2**20)),
}
_OUTPUT = {**_FRAME, "information_only": _flag, "header": _whole(0, 999), "trailer": _whole(0, 999)}
#: Each table's keys, with the check of each.
_TABLES: dict[str, dict[str, _Check]] = {
    "ports": dict.fromkeys(PORTS, _port),
    "llr": {**_FRAME, **_NUMBERS, "header": _beats},
    "bits": _OUTPUT,
    "soft": {**_OUTPUT, **_NUMBERS, "limits": _limits},
    "trace": {
        **_LANES,
        **_NUMBERS,
        "lane_stride": _whole(1, 2**20),
        "node_step": _whole(1, 2**20),
        "node_per_lane": _flag,
        "group_restarts": _flag,
    },
    "memory": {
        **_LANES,
        **_NUMBERS,
        "columns": _text,
        "lane_stride": _whole(1, 2**20),
        "address_per_lane": _flag,
        "rotated": _flag,
    },
    "control": {
        "start": _one_of("after", "before", "first", "last", "reset"),
        "start_delay": _whole(0, 10_000),
        "hold_start": _hold,
        "reset_each_frame": _flag,
        "read_latency": _whole(0, 1_000),
    },
    "status": {**dict.fromkeys(STATUS_FIELDS, status_field), "with": _one_of("first", "last")},
    "offset": dict.fromkeys(NUMBER_PORTS, _whole(-(2**32), 2**32)),
    "stop": dict.fromkeys(STOPS, _whole(0, 2**32)),
}


@dataclass(frozen=True, kw_only=True)
class PortMap:
    """The keys of a port map file, as ``docs/port-map.md`` lists them."""

    reset_active: str = "high"
    reset_cycles: int = 8
    reset_wait: int = 0
    hold_settings: bool = False
    absent: tuple[str, ...] = ()
    #: Our name to the design's, or to False where it has no such port.
    ports: Mapping[str, str | bool | Sequence[str]] = field(default_factory=dict)
    tie: Mapping[str, int] = field(default_factory=dict)
    llr: Mapping[str, Any] = field(default_factory=dict)
    bits: Mapping[str, Any] = field(default_factory=dict)
    soft: Mapping[str, Any] = field(default_factory=dict)
    trace: Mapping[str, Any] = field(default_factory=dict)
    control: Mapping[str, Any] = field(default_factory=dict)
    status: Mapping[str, str] = field(default_factory=dict)
    #: The difference between the value on a design's port and the model's value.
    offset: Mapping[str, int] = field(default_factory=dict)
    #: The design's code on ``cfg_stop`` for each stop rule that it has.
    stop: Mapping[str, int] = field(default_factory=dict)
    memory: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_choice("reset_active", self.reset_active, ("high", "low"))
        require_integer("reset_cycles", self.reset_cycles, 1, 10_000)
        require_integer("reset_wait", self.reset_wait, 0, 1_000_000)
        _flag("hold_settings", self.hold_settings)
        if not isinstance(self.absent, list | tuple):
            raise InputError(f'absent must be a list such as ["trace"], not {self.absent!r}.')
        for name in self.absent:
            require_choice("each of absent", name, tuple(OPTIONAL_PORTS))
        for table in ("tie", *_TABLES):
            if not isinstance(getattr(self, table), Mapping):
                raise InputError(f"{table} must be a table, written [{table}].")
        for name, value in self.tie.items():
            require_integer(f"tie.{name}", value, 0, 2**63 - 1)
        for ours, theirs in self.ports.items():
            if ours not in PORTS and theirs in PORTS:
                raise InputError(f'[ports] has our name on the left: write {theirs} = "{ours}".')
        for table, checks in _TABLES.items():
            for key, value in getattr(self, table).items():
                kind = "port" if table == "ports" else "key"
                _require_known(key, tuple(checks), f"{kind} {key!r} in [{table}]")
                checks[key](f"{table}.{key}", value)


def names_in(entry: str | bool | Sequence[str]) -> list[str]:
    """The design's names in an entry of ``[ports]``. ``we_{0..2}`` stands for three names."""
    if isinstance(entry, bool):
        return []
    names = []
    for name in [entry] if isinstance(entry, str) else entry:
        if not (found := _RANGE.search(name)):
            names.append(name)
            continue
        first, last = int(found[1]), int(found[2])
        step = 1 if last >= first else -1
        for number in range(first, last + step, step):
            names += names_in(f"{name[: found.start()]}{number}{name[found.end() :]}")
    return names


def with_driver(port_map: PortMap, driver: type[Driver]) -> PortMap:
    """A port map, completed by what a driver's class attributes say."""
    if not (isinstance(driver.ports, Mapping) and isinstance(driver.settings, Mapping)):
        raise InputError("ports and settings must be dictionaries.")
    changes: dict[str, Any] = {"ports": {**driver.ports, **port_map.ports}}
    if not sends_frames(driver):
        return replace(port_map, **changes)
    columns = (driver.llr_columns, driver.bit_columns, driver.posterior_columns or "all")
    for table, named in zip(("llr", "bits", "soft"), columns, strict=True):
        changes[table] = {
            **({} if named == "all" else {"columns": named}),
            **getattr(port_map, table),
        }
    for name, values in driver.settings.items():
        _require_known(name, (*RUN_TIME_SETTINGS, "code"), f"setting {name!r}")
        if name != "stop":
            require_integer(f"settings[{name!r}]", values, 1, 2**31)
        elif isinstance(values, list | tuple) and values:
            changes["stop"] = {rule: number for number, rule in enumerate(values)}
        else:
            raise InputError(f"settings['stop'] must be a list of stop rules, not {values!r}.")
    return replace(port_map, **changes)


def port_map_words() -> str:
    """The words "a port map" for a message, with the argument or flag that gives one."""
    return f"a port map ({argument('port_map', as_flag='--map')})"


def _require_known(key: str, known: tuple[str, ...], description: str) -> None:
    if key not in known:
        raise InputError(f"unknown {description}.{suggestion(key, known)}")


def read_port_map(path: Path | str) -> PortMap:
    """Read a port map file."""
    table = read_toml(Path(path))
    try:
        require_version(table.pop("version", VERSION), VERSION)
        for key in table:
            if key in PORTS:
                raise InputError(f"{key} belongs under [ports].")
            _require_known(key, tuple(PortMap.__dataclass_fields__), f"key {key!r}")
        return PortMap(**table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
