"""The one table of what each schedule and each stop rule does.

Code reads these traits, through `Config.schedule` and `Config.stop_rule`, and does not compare
names. Code that differs for each `NodeSearch` uses ``match`` and ends in ``assert_never``, so that
mypy lists every place that a new search must reach.
"""

from typing import Literal, NamedTuple

Grouping = Literal["II", "I", "static", "sweep", "layered"]
Stop = Literal["iteration", "group", "never", "before-iteration", "on-the-fly"]

#: How a schedule finds the nodes that it updates early:
#: ``none``: it does not, so its groups are known before decoding;
#: ``largest-e``: the pending nodes with the largest E (the paper's Algorithm 3);
#: ``largest-f``: the pending nodes with the largest F, then the largest A (Algorithm 2);
#: ``one-pass``: in each block column in turn, the nodes whose E reaches the threshold.
NodeSearch = Literal["none", "largest-e", "largest-f", "one-pass"]


class Schedule(NamedTuple):
    """The traits of one value of ``grouping``."""

    name: Grouping
    #: Its name in a sentence.
    title: str
    #: Its number in generated files, such as ``METHOD`` in a vector set. It never changes.
    number: int
    search: NodeSearch = "none"
    #: Whether a group is a layer of checks. Otherwise it is a set of variable nodes.
    layered: bool = False
    #: The first version of the stored formats that can hold it.
    since: int = 1

    @property
    def adaptive(self) -> bool:
        """Whether its groups depend on the frame, so that ``threshold`` matters."""
        return self.search != "none"

    @property
    def static(self) -> bool:
        """Whether it only updates fixed groups of nodes, as any adaptive decoder also can."""
        return not (self.adaptive or self.layered)


class StopRule(NamedTuple):
    """The traits of one value of ``stop``: when a frame is tested, and what the test reads."""

    name: Stop
    #: Its number in generated files, and on ``cfg_stop`` if it is built. It never changes.
    number: int
    #: Whether it tests before the first group, so that a clean input takes no iteration.
    at_start: bool = False
    after_group: bool = False
    #: Whether it tests when an iteration ends. A rule that tests after every group needs no such
    #: test, because the last group ends the iteration.
    after_iteration: bool = False
    #: Whether the test reads the parities that the checks saw, and not the syndrome.
    on_the_fly: bool = False
    #: The first version of the stored formats that can hold it.
    since: int = 1
    #: Whether our cores build it.
    built: bool = True

    @property
    def stops_early(self) -> bool:
        """Whether it can end a frame before ``max_iter``."""
        return self.at_start or self.after_group or self.after_iteration


SCHEDULES: dict[Grouping, Schedule] = {
    schedule.name: schedule
    for schedule in (
        Schedule("II", "Method II", 2, search="largest-e"),
        Schedule("I", "Method I", 1, search="largest-f"),
        Schedule("static", "static", 0),
        Schedule("sweep", "sweep", 3, search="one-pass", since=2),
        Schedule("layered", "row-layered", 4, layered=True, since=2),
    )
}

STOP_RULES: dict[Stop, StopRule] = {
    rule.name: rule
    for rule in (
        StopRule("iteration", 0, after_iteration=True),
        StopRule("group", 1, at_start=True, after_group=True),
        StopRule("never", 2),
        StopRule("before-iteration", 3, at_start=True, after_iteration=True, since=2, built=False),
        StopRule("on-the-fly", 4, after_iteration=True, on_the_fly=True, since=2, built=False),
    )
}

GROUPINGS = tuple(SCHEDULES)
STOPS = tuple(STOP_RULES)
#: The stop rules that our ``cfg_stop`` port takes, in the order of their numbers.
BUILT_STOPS = tuple(name for name, rule in STOP_RULES.items() if rule.built)


def built_stops(schedule: Schedule) -> tuple[Stop, ...]:
    """Those of `BUILT_STOPS` that our core for `schedule` builds.

    The row-layered core tests the syndrome only when an iteration ends.
    """
    return tuple(s for s in BUILT_STOPS if not (schedule.layered and STOP_RULES[s].after_group))
