"""The steps of a search over a decoder's settings: to its neighbours, and to narrower words."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from ..codes.code import Code
from ..config.config import PARAMETERS, ROUNDING_BIAS, Config

#: The parameters that are searched only on request.
ON_REQUEST = ("app_bits", "c2v_bits", "rounding")

_STATIC_ITERATIONS = (0, 2, 5, 10)
_WIDEST_POSTERIOR = 24
_GAIN_STEPS = (2**-0.25, 2**0.25, 2**-0.5, 2**0.5)


def improve(
    start: Config,
    rate: Callable[[Config], float],
    pinned: Collection[str] = ON_REQUEST,
    enough: float = 0,
) -> Config:
    """Take any step that lowers `rate`, until none does or it is down to `enough`."""
    best = start
    while rate(best) > enough:
        steps = (step for step in near_settings(best) if not step.keys() & pinned)
        better = next((c for step in steps if rate(c := best.replace(**step)) < rate(best)), None)
        if better is None:
            break
        best = better
    return best


def near_settings(config: Config) -> Iterator[dict[str, Any]]:
    """Changes to the neighbouring configurations of the same widths, the likeliest first."""
    offset, scale = config.offset, config.scale
    for up in (1, -1):
        corrections = {"offset": offset + up, "scale": scale - up / 8}
        usable = offset + up >= 0, 0.5 <= scale - up / 8 <= 1
        yield from ({k: v} for (k, v), ok in zip(corrections.items(), usable, strict=True) if ok)
        if usable[0] and 0.5 <= scale + up / 8 <= 1:
            yield {"offset": offset + up, "scale": scale + up / 8}
        if abs(config.frac_bits + up) <= 16:
            yield {"frac_bits": config.frac_bits + up}
            if offset:
                yield {"frac_bits": config.frac_bits + up, "offset": int(offset * 2.0**up)}
    yield from ({"scale": s} for s in (scale - 1 / 16, scale + 1 / 16) if 0.5 <= s <= 1)
    for factor in _GAIN_STEPS:
        # The step also names `frac_bits`, so that it is skipped if the user fixed either one.
        if 1 / 16 <= (gain := float(f"{config.llr_gain * factor:.3g}")) <= 16:
            yield {"llr_gain": gain, "frac_bits": config.frac_bits}
    if PARAMETERS["threshold"].applies(config, "fixed"):
        steps = (config.threshold + change for change in (-1, 1, -2, 2))
        yield from ({"threshold": threshold} for threshold in steps if 1 <= threshold <= 255)
        yield from ({"static_iterations": s} for s in _STATIC_ITERATIONS if s < config.max_iter)
    # Rounding has no effect on a scale of 1, so from there it moves together with the scale.
    for rounding in ROUNDING_BIAS:
        if scale != 1 and rounding != config.rounding:
            yield {"rounding": rounding}
        for other in (scale - 1 / 8, scale + 1 / 8):
            if 0.5 <= other < 1 and rounding != config.rounding:
                yield {"rounding": rounding, "scale": other}


def narrower_words(
    config: Config,
    codes: Sequence[Code],
    pinned: Collection[str],
    acceptable: Callable[[Config], bool],
) -> list[Config]:
    """`config` with the `acceptable` ``app_bits`` and ``c2v_bits`` that store the fewest bits.

    In case that fails a later test, there follow the same with one more bit in both words, and
    `config` itself.
    """
    code = max(codes, key=lambda code: code.edges)
    full = {
        "app_bits": max(config.replace(app_bits=0).posterior_bits(each) for each in codes),
        "c2v_bits": config.msg_bits,
    }
    # With a table, hardware stores the number of a step, whose width no limit changes.
    fixed = {*pinned, *["c2v_bits"] * bool(config.msg_table)}

    def widths(name: str, least: int) -> range:
        return range(0) if name in fixed else range(least, min(full[name], _WIDEST_POSTERIOR + 1))

    def stored_bits(each: Config) -> int:
        posterior, message = (getattr(each, name) or bits for name, bits in full.items())
        return code.n * posterior + code.edges * message

    # Narrow posteriors can work better with narrow messages, so each width of those is tried.
    found = [config]
    for start in (config, *(config.replace(c2v_bits=b) for b in reversed(widths("c2v_bits", 2)))):
        if start is not config and not acceptable(start):
            break
        # The narrowest come first, because a width that fails does so quickly.
        narrowed = (start.replace(app_bits=bits) for bits in widths("app_bits", config.llr_bits))
        found.append(next(filter(acceptable, narrowed), start))
    best = min(found, key=stored_bits)
    wider = {
        name: bits + 1 if bits + 1 in widths(name, 0) else 0
        for name in full
        if name not in fixed and (bits := getattr(best, name))
    }
    return list(dict.fromkeys([best, best.replace(**wider), config]))
