"""CHANNEL: the flags that choose the channel of noisy frames, or several channels."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ..channel.flash import MAX_READS, Flash, level_count
from ..channel.link import CHANNELS, INTERLEAVERS, AnyChannel, Harq, distinct_links
from ..channel.user_channel import load_channel
from ..errors import InputError, flag
from .decoder_flags import SlashText
from .options import AnyCase, Command, with_options
from .simulation import ListOf

_FLASH_FLAGS = ("reads", "llr_levels")
#: Each flag's type, and its help.
_LISTED: dict[str, tuple[click.ParamType, str]] = {
    "channel": (
        AnyCase(CHANNELS),
        "BPSK over AWGN, its hard decisions, Gray QAM with exact LLRs, or flash memory.  "
        "[default: bpsk]",
    ),
    "reads": (click.INT, f"Reads of each flash cell, 1..{MAX_READS}.  [default: 1]"),
    "llr_levels": (
        SlashText(),
        "Fixed magnitudes of the flash channel's real LLRs, weakest first: one for 1 or 2 reads, "
        "two for 3 or 4, and so on.  [default: the exact LLRs at each Eb/N0]",
    ),
    "rv": (
        SlashText(),
        "The 5G redundancy version; or several, as 0/2/3, whose LLRs are added before decoding.",
    ),
    "rv_bits": (
        SlashText(),
        "The bits E of every 5G transmission, or of each. Beyond the circular buffer, bits "
        "repeat.  [default: the code's transmitted length]",
    ),
}
CHANNEL_FLAGS = (*_LISTED, "channel_file", "interleaver")


def channel_options(command: Command) -> Command:
    """Add the CHANNEL flags; the command receives one ``channel``, and ``interleaver``."""

    @functools.wraps(command)
    def with_channel(**flags: Any) -> Any:
        channel, *others = _channels(flags)
        if others:
            raise InputError(f"this command takes one channel, not {channel} and {others[0]}.")
        return command(channel=channel, **flags)

    return _with_flags(with_channel, lambda kind: kind)


def channels_options(command: Command) -> Command:
    """As `channel_options`, but the flags take lists, and the command receives ``channels``."""

    @functools.wraps(command)
    def with_channels(**flags: Any) -> Any:
        channels = _channels(flags)
        return command(channels=channels, **flags)

    return _with_flags(with_channels, ListOf)


def refusing_channels(reason: str, *, keep: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Answer each CHANNEL flag that is not in `keep` with `reason`, and not as an unknown flag."""

    def refuse(ctx: click.Context, option: click.Parameter, value: str | None) -> None:
        if value is not None and not ctx.resilient_parsing:
            raise InputError(f"{option.opts[0]} cannot be used here: {reason}")

    settings: dict[str, Any] = {"hidden": True, "is_eager": True, "expose_value": False}
    refused = [name for name in CHANNEL_FLAGS if name not in keep]
    return lambda command: with_options(
        command, *(click.option(flag(name), callback=refuse, **settings) for name in refused)
    )


def _with_flags(command: Command, typed: Callable[[click.ParamType], click.ParamType]) -> Command:
    return with_options(
        command,
        *(
            click.option(flag(n), type=typed(kind), help=text)
            for n, (kind, text) in _LISTED.items()
        ),
        click.option(
            "--channel-file",
            type=click.Path(path_type=Path),
            multiple=True,
            metavar="FILE.py",
            help="A Python file with your own channel: one subclass of agsms.ChannelModel.",
        ),
        click.option(
            "--interleaver",
            type=AnyCase(INTERLEAVERS),
            default="none",
            show_default=True,
            help="Whether the bits are shuffled before QAM mapping or your own channel, in an "
            "order set by the seed.",
        ),
    )


def _channels(flags: dict[str, Any]) -> list[AnyChannel]:
    """Take the flags out of `flags`, all but the interleaver, and return every combination."""
    given = {name: _as_list(flags.pop(name)) for name in _LISTED}
    files = flags.pop("channel_file")
    if files and _is_from_study_file("channel_file"):
        raise InputError("a study file never loads code. Give --channel-file FILE.py.")
    names = given["channel"]
    if files and _is_from_study_file("channel"):
        names = []
    for name in _FLASH_FLAGS:
        overridden = _is_from_study_file(name) and not _is_from_study_file("channel")
        if not given[name] or "flash" in names or (overridden and (names or files)):
            continue
        if names or files:
            raise InputError(f"{flag(name)} needs --channel flash.")
        names = ["flash"]
    channels: list[AnyChannel] = []
    for name in names or ([] if files else ["bpsk"]):
        channels += _flash(given["reads"], given["llr_levels"]) if name == "flash" else [name]
    channels += map(load_channel, files)
    if given["rv"] or given["rv_bits"]:
        channels = [
            Harq(rv, bits=bits, modulation=channel)
            for channel in channels
            for rv in _slash_lists("rv", given["rv"], int) or [[0]]
            for bits in _slash_lists("rv_bits", given["rv_bits"], int) or [[]]
        ]
    return [link.channel for link in distinct_links(channels, flags["interleaver"])]


def _flash(reads: list[int], texts: list[str]) -> list[Flash]:
    """Each number of reads, with each list of levels that has the right length for it."""
    reads, tables = reads or [1], _slash_lists("llr_levels", texts, float)
    pairs = [(r, levels) for r in reads for levels in tables if len(levels) == level_count(r)]
    # `Flash` refuses whatever is left without a partner.
    pairs += [(r, tables[0] if tables else []) for r in reads if r not in dict(pairs)]
    pairs += [(reads[0], levels) for levels in tables if all(levels != p[1] for p in pairs)]
    return [Flash(count, levels=levels) for count, levels in pairs]


def _slash_lists(name: str, texts: list[str], number: Callable[[str], Any]) -> list[list[Any]]:
    try:
        return [[number(item) for item in text.split("/")] for text in texts]
    except ValueError as error:
        wanted = "whole numbers" if number is int else "numbers"
        raise InputError(
            f"{flag(name)} takes {wanted} with / between them, not {','.join(texts)!r}."
        ) from error


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _is_from_study_file(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is ParameterSource.DEFAULT_MAP
