"""Scenarios and formats: one decoder's settings, judged on several codes and channels.

Hardware has one number format for all its codes and modulations. A *scenario* is one code on one
channel. A *format* is a set of decoder settings that holds in every scenario. The settings whose
default depends on the code are ports of the core, so each code keeps its own unless they are given.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..channel.link import AnyChannel, Link
from ..codes.code import Code
from ..config.config import PARAMETERS, Config
from ..config.defaults import default_config
from ..config.file import read_config
from ..errors import InputError

MAX_DECODERS = 1000
AUTO_GAIN = "auto"
#: The parameters whose default depends on the code.
BY_CODE = tuple(name for name, entry in PARAMETERS.items() if entry.default_text == "by code")


class Scenario(NamedTuple):
    """One code on one channel. `channel` is what `agsms.make_frames` takes."""

    code: Code
    channel: AnyChannel = "bpsk"


def scenario_name(code: Code, link: Link) -> str:
    """What tables and messages call a scenario."""
    return f"{code.name}, {link.label}"


def scenario_names(scenarios: Sequence[Scenario]) -> list[str]:
    """A name for each scenario. Raise `InputError` unless all are possible, and differ."""
    if not scenarios:
        raise InputError("give at least one code and one channel.")
    for code, channel in scenarios:
        Link(channel).transmissions(code)  # It refuses a code that the channel cannot carry.
    names = [scenario_name(code, Link(channel)) for code, channel in scenarios]
    folders = Counter(map(folder_name, names))
    for name in names:
        if folders[folder_name(name)] > 1:
            raise InputError(
                f"two scenarios are called '{name}'. List each code and each channel once, and "
                "give code files different names."
            )
    return names


def folder_name(name: str) -> str:
    """The subfolder that holds a scenario's counts."""
    return re.sub(r"[^a-z0-9.+]+", "-", name.lower()).strip("-.")


class Format(NamedTuple):
    """A decoder's settings, before the defaults of any code fill them in."""

    #: Parameters of `Config`, and ``arithmetic``. ``llr_gain`` may be ``"auto"``.
    settings: Mapping[str, Any]
    #: A configuration file with the other settings.
    config_file: Path | str | None = None

    @property
    def auto_gain(self) -> bool:
        """Whether a study is to choose the gain."""
        return self.settings.get("llr_gain") == AUTO_GAIN

    def replace(self, **changes: Any) -> "Format":
        """A copy with some settings changed."""
        return self._replace(settings={**self.settings, **changes})

    def config(self, code: Code) -> Config:
        """The configuration for `code`."""
        given = dict(self.settings)
        if self.auto_gain:
            del given["llr_gain"]
        if self.config_file:
            return read_config(self.config_file, code, **given)
        return default_config(code, **given)

    def configs(self, codes: Sequence[Code]) -> list[Config]:
        """The configuration for each code. A cap need only suit the longest, as in the RTL."""
        cap = self.config(max(codes, key=lambda code: code.n)).group_cap

        def capped(code: Code) -> Config:
            try:
                return self.config(code)
            except InputError:
                return self.replace(group_cap=min(cap, code.n)).config(code)

        return list(map(capped, codes))


def formats(config_file: Path | str | None = None, **settings: Any) -> list[Format]:
    """One format for each combination of `settings`, which are given as to `agsms.sweep`."""
    lists = {k: v if isinstance(v, list | tuple | range) else [v] for k, v in settings.items()}
    if empty := [name for name, values in lists.items() if not values]:
        raise InputError(f"{empty[0]} lists no value.")
    if (count := math.prod(map(len, lists.values()))) > MAX_DECODERS:
        raise InputError(f"that is {count} decoders; a study takes up to {MAX_DECODERS}.")
    combinations = itertools.product(*lists.values())
    return [Format(dict(zip(lists, values, strict=True)), config_file) for values in combinations]
