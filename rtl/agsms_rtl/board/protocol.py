"""What the host and the board agree on: the link's packets, and the soak test's registers.

The host sends one request, and waits for its reply. Numbers are little-endian.

    request:  sequence number, `Operation`, two argument bytes, data
    reply:    the same sequence number, the operation or `NOT_OPEN`, data

On the wire, a packet is followed by its CRC-32 and lies between two `FLAG` bytes. Inside it, `FLAG`
and `ESCAPE` are sent as `ESCAPE` and then the byte XOR `FLIP`.

The board ignores a damaged request. If a request has the sequence number of the one before, the
board only repeats its reply. So the host can always send a request again.
"""

import enum

from ..wrapper.description import ADDRESS_BITS, Field, Word, by_name

FLAG, ESCAPE, FLIP = 0x7E, 0x7D, 0x20
CRC_BYTES = 4
#: The most bytes of a stream or of a table in one packet.
MOST_DATA = 512
#: The size of the board's buffer for a request, and of that for a reply.
BUFFER_BYTES = 1024
#: The second byte of a reply if no `Operation.OPEN` has come since the board was reset.
NOT_OPEN = 0xFF


class Operation(enum.IntEnum):
    """The second byte of a request."""

    #: Reset the wrapper, the core and the soak test. It is carried out even if it is a repeat.
    OPEN = 0
    #: The arguments are a register's address divided by 4, and how many to read from there on.
    READ = 1
    #: The first argument is as for `READ`. Every word of the data is written to that one register.
    WRITE = 2
    #: Feed the data to the input stream; a first argument of 1 ends the packet. The reply has how
    #: many bytes were taken (2 bytes), then output bytes, then 1 if these end a packet and else 0.
    EXCHANGE = 3


#: The board's wrapper has streams of this width.
STREAM_BITS = 64
#: The address of `SOAK_REGISTERS`. The wrapper's registers are at 0.
SOAK_BASE = 1 << ADDRESS_BITS
#: A run's codewords are sums of this many codewords that the host loads.
BASIS_SIZE = 16
#: The words of state of one lane's random generator, which is xoshiro128++.
STATE_WORDS = 4
#: The weighted signature is multiplied by x modulo this primitive polynomial, once per frame.
SIGNATURE_POLYNOMIAL = 0x1_04C1_1DB7

_COMMAND = (
    Field("start", 0, 1, "Begin the run. Only `Operation.OPEN` ends it."),
    Field("rewind", 1, 1, "Make the next word of a table its first."),
)
SOAK_REGISTERS = by_name(
    Word("frames", 0x00, "R", "The results so far."),
    Word("frame_errors", 0x04, "R", "Those that differ from the codeword that was sent."),
    Word("bit_errors", 0x08, "R", "The bits in which they differ."),
    Word("signature", 0x0C, "R", "The XOR of the CRC-32 of every output packet."),
    Word("weighted_signature", 0x10, "R", "The same, with each CRC times x for each later frame."),
    Word("cycles_low", 0x14, "R", "The cycles from the start to the last result."),
    Word("cycles_high", 0x18, "R", "The upper half of that count."),
    Word("soak_command", 0x20, "W", "Write 1 to a bit to act.", _COMMAND),
    Word("frames_wanted", 0x24, "RW", f"The length of the run, below 2^{BASIS_SIZE}."),
    Word("last_sent_step", 0x28, "RW", "The beats of an input packet, less 1."),
    Word("last_expected_step", 0x2C, "RW", "The bytes of bits in an output packet, less 1."),
    Word("noise_table", 0x30, "W", "For each LLR: a threshold in the low bits, and another LLR."),
    Word("sent_table", 0x34, "W", "For each input beat: a byte of each codeword of the basis."),
    Word("expected_table", 0x38, "W", "For each output byte: that byte of each such codeword."),
    Word("seed", 0x3C, "W", "The state of the random generators, from the first lane on."),
)
