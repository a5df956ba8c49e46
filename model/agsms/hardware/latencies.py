"""The latency of each block of the RTL, in cycles. The blocks and the cycle models share them."""

import math
from typing import assert_never

from .build import Build
from .folding import cap_bits, folded_search, largest_degree, longest_row, message_banks

# The datapath

#: From a block edge's c2v messages to the posteriors that include them.
SUM_LATENCY = 1
#: From a block edge's entry into write-back to the write of its v2c messages.
WRITE_BACK_LATENCY = 5
#: From the part that completes a beat in a gearbox to that beat.
GEARBOX_LATENCY = 1


def check_latency(build: Build) -> int:
    """From a block edge's RAM address to its c2v messages."""
    return len(check_stages(build))


def check_stages(build: Build) -> list[str]:
    """The check unit's pipeline.

    A `minimum` stage holds two levels of the tree; joining the words of a long row is a level too.
    `correct` holds the offset and the scale. In the flat core a level takes an absent scale's
    place.
    """
    levels = (message_banks(build) - 1).bit_length() + (longest_row(build) > message_banks(build))
    levels -= build.search == "flat" and build.config.scale == 1
    minimum = [f"minimum_{stage}" for stage in range(max(1, math.ceil(levels / 2)))]
    return ["row", *minimum, "correct", "rotate", "c2v"]


# The flat core

#: From a frame's first beat to the start of the group that loads it.
FRAME_START_LATENCY = 2
#: From the write of a block column's channel values to the selector's leave to take it.
AVAILABLE_LATENCY = 2
#: From the start of a group to the choice of its first block column, and from there to its job.
PICK_LATENCY = 1
#: From a block column's candidates to those that the cap keeps.
CAP_LATENCY = 4
#: From a block column's job to the mask of its first lane group.
MEMBERS_LATENCY = CAP_LATENCY + 1
#: From taking a block column to the candidates that its checks leave.
CLAIM_LATENCY = 3
#: From a job to its first block edge.
WALKER_LATENCY = 2
#: From a group's last posteriors to the cycle in which the syndrome is up to date.
SYNDROME_LATENCY = 2
#: From the cycle in which the syndrome is up to date to the start of a static group.
STATIC_LATENCY = 2
#: From the counts of all nodes to the nodes that score highest.
LEADERS_LATENCY = 2
#: From the start of unloading to the first block column at the gearbox.
UNLOAD_LATENCY = 1


def checks_won_latency(build: Build) -> int:
    """From the syndrome to Method I's F: a cycle for each level of E, and a pipeline of three."""
    return build.code.max_column_degree + 3


def search_latency(build: Build) -> int:
    """From the cycle in which the syndrome is up to date to the start of an adaptive group."""
    scoring = 1 + LEADERS_LATENCY  # one register of counts, then the leaders
    match build.config.schedule.search:
        case "none" | "one-pass":  # the flat core has no search for these
            return STATIC_LATENCY
        case "largest-e":
            return scoring
        case "largest-f":
            return checks_won_latency(build) + 2 * scoring
        case other:
            assert_never(other)


def column_period(build: Build) -> int:
    """Cycles between two block columns of a group: a round trip, or one for each lane group."""
    return max(CLAIM_LATENCY, build.lane_stride)


# The folded core

#: From an item's entry into a queue to its first cycle at the output.
QUEUE_LATENCY = 1
DEEP_QUEUE_LATENCY = 3
#: From a frame's first beat to its slot, for which that beat waits in a register.
INTAKE_LATENCY = 3
#: From a frame's last lane group out of the interleaver to the cycle in which it is admitted.
ADMIT_LATENCY = 2
#: From the cycle in which a frame reports back to its next visit, or to its result.
CONTROL_LATENCY = 4
#: From a visit to its first look at a lane group.
SEQUENCER_LATENCY = 4
#: From a lane group's mask to the choice of whether it becomes a job.
DISPATCH_LATENCY = 1
#: From that choice, for a visit's last lane group, to its last job.
FLUSH_LATENCY = 1
#: From that choice to the report of a visit that has no job.
TALLY_LATENCY = 1
#: From a job to the first read of its messages.
FETCH_LATENCY = 5
#: From the update that releases block edges to the first of them in write-back.
REPLAY_LATENCY = 1
#: From a visit's last block edge in write-back to its report.
TOGGLE_LATENCY = 4
#: From a frame's result to its first lane group at the interleaver.
OUTLET_LATENCY = 5


def cap_digits_latency(build: Build) -> int:
    """From a frame's first beat to its cap as block columns, lanes and parts: a cycle per bit."""
    return 4 + cap_bits(build)


def scan_stages(build: Build) -> list[str]:
    """The pipeline from a look at a lane group to its mask."""
    reading, counting = ["table", "address", "read", "recall"], ["rotate", "count", "judge"]
    match folded_search(build):
        case "none":
            return ["range", "masked"]
        case "one-pass":
            return [*reading, *counting, "masked"]
        case "largest-e":
            return [*reading, "choose", *counting, "masked"]
        case other:
            assert_never(other)


def survey_stages(build: Build) -> list[str]:
    """The pipeline from a lane group's mask to the largest E so far. It finds a bit per stage."""
    narrow = [f"narrow_{bit}" for bit in reversed(range(largest_degree(build).bit_length()))]
    return [*narrow[1:], "weigh", "recall", "compare"]
