"""Codes and configurations as ``agsms_tables.h``. ``source/agsms.c`` defines the types in it."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..codes.code import Code
from ..config.config import RUN_TIME_SETTINGS, Config, largest, smallest
from ..config.schedules import STOP_RULES
from ..config.tables import LookupTable
from ..decoders.arithmetic import Rule
from ..decoders.orders import node_order
from ..decoders.tabulation import NotTabulable, rule_tables
from ..files.output import comment_text

_WIDTH = 100
_INDENT = "    "
#: A code's name is cut to this many bytes. C99 limits the length of a string.
_LONGEST_NAME = 200


def tables_header(decoders: Sequence[tuple[Code, Config]]) -> str:
    """The text of ``agsms_tables.h``. The setting ``code`` is an index into `decoders`."""
    constants = _Constants()
    entries = [_decoder(constants, index, *pair) for index, pair in enumerate(decoders)]
    codes = [code for code, _ in decoders]
    sizes = {
        "N": max(code.n for code in codes),
        "M": max(code.m for code in codes),
        "EDGES": max(code.edges for code in codes),
        "DEGREE": max(code.max_column_degree for code in codes),
        "MINIMA": max(1, *(config.minima for _, config in decoders)),
    }
    sections = [
        _summary(decoders),
        "\n".join(f"#define MAX_{name} {size}" for name, size in sizes.items()),
        _stop_rules(),
        *constants.definitions,
        "static const decoder_table DECODERS[] = {\n"
        + textwrap.indent(",\n".join(entries), _INDENT)
        + "\n};",
    ]
    return "\n\n".join(sections) + "\n"


class _Constants:
    """The named constants of the header. Equal ones are defined once, and shared."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self._names: dict[tuple[str, str], str] = {}
        self._uses: Counter[str] = Counter()

    def struct(self, c_type: str, stem: str, fields: dict[str, object]) -> str:
        """Define a struct, and return its address."""
        return "&" + self._define(c_type + " {}", stem, _initializer(fields))

    def array(self, stem: str, values: ArrayLike) -> str:
        """Define an array of integers, and return its name."""
        numbers = [f"{value}," for value in np.ravel(values).tolist()]
        per_line = (_WIDTH - len(_INDENT)) // (max(map(len, numbers)) + 1)
        starts = range(0, len(numbers), per_line)
        lines = "".join(f"{_INDENT}{' '.join(numbers[at : at + per_line])}\n" for at in starts)
        return self._define("int {}[]", stem, f"{{\n{lines}}}")

    def _define(self, declaration: str, stem: str, value: str) -> str:
        if (stem, value) not in self._names:
            name = self._names[stem, value] = f"{stem.upper()}_{self._uses[stem]}"
            self._uses[stem] += 1
            self.definitions.append(f"static const {declaration.format(name)} = {value};")
        return self._names[stem, value]


def _initializer(fields: dict[str, object]) -> str:
    """A struct's value. The fields are named in comments, since older C++ cannot name them."""
    lines = (f"{_INDENT}/* {name} */ {value},\n" for name, value in fields.items())
    return f"{{\n{''.join(lines)}}}"


def _braces(values: Iterable[object]) -> str:
    return f"{{{', '.join(map(str, values))}}}"


def _string(text: str) -> str:
    """A user's text as a C string. Octal escapes stand for all but the harmless characters."""
    encoded = text.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore").encode()
    escaped = (c if (c := chr(byte)) == comment_text(c) else f"\\{byte:03o}" for byte in encoded)
    return f'"{"".join(escaped)}"'


def _summary(decoders: Sequence[tuple[Code, Config]]) -> str:
    lines = ["/* The codes and their decoders. Only agsms.c includes this file."]
    for index, (code, config) in enumerate(decoders):
        settings = ", ".join(f"{name}={value}" for name, value in config.to_dict().items())
        # A slash separates the items of some settings, but could also end the comment.
        settings = "/".join(map(comment_text, settings.split("/")))
        lines += [" *", f" * Code {index}: {comment_text(code.name)[:_LONGEST_NAME]}, N = {code.n}"]
        lines += [f" *   {line}" for line in textwrap.wrap(settings, _WIDTH - 5)]
    return "\n".join([*lines, " */"])


