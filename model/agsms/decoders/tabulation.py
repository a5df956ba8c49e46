"""Turning a decoder's arithmetic into look-up tables, and checking that they are equivalent.

The range of every value is worked out from the steps themselves, so a step is only asked for
inputs near those that can occur. A user's rule is then tested for state, and for steps that depend
on more than the one value that their table takes.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..codes.code import Code
from ..config.config import PARAMETERS, Config
from ..config.tables import MAX_ENTRIES, LookupTable, RuleTables
from ..errors import InputError
from .arithmetic import Rule
from .rule_state import state_digest
from .user_rule import rule_for

_Values = NDArray[np.int64]
Range = tuple[int, int]

#: The parameters that are built into the tables.
_ARITHMETIC = [
    name
    for name, entry in PARAMETERS.items()
    if not entry.schedule and entry.hardware != "quantizer" and name != "rule"
]
#: Ranges that still grow after this many rounds are taken to grow for ever.
_MOST_ROUNDS = 300
#: A step of two values is tried on every pair, or where there are more, on about this many.
_MOST_PAIRS = 1 << 21
#: The size of each sample of rows for `Rule.magnitude` and `Rule.total`, in values.
_SAMPLE_VALUES = 1 << 17


class NotTabulable(InputError):
    """A rule cannot be described by look-up tables. The message says why."""


class _Degrees(NamedTuple):
    """What the tables and their check need to know of the codes."""

    max_column: int
    #: The numbers of other edges from which `Rule.magnitude` is taken.
    row_widths: tuple[int, ...]
    #: Lengths of arrays that a step may treat in a special way, such as N.
    lengths: tuple[int, ...]

    @classmethod
    def of(cls, codes: Sequence[Code], config: Config) -> "_Degrees":
        degrees = {int(degree) for code in codes for degree in np.unique(code.row_degree)}
        widths = {1} if config.minima else {max(degree - 1, 1) for degree in degrees if degree}
        lengths = {size for code in codes for size in (code.n, code.edges, code.block_size)}
        columns = max(code.max_column_degree for code in codes)
        return cls(columns, tuple(sorted(widths)), tuple(sorted(lengths)))


def rule_tables(code: Code | Sequence[Code], config: Config, *, tested: bool = True) -> RuleTables:
    """The fixed-point arithmetic of `config` as look-up tables, for one code or for several.

    It serves the built-in arithmetic and a user's rule alike. It raises `NotTabulable`, with the
    reason, for a rule that has state or has a step that depends on several values. Without
    `tested`, the slow test for such steps is left out, so the tables may be wrong.
    """
    degrees = _Degrees.of([code] if isinstance(code, Code) else code, config)
    if config.rule is None:
        return _built_in_tables(degrees, config)
    if config.rule.rule_class is None and config.rule.tables:
        return _stored_tables(config.rule.tables, degrees, config)
    rule_class = config.rule.loaded()
    shared_state = state_digest(rule_class)
    rule = rule_for("fixed", config)
    own_state = state_digest(rule)
    try:
        tables = _tabulate(rule, degrees, config)
        # The tables are made anew for each call, in case the user has changed what the rule
        # reads. Their check is slower, and is repeated only after such a change.
        checked = _checked_before(rule_class, own_state, tables, degrees, config)
        several = (
            None if checked or not tested else next(_steps_that_differ(rule, tables, degrees), None)
        )
    except InputError as error:
        reason = str(error) if isinstance(error, NotTabulable) else f"a step fails ({error})"
        raise _refusal(config, reason) from error
    if (state_digest(rule_class), state_digest(rule)) != (shared_state, own_state):
        raise _refusal(config, "it has state, which changes when its steps are called")
    if several:
        raise _refusal(config, f"{several}() depends on more than one value")
    checked += [True] * tested
    return tables


def _refusal(config: Config, reason: str) -> NotTabulable:
    assert config.rule
    return NotTabulable(f"the rule {config.rule.name} cannot be tabulated: {reason}.")


@functools.lru_cache(maxsize=64)
def _checked_before(*_: Any) -> list[bool]:
    """A list for each set of arguments, which the caller fills once its check has passed."""
    return []


@functools.lru_cache(maxsize=8)
def _built_in_tables(degrees: _Degrees, config: Config) -> RuleTables:
    return _tabulate(Rule(config), degrees, config)


def _made_for(degrees: _Degrees, config: Config) -> dict[str, Any]:
    return {
        **{name: getattr(config, name) for name in _ARITHMETIC},
        "layered": config.schedule.layered,
        "max_column_degree": degrees.max_column,
        "row_widths": list(degrees.row_widths),
    }


def _stored_tables(tables: RuleTables, degrees: _Degrees, config: Config) -> RuleTables:
    """Tables from a file, if they hold for `config` and these degrees."""
    assert config.rule
    stored, wanted = tables.made_for, _made_for(degrees, config)
    differing = [name for name in _ARITHMETIC if stored.get(name) != wanted[name]]
    if stored.get("layered") != wanted["layered"]:
        differing.append("kind of schedule")
    if degrees.max_column > stored.get("max_column_degree", 0) or not (
        set(degrees.row_widths) <= set(stored.get("row_widths", ()))
    ):
        differing.append("code")
    if differing:
        config.rule.loaded(f"its stored tables are for another {differing[0]}")
    return tables


# Making the tables.


def _overrides(rule: Rule, step: str) -> bool:
    return step in vars(rule) or getattr(type(rule), step) is not getattr(Rule, step)


def _table(step: Callable[[_Values], NDArray[Any]], inputs: Range) -> LookupTable:
    if inputs[1] - inputs[0] >= MAX_ENTRIES:
        raise NotTabulable(f"a table would have more than {MAX_ENTRIES} entries")
    return LookupTable(inputs[0], step(np.arange(inputs[0], inputs[1] + 1)).astype(np.int64))


def _outputs(*tables: LookupTable) -> Range:
    """The range that holds 0 and every output of `tables`."""
    low = min(int(table.values.min(initial=0)) for table in tables)
    return low, max(int(table.values.max(initial=0)) for table in tables)


def _union(a: Range, b: Range) -> Range:
    return min(a[0], b[0]), max(a[1], b[1])


def _plus(a: Range, b: Range, times: int = 1) -> Range:
    """The range of a value of `a` plus `times` values of `b`; a negative `times` subtracts them."""
    return a[0] + min(times * b[0], times * b[1]), a[1] + max(times * b[0], times * b[1])


def _is_identity(table: LookupTable) -> bool:
    return np.array_equal(table.values, table.inputs)


def _tabulate(rule: Rule, degrees: _Degrees, config: Config) -> RuleTables:
    """Widen the ranges of messages and posteriors until no step leads out of them."""
    layered, dv = config.schedule.layered, degrees.max_column
    if rule.largest != int(rule.largest) or rule.largest < 0:
        raise NotTabulable(f"its largest message is {rule.largest}")

    def correct(least: _Values) -> NDArray[Any]:
        if not _overrides(rule, "magnitude"):
            return rule.correct(least)
        return rule.magnitude(np.repeat(least[:, None], degrees.row_widths[0], axis=1))

    def posterior(sums: _Values) -> NDArray[Any]:
        if _overrides(rule, "total"):
            sums = rule.total(sums, np.zeros((sums.size, 1 if layered else dv), np.int64))
        return rule.posterior(sums)

    def extrinsic(held: Range, differences: _Values) -> NDArray[Any]:
        c2v = np.clip(0, held[0] - differences, held[1] - differences)
        return rule.extrinsic(differences + c2v, c2v)

    def message(values: _Values) -> NDArray[Any]:
        return rule.variable_to_check(values, np.zeros_like(values))

    def layer_steps(held: Range, c2v: Range) -> tuple[LookupTable, LookupTable]:
        taken_out = _table(functools.partial(extrinsic, held), _plus(held, c2v, -1))
        return taken_out, _table(posterior, _plus(_outputs(taken_out), c2v))

    found = {"channel": _table(rule.channel, (-config.llr_max - 1, config.llr_max))}
    channel = _outputs(found["channel"])
    found["first_posterior"] = _table(rule.posterior, channel)
    found["first_message"] = _table(rule.message, channel)
    v2c, posteriors = _outputs(found["first_message"]), _outputs(found["first_posterior"])
    for _ in range(_MOST_ROUNDS):
        found["correct"] = _table(correct, (0, max(-v2c[0], v2c[1], int(rule.largest))))
        size = int(np.abs(found["correct"].values).max())
        found["check_to_variable"] = _table(rule.check_to_variable, (-size, size))
        c2v = _outputs(found["check_to_variable"])
        before = v2c, posteriors
        if layered:
            found["extrinsic"], found["posterior"] = layer_steps(posteriors, c2v)
            # While no step changes a value, L is its start plus one message from each check.
            if _is_identity(found["extrinsic"]) and _is_identity(found["posterior"]):
                written = _plus(_outputs(found["first_posterior"]), c2v, dv)
            else:
                written = _outputs(found["posterior"])
            posteriors = _union(posteriors, written)
        else:
            found["posterior"] = _table(posterior, _plus(channel, c2v, dv))
            posteriors = _outputs(found["posterior"])
            step = functools.partial(extrinsic, posteriors)
            found["extrinsic"] = _table(step, _plus(posteriors, c2v, -1))
        found["message"] = _table(message, _outputs(found["extrinsic"]))
        v2c = _union(v2c, _outputs(found["message"]))
        if v2c == before[0] and (posteriors == before[1] or not layered):
            signed = _union(v2c, _outputs(found["extrinsic"])) if layered else v2c
            return RuleTables(
                negative=_table(rule.negative, signed),
                largest=int(rule.largest),
                made_for=_made_for(degrees, config),
                **found,
            )
    raise NotTabulable("its values have no bound, because a step does not saturate")


# Checking the tables against the rule.


def _steps_that_differ(rule: Rule, tables: RuleTables, degrees: _Degrees) -> Iterator[str]:
    """The name of each step of `rule` that gives another result than its table on some trial."""
    # RandomState promises the same numbers in every release of NumPy.
    random = np.random.RandomState(0)
    for name, step, expected, arguments in _trials(rule, tables, degrees, random):
        for rows in _selections(len(expected), degrees.lengths, random):
            if not np.array_equal(step(*(values[rows] for values in arguments)), expected[rows]):
                yield name


def _selections(count: int, lengths: Sequence[int], random: Any) -> Iterator[Any]:
    """Rows to pass in one call. A step must not depend on their number, order or neighbours."""
    yield random.permutation(count)
    for length in (1, 1, 1, 2, 3, 8, *lengths):
        yield random.randint(count, size=length)
    yield from (slice(part * count // 5, (part + 1) * count // 5 + 1) for part in range(5))


def _trials(
    rule: Rule, tables: RuleTables, degrees: _Degrees, random: Any
) -> Iterator[tuple[str, Callable[..., Any], _Values, Sequence[_Values]]]:
    """Each step's name and function, the results that the tables give, and the arguments."""
    for name, table in (
        ("channel", tables.channel),
        ("posterior", tables.first_posterior),
        ("message", tables.first_message),
        ("negative", tables.negative),
        ("check_to_variable", tables.check_to_variable),
    ):
        yield name, getattr(rule, name), table.values, [table.inputs]

    c2v, layered = _outputs(tables.check_to_variable), tables.made_for["layered"]
    if _overrides(rule, "extrinsic"):
        held = tables.extrinsic.first + c2v[1], tables.extrinsic.last + c2v[0]
        posteriors, messages = _pairs(held, c2v, random)
        expected = tables.extrinsic(posteriors - messages)
        yield "extrinsic", rule.extrinsic, expected, [posteriors, messages]

    if _overrides(rule, "variable_to_check"):
        v2c = _outputs(tables.first_message, tables.message)
        values, previous = _pairs((tables.message.first, tables.message.last), v2c, random)
        expected = tables.message(values)
        yield "variable_to_check", rule.variable_to_check, expected, [values, previous]
    else:
        yield "message", rule.message, tables.message.values, [tables.message.inputs]

    if _overrides(rule, "magnitude"):
        for width in degrees.row_widths:
            for rows in _magnitude_rows(tables.correct.last, width, random):
                yield "magnitude", rule.magnitude, tables.correct(rows.min(axis=1)), [rows]
    else:
        yield "correct", rule.correct, tables.correct.values, [tables.correct.inputs]

    if _overrides(rule, "total"):
        start = _outputs(tables.extrinsic if layered else tables.channel)
        for starts, rows in _sum_rows(start, c2v, 1 if layered else degrees.max_column, random):
            expected = tables.posterior(starts + rows.sum(axis=1))
            yield "total", lambda *both: rule.posterior(rule.total(*both)), expected, [starts, rows]
    else:
        yield "posterior", rule.posterior, tables.posterior.values, [tables.posterior.inputs]


