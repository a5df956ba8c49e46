"""The flags that shape the hardware."""

import functools
from collections.abc import Callable
from typing import Any

import click

from ..errors import InputError
from .code_flags import codes_option, listed_codes
from .decoder_flags import decoder_options
from .options import AnyCase, Command, with_options

#: The flags that shape our core, by their names in `Build`.
BUILD_FLAGS = ("lanes", "per_beat", "search", "frames_in_flight", "name")


def build_options(command: Command) -> Command:
    """Add the flags that shape the hardware; the command receives ``lanes`` and ``per_beat``."""
    return with_options(
        command,
        click.option(
            "--lanes",
            type=click.IntRange(min=1),
            help="Number of nodes that the RTL updates in parallel; it must divide the circulant "
            "size Z. With --grouping layered it need not, and each code uses the largest divisor "
            "of its Z that fits.  [default: the largest number that divides every Z]",
        ),
        click.option(
            "--per-beat",
            type=click.IntRange(min=1),
            help="Number of LLRs, and of decisions, per stream beat.  [default: one per lane]",
        ),
    )


def core_options(command: Command) -> Command:
    """Add `core_flags`, for a command that takes its codes from nowhere else.

    The command receives ``core``: a `Build` for each code, in the order of ``cfg_code``.
    """

    @functools.wraps(command)
    def with_core(*, code: Any, config: Any, codes: list[Any], **options: Any) -> Any:
        from ..hardware.build import Build

        shape = core_shape(options)
        shape["codes"] = tuple(listed for listed, _ in codes)
        core = [Build(each, its, **shape) for each, its in codes or [(code, config)]]
        return command(core=core, **{k: v for k, v in options.items() if k not in BUILD_FLAGS})

    return core_flags(with_core)


def core_shape(options: dict[str, Any]) -> dict[str, Any]:
    """The keyword arguments of `Build` that a command's flags give."""
    return {name: options[name] for name in BUILD_FLAGS if options[name] is not None}


def codes_options(purpose: str) -> Callable[[Command], Command]:
    """Add the CODE and DECODER flags, and ``--codes``, whose help starts with `purpose`.

    The command receives ``codes``: each listed code and its configuration, with that code's
    defaults for the settings that were not given. ``code`` and ``config`` are the first of them,
    or without ``--codes`` the only one.
    """
    resolve = decoder_options(lambda *, code, config, **_: (code, config))
    flags = resolve.__click_params__  # type: ignore[attr-defined]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_codes(*, codes: str | None, **options: Any) -> Any:
            given = {flag.name: options.pop(flag.name) for flag in flags if flag.expose_value}
            names = listed_codes(codes)
            listed = _each_decoder(resolve, given, names) if names else []
            code, config = listed[0] if listed else resolve(**given)
            return command(code=code, config=config, codes=listed, **options)

        with_flags = codes_option(purpose)(with_codes)
        with_flags.__click_params__ += flags  # type: ignore[attr-defined]
        return with_flags

    return decorate


def core_flags(command: Command) -> Command:
    """Add `codes_options` and `BUILD_FLAGS`."""
    return with_options(
        command,
        codes_options(
            "Build one core for several codes, in place of --code. The cfg_code port chooses the "
            "code of each frame."
        ),
        build_options,
        click.option(
            "--search",
            type=AnyCase(("flat", "folded")),
            help="The core's architecture. flat wires up one code's whole graph, for the lowest "
            "latency; folded keeps the graph in RAM, for less logic. --grouping layered "
            "has a core of its own, and ignores this.  "
            "[default: flat, or folded for --codes and sweep]",
        ),
        click.option(
            "--frames-in-flight",
            type=click.IntRange(min=1),
            help="Number of frames that the folded or layered core decodes at once, up to 16.  "
            "[default: 7 if folded and 2 if layered, or fewer for a large code]",
        ),
        click.option(
            "--name",
            help="Name of the top module and its files, and prefix of every other module.  "
            "[default: agsms_decoder]",
        ),
    )


def _each_decoder(resolve: Any, given: dict[str, Any], names: list[str]) -> list[Any]:
    """Each code and its configuration. A cap need only suit the longest code, as in the RTL."""
    uncapped = [resolve(**given | {"code": name, "group_cap": 1}) for name in names]
    longest = max(range(len(names)), key=lambda index: uncapped[index][0].n)
    cap = resolve(**given | {"code": names[longest]})[1].group_cap
    decoders = []
    for name, (code, config) in zip(names, uncapped, strict=True):
        try:
            decoders.append(resolve(**given | {"code": name}))
        except InputError:
            decoders.append((code, config.replace(group_cap=min(cap, code.n))))
    return decoders