def _stop_rules() -> str:
    traits = ("at_start", "after_group", "after_iteration", "on_the_fly")
    lines = [
        f"{_INDENT}{_braces([_string(rule.name), *(int(getattr(rule, t)) for t in traits)])},\n"
        for rule in sorted(STOP_RULES.values(), key=lambda rule: rule.number)
    ]
    return f"static const stop_rule STOP_RULES[] = {{\n{''.join(lines)}}};"


def _decoder(constants: _Constants, index: int, code: Code, config: Config) -> str:
    layers = nodes = "NULL"
    if config.layer_order:
        layers = constants.array("layer_order", config.layers(code))
    if config.order != "natural":
        nodes = constants.array("node_order", node_order(code, config.order, config.group_cap))
    defaults = {name: getattr(config, name) for name in RUN_TIME_SETTINGS}
    defaults["stop"] = config.stop_rule.number
    return _initializer(
        {
            "code": _code(constants, code),
            "arithmetic": _arithmetic(constants, code, config),
            "llr_bits": config.llr_bits,
            "search": "SEARCH_" + config.schedule.search.upper().replace("-", "_"),
            "layered": int(config.schedule.layered),
            "layer_order": layers,
            "node_order": nodes,
            "order_needs_cap": int(config.order == "informed"),
            "minima": config.minima,
            "stop_delay": config.stop_delay,
            "converged_by_stop_test": int(config.converged_flag == "stop-test"),
            "defaults": _braces([index, *defaults.values()]),
        }
    )


def _code(constants: _Constants, code: Code) -> str:
    z = code.block_size
    fields = {
        "name": _string(code.name),
        "n": code.n,
        "m": code.m,
        "z": z,
        "degrees": constants.array("degrees", code.row_degree[::z]),
        "columns": constants.array("columns", code.edge_node[code.edge_check % z == 0]),
        "punctured": constants.array("runs", _runs(code.punctured)),
        "shortened": constants.array("runs", _runs(code.shortened)),
    }
    return constants.struct("code_table", "code", fields)


def _runs(columns: Sequence[int]) -> list[tuple[int, int]]:
    """Ascending columns as pairs of a first column and a count, and then (0, 0)."""
    runs = np.split(np.array(columns, np.int64), np.flatnonzero(np.diff(columns) != 1) + 1)
    return [*((int(run[0]), run.size) for run in runs if run.size), (0, 0)]


def _arithmetic(constants: _Constants, code: Code, config: Config) -> str:
    if config.rule is None:
        return constants.struct("arithmetic_table", "arithmetic", _built_in(constants, config))
    try:
        tables = rule_tables(code, config)
    except NotTabulable as error:
        raise NotTabulable(f"{error} A C model can hold a rule only as tables.") from error
    steps = {name: _mapping(constants, name, table) for name, table in tables.tables.items()}
    return constants.struct("arithmetic_table", "arithmetic", {**steps, "largest": tables.largest})


def _built_in(constants: _Constants, config: Config) -> dict[str, object]:
    """The steps of the built-in arithmetic, in the order of the fields of `RuleTables`.

    `rule_tables` would list every input of each saturation, which is too many for wide posteriors.
    """

    def saturation(bits: int) -> str:
        if not bits:
            return _braces(["INT_MIN", "INT_MAX", "NULL"])
        return _braces([smallest(bits, config.saturation), largest(bits), "NULL"])

    magnitudes = np.arange(-smallest(config.msg_bits, config.saturation) + 1)
    correct = LookupTable(0, Rule(config).correct(magnitudes))
    return {
        "channel": saturation(config.llr_bits),
        "first_posterior": saturation(config.app_bits),
        "first_message": saturation(config.msg_bits),
        "extrinsic": saturation(0),
        "message": saturation(config.msg_bits),
        "negative": _mapping(constants, "negative", LookupTable(-1, np.array([1, 0]))),
        "correct": _mapping(constants, "correct", correct),
        "check_to_variable": saturation(config.c2v_bits),
        "posterior": saturation(config.app_bits),
        "largest": config.msg_max,
    }


def _mapping(constants: _Constants, name: str, table: LookupTable) -> str:
    """A table as its input range and its outputs. One that only saturates needs no outputs."""
    table = table.trimmed()
    saturates = np.array_equal(table.values, table.inputs)
    outputs = "NULL" if saturates else constants.array(name, table.values)
    return _braces([table.first, table.last, outputs])
