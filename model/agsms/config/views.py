"""Which parameters of a configuration have an effect, are built, or need a newer file format."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError, argument, by_caller
from .config import PARAMETERS, Config
from .rule import UserRule
from .schedules import built_stops

#: The newest version of configuration files and of study results.
NEWEST_VERSION = 3


def stored_version(configs: Iterable[Config], *, with_tables: bool = False) -> int:
    """The oldest format version that can hold `configs`, so that older releases read it.

    `with_tables` is for a format that stores the tables of a rule, as `stored_form` does.
    """
    versions = [1]
    for config in configs:
        versions += [config.schedule.since, config.stop_rule.since]
        versions += [PARAMETERS[name].since for name in config.to_dict()]
        if config.stop_rule.on_the_fly and not config.schedule.layered:
            versions.append(3)
        if with_tables and config.rule and config.rule.tables:
            versions.append(3)
    return max(versions)


def stored_form(config: Config) -> dict[str, Any]:
    """The entries by which a study or a vector set describes `config` and its rule."""
    entries: dict[str, Any] = {"config": config.to_dict()}
    if config.rule and config.rule.tables:
        entries["rule"] = {"source": config.rule.sha256, "tables": config.rule.tables.to_dict()}
    elif config.rule and config.rule.behaviour:
        entries["rule"] = {"behaviour": config.rule.behaviour}
    return entries


def from_stored_form(entries: Mapping[str, Any]) -> Config:
    """The configuration that `stored_form` describes. No code is run."""
    from .tables import RuleTables

    config = Config(**entries["config"])
    if config.rule is None or "rule" not in entries:
        return config
    name, digest, stored = config.rule.name, config.rule.sha256, entries["rule"]
    if "tables" not in stored:
        return config.replace(rule=UserRule(name, digest, behaviour=str(stored["behaviour"])))
    if (tables := RuleTables.from_dict(stored["tables"])).sha256 != digest:
        raise InputError(f"the tables of the rule {name} do not match their digest.")
    return config.replace(rule=UserRule(name, str(stored["source"])).with_tables(tables))


def with_rule(stored: Config, rule: UserRule | type | None) -> Config:
    """A stored configuration, with the rule that the user supplies in place of the stored one."""
    if rule is None:
        return stored
    if stored.rule is None:
        raise InputError(f"{argument('rule')} was given, but these frames were made without one.")
    return stored.replace(rule=rule)


def effective(config: Config, arithmetic: str = "fixed") -> dict[str, Any]:
    """The parameters that change the results of `config` in `arithmetic`."""
    return {
        name: getattr(config, name)
        for name, entry in PARAMETERS.items()
        if entry.applies(config, arithmetic)
    }


def not_built(config: Config) -> list[str]:
    """The settings of `config` that our RTL does not build, as a message names them."""
    only_default = ("not built",) if config.schedule.layered else ("not built", "layered core")
    return [
        argument(name, getattr(value, "name", value))
        for name, value in effective(config).items()
        if ((entry := PARAMETERS[name]).hardware in only_default and value != entry.default)
        or (name == "stop" and value not in built_stops(config.schedule))
    ]


def require_built(config: Config) -> None:
    """Raise `InputError`, naming them, if `config` has options that our RTL does not build."""
    if options := not_built(config):
        # What is built depends on the schedule, so the message names that too.
        scope = f" with {argument('grouping', config.grouping)}"
        raise InputError(
            f"the agsms RTL does not build {', '.join(options)}{scope}. "
            "The model does, and can check your own design with them"
            + by_caller(python=".", command=": agsms cosim --dut.")
        )
