"""The kinds of channel. This module is plain data, so that help can name them."""

from dataclasses import dataclass
from typing import Any

from ..errors import choose

#: Each channel, and the bits that one real dimension of its symbols carries.
BITS_PER_DIMENSION = {"bpsk": 1, "hard": 1, "qam16": 2, "qam64": 3, "qam256": 4}
CHANNELS = tuple(BITS_PER_DIMENSION)
INTERLEAVERS = ("none", "random")


@dataclass(frozen=True)
class Link:
    """A modulation and its interleaver."""

    channel: str = "bpsk"
    interleaver: str = "none"

    def __post_init__(self) -> None:
        object.__setattr__(self, "channel", choose("channel", self.channel, CHANNELS))
        interleaver = choose("interleaver", self.interleaver, INTERLEAVERS)
        # With one bit per symbol, an interleaver changes nothing.
        object.__setattr__(self, "interleaver", interleaver if self.is_qam else "none")

    @property
    def bits_per_dimension(self) -> int:
        return BITS_PER_DIMENSION[self.channel]

    @property
    def is_qam(self) -> bool:
        return self.bits_per_dimension > 1

    def to_dict(self) -> dict[str, Any]:
        """The settings that are not at their default, as files store them."""
        return {name: value for name, value in vars(self).items() if value != getattr(Link, name)}

    def __str__(self) -> str:
        if not self.is_qam:
            return "BPSK over AWGN" + (", hard decisions" if self.channel == "hard" else "")
        interleaved = ", random interleaver" if self.interleaver == "random" else ""
        return f"{self.channel[3:]}-QAM over AWGN{interleaved}"