def _pairs(a: Range, b: Range, random: Any) -> tuple[_Values, _Values]:
    """Every pair of a value in `a` and one in `b`; or a sample, if there are too many."""
    first, second = np.arange(a[0], a[1] + 1), np.arange(b[0], b[1] + 1)
    if first.size * second.size <= _MOST_PAIRS:
        return np.repeat(first, second.size), np.tile(second, first.size)
    left = np.resize(first, max(_MOST_PAIRS, first.size))
    right = _mixed(b, left.shape, random)
    related = np.clip(left * random.choice([1, -1], left.size), *b)
    return left, np.where(random.randint(4, size=left.size), right, related)


def _mixed(within: Range, shape: tuple[int, ...], random: Any) -> _Values:
    """Random values of a range, among which its ends and small magnitudes are common."""
    uniform = random.randint(within[0], within[1] + 1, shape).astype(np.int64)
    small = np.clip(random.randint(-3, 4, shape), *within)
    return np.choose(random.randint(6, size=shape), [*[uniform] * 3, small, *within])


def _magnitude_rows(top: int, width: int, random: Any) -> Iterator[_Values]:
    """Rows of magnitudes: every smallest one with every second smallest, and random rows."""
    least, second = _pairs((0, top), (0, top), random)
    count = max(_SAMPLE_VALUES // width, 256)
    kept = random.permutation(np.flatnonzero(least <= second))[:count]
    least, second = least[kept], second[kept, None]
    above = np.maximum(_mixed((0, top), (kept.size, width), random), second)
    for rows in (np.repeat(second, width, axis=1), above):
        rows[np.arange(kept.size), random.randint(width, size=kept.size)] = least
        yield rows
    yield _mixed((0, top), (count, width), random)


def _sum_rows(
    start: Range, c2v: Range, width: int, random: Any
) -> Iterator[tuple[_Values, _Values]]:
    """Start values and rows of messages, among them those with the largest partial sums."""
    starts, messages = _pairs(start, c2v, random)
    kept = random.permutation(starts.size)[: _MOST_PAIRS // width]
    yield starts[kept], np.pad(messages[kept, None], ((0, 0), (0, width - 1)))
    count = max(_SAMPLE_VALUES // width, 256)
    place, (turn, degree) = np.arange(width), random.randint(width + 1, size=(2, count, 1))
    swinging = np.where((place < turn) ^ (random.randint(2, size=(count, 1)) == 1), *c2v)
    for rows in (swinging, _mixed(c2v, (count, width), random)):
        yield _mixed(start, (count,), random), rows
        yield _mixed(start, (count,), random), rows * (place < degree)
