"""Nets that drive nothing, and make a waveform readable. Synthesis removes them."""

from collections.abc import Mapping

from amaranth import Cat, Module, Mux, Signal, Value

from .planes import split

#: The attribute that marks these nets, so that the export keeps them although nothing reads them.
PROBE = "probe"


def probe_state(m: Module, name: str, states: Mapping[str, Value]) -> None:
    """Add a net that shows, in ASCII, the name of the one of `states` whose value is 1."""
    letters = max(map(len, states))
    text = Signal(8 * letters, name=name, attrs={PROBE: 1})
    for state, holds in states.items():
        with m.If(holds):
            m.d.comb += text.eq(int.from_bytes(state.ljust(letters).encode(), "big"))


def probe_lanes(
    m: Module, name: str, planes: Value, lanes: int, *, form: str = "two's complement"
) -> None:
    """Add the nets ``NAME_lane0`` and so on: each lane of `planes` in two's complement."""
    bits = split(planes, lanes)
    for lane in range(lanes):
        value = Cat(plane[lane] for plane in bits)
        if form == "ones' complement":
            value += value[-1]
        elif form == "sign and magnitude":
            value = Mux(value[-1], -value[:-1], value[:-1])
        probe(m, f"{name}_lane{lane}", value[: len(bits)].as_signed())


def probe(m: Module, name: str, value: Value) -> None:
    """Add a net that shows `value`."""
    m.d.comb += Signal(value.shape(), name=name, attrs={PROBE: 1}).eq(value)
