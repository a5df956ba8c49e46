"""The kinds of channel. This module imports no NumPy, so that help can name them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

from ..errors import InputError, argument, by_caller, choose, require_integer
from .flash import Flash
from .user_channel import ChannelModel, UserChannel, user_channel

if TYPE_CHECKING:
    from ..codes.code import Code
    from ..codes.graph import Indices

#: Each channel that has a name, and the bits that one real dimension of its symbols carries.
BITS_PER_DIMENSION = {"bpsk": 1, "hard": 1, "qam16": 2, "qam64": 3, "qam256": 4}
CHANNELS = (*BITS_PER_DIMENSION, "flash")
INTERLEAVERS = ("none", "random")
_MOST_TRANSMISSIONS, _MOST_BITS = 16, 2**20

#: What ``channel=`` takes.
AnyChannel: TypeAlias = "str | Flash | Harq | UserChannel | ChannelModel | type[ChannelModel]"


@dataclass(frozen=True)
class Harq:
    """5G transmissions of one code block, whose LLRs are added before they are decoded.

    There is one for each redundancy version in `rv`. `bits` is E, for all or for each; by default
    the code's transmitted length. Bits repeat if E exceeds the circular buffer. Eb/N0 counts the
    energy of them all. `modulation` is ``bpsk``, a QAM or your own channel.
    """

    rv: int | Sequence[int] = 0
    _: KW_ONLY
    bits: int | Sequence[int] = ()
    modulation: AnyChannel = "bpsk"

    def __post_init__(self) -> None:
        name = argument("bits", as_flag="--rv-bits")
        rv = tuple(require_integer(argument("rv"), each, 0, 3) for each in _several(self.rv))
        bits = tuple(require_integer(name, each, 1, _MOST_BITS) for each in _several(self.bits))
        require_integer("the number of transmissions", len(rv), 1, _MOST_TRANSMISSIONS)
        if len(bits) not in (0, 1, len(rv)):
            raise InputError(f"{name} has {len(bits)} values, but {argument('rv')} has {len(rv)}.")
        modulation = _checked(self.modulation)
        if modulation == "hard" or isinstance(modulation, Flash | Harq):
            raise InputError(
                f"5G transmissions take BPSK, QAM or your own channel, not {modulation}."
            )
        object.__setattr__(self, "rv", rv)
        object.__setattr__(self, "bits", bits[:1] if len(set(bits)) == 1 else bits)
        object.__setattr__(self, "modulation", modulation)

    def __str__(self) -> str:
        return f"{self.modulation} {_versions(self)}"


def _versions(harq: Harq) -> str:
    rv, bits = ("/".join(map(str, _several(values))) for values in (harq.rv, harq.bits))
    return f"rv {rv}{bits and f' E {bits}'}"


def _several(values: int | Iterable[int]) -> tuple[int, ...]:
    return tuple(values) if isinstance(values, Iterable) else (values,)


def _checked(channel: object) -> str | Flash | Harq | UserChannel:
    """Anything that ``channel=`` takes, or its stored form, as a hashable value."""
    if isinstance(channel, Flash | Harq | UserChannel):
        return channel
    if isinstance(channel, ChannelModel):
        return user_channel(channel)
    if isinstance(channel, type):
        if not issubclass(channel, ChannelModel):
            raise InputError(f"{channel.__name__} is not a subclass of agsms.ChannelModel.")
        return user_channel(channel)
    if isinstance(channel, Mapping):
        rest = {key: value for key, value in channel.items() if key != "kind"}
        kind = choose("the kind of channel", channel.get("kind"), ("flash", "harq", "user"))
        if kind == "user":
            return UserChannel.from_dict(rest)
        return Flash(**rest) if kind == "flash" else Harq(**rest)
    name = choose("channel", channel, CHANNELS)
    return Flash() if name == "flash" else name


def _stored(channel: AnyChannel) -> Any:
    if isinstance(channel, Flash):
        return {"kind": "flash", "reads": channel.reads, "levels": list(channel.levels)}
    if isinstance(channel, Harq):
        rv, bits = list(_several(channel.rv)), list(_several(channel.bits))
        return {"kind": "harq", "rv": rv, "bits": bits, "modulation": _stored(channel.modulation)}
    return channel.to_dict() if isinstance(channel, UserChannel) else channel


@dataclass(frozen=True)
class Link:
    """A channel and its interleaver."""

    channel: AnyChannel = "bpsk"
    interleaver: str = "none"

    def __post_init__(self) -> None:
        object.__setattr__(self, "channel", _checked(self.channel))
        interleaver = choose("interleaver", self.interleaver, INTERLEAVERS)
        if not self.is_qam and not self.user:
            interleaver = "none"  # With independent noise on each bit, it changes nothing.
        if interleaver != "none" and isinstance(self.channel, Harq):
            raise InputError(
                "5G transmissions have the standard's own interleaver, so leave "
                f"{argument('interleaver')} out."
            )
        object.__setattr__(self, "interleaver", interleaver)

    @property
    def modulation(self) -> AnyChannel:
        """What each transmission goes through."""
        return self.channel.modulation if isinstance(self.channel, Harq) else self.channel

    @property
    def user(self) -> UserChannel | None:
        """The user's own channel, if there is one."""
        return self.modulation if isinstance(self.modulation, UserChannel) else None

    @property
    def bits_per_dimension(self) -> float:
        if self.user:
            return self.user.bits_per_dimension
        return BITS_PER_DIMENSION[self.modulation] if isinstance(self.modulation, str) else 1

    @property
    def is_qam(self) -> bool:
        return not self.user and self.bits_per_dimension > 1

    @property
    def label(self) -> str:
        """A short name for tables. Only users' classes of one name can share it."""
        return f"{self.channel}{' interleaved' * (self.interleaver == 'random')}"

    def transmissions(self, code: Code) -> list[Indices]:
        """The columns that each transmission sends, in order, before any random interleaver."""
        if not isinstance(self.channel, Harq):
            return [code.transmitted]
        from ..codes.rate_matching import sent_columns

        versions, sizes = _several(self.channel.rv), _several(self.channel.bits)
        sizes = sizes if len(sizes) > 1 else (sizes or (code.transmitted.size,)) * len(versions)
        per_symbol = round(2 * self.bits_per_dimension) if self.bits_per_dimension > 1 else 1
        return sent_columns(code, list(zip(versions, sizes, strict=True)), per_symbol)

    def rate(self, code: Code) -> float:
        """Information bits for each bit that is sent, counting repeats and retransmissions."""
        return code.k / sum(columns.size for columns in self.transmissions(code))

    def raw_ber(self, rate: float, ebn0: float) -> float | None:
        """The share of wrong bits in one hard read; None unless the channel is flash or hard."""
        if self.channel != "hard" and not isinstance(self.channel, Flash):
            return None
        return math.erfc(math.sqrt(rate * 10 ** (ebn0 / 10))) / 2

    def identified(self, code: Code) -> Link:
        """The link as results are filed under it: with a user's channel known by what it computes.

        It raises `InputError` if the link cannot carry `code`.
        """
        size = self.transmissions(code)[0].size
        if not self.user:
            return self
        found = self.user.identified(size)
        if isinstance(self.channel, Harq):
            return replace(self, channel=replace(self.channel, modulation=found))
        return replace(self, channel=found)

    def with_model(self, given: AnyChannel, code: Code) -> Link:
        """A stored link, with the user's channel `given`, which must be the one that it names."""
        name = argument("channel", as_flag="--channel-file")
        if not self.user:
            raise InputError(f"{name} was given, but these frames are from {self.label}.")
        channel = Link(given).modulation
        if isinstance(self.channel, Harq):
            channel = replace(self.channel, modulation=channel)
        if (found := replace(self, channel=channel).identified(code)) != self:
            raise InputError(
                f"{name} is not the channel {self.user} that made these frames, or that channel "
                "or something that it loads has changed since."
            )
        return found

    @property
    def caution(self) -> str | None:
        """A warning, if the error rates of a fixed-point decoder on this channel can mislead."""
        flash = self.channel if isinstance(self.channel, Flash) else None
        if self.channel != "hard" and not (flash and flash.reads <= 2 and not flash.levels):
            return None
        reads = flash.reads if flash else 1
        fixed = by_caller(
            python=f"channel=agsms.Flash({reads}, levels=[4])",
            command=f"--channel flash --reads {reads} --llr-levels 4",
        )
        return (
            f"on the channel '{self.label}' all LLRs have one magnitude, which follows Eb/N0. In "
            "fixed point it jumps by a whole LSB, which can make a false cliff and then a false "
            f"error floor. Fix it as hardware does, for example with {fixed}, or raise "
            f"{argument('llr_gain')} until it saturates."
        )

    def to_dict(self) -> dict[str, Any]:
        """The settings that are not at their default, as files store them.

        A channel that has no name is a table, which only newer versions of a format may hold.
        """
        stored = {"channel": _stored(self.channel), "interleaver": self.interleaver}
        return {name: value for name, value in stored.items() if value != getattr(Link, name)}

    def __str__(self) -> str:
        if self.user:
            text = f"the user's channel {self.user}"
        elif self.is_qam:
            text = f"{4 ** int(self.bits_per_dimension)}-QAM over AWGN"
        elif isinstance(self.channel, Flash):
            text = f"flash memory,{str(self.channel).removeprefix('flash')}"
        else:
            text = "BPSK over AWGN" + ", hard decisions" * (self.channel == "hard")
        if isinstance(self.channel, Harq):
            text += f", 5G {_versions(self.channel)}"
        return text + ", random interleaver" * (self.interleaver == "random")


def distinct_links(channels: Iterable[AnyChannel], interleaver: str = "none") -> list[Link]:
    """The link of each channel, once. Two channels with one label are refused."""
    links: dict[str, Link] = {}
    for link in (Link(channel, interleaver) for channel in channels):
        if links.setdefault(link.label.casefold(), link) != link:
            raise InputError(f"two channels are both called {link.label}. Rename one class.")
    return list(links.values())
