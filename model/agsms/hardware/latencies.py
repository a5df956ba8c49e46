"""The latency of each block of the RTL, in cycles. The blocks and the cycle models share them.

A wrong value here either stops generation, or fails the tests that compare the cycle model with the
pins.
"""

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
    """The names of the stages of the check unit's pipeline.

    Each `minimum` stage holds two levels of the comparator tree. Joining the words of a long row
    counts as one more level. `correct` applies the scale and the offset. In a flat core with no
    scale, that stage has time for one level of the tree as well.
    """
    levels = (message_banks(build) - 1).bit_length() + (longest_row(build) > message_banks(build))
    levels -= build.search == "flat" and build.config.scale == 1
    minimum = [f"minimum_{stage}" for stage in range(max(1, math.ceil(levels / 2)))]
    return ["row", *minimum, "correct", "rotate", "c2v"]


# The flat core

#: From a frame's first beat to the start of the group that loads it.
FRAME_START_LATENCY = 2
#: From the write of a block column's channel values until the selector may take that column.
AVAILABLE_LATENCY = 2
#: From the start of a group to the choice of its first block column, and from there to its job.
PICK_LATENCY = 1
#: From a block column's candidates to those that the cap keeps.
CAP_LATENCY = 4
#: From a block column's job to the mask of its first lane group.
MEMBERS_LATENCY = CAP_LATENCY + 1
#: From taking a block column until the candidates that share one of its checks are removed.
CLAIM_LATENCY = 3
#: From a job to its first block edge.
WALKER_LATENCY = 2
#: From a group's last posteriors to the cycle in which the syndrome is up to date.
SYNDROME_LATENCY = 2
#: From the cycle in which the syndrome is up to date to the start of a static group.
STATIC_LATENCY = 2
#: From the counts of all nodes to the nodes that score highest.
BEST_LATENCY = 2
#: From the start of unloading to the first block column at the gearbox.
UNLOAD_LATENCY = 1


def checks_won_latency(build: Build) -> int:
    """From the syndrome to Method I's F: one cycle per value of E, and three pipeline stages."""
    return build.code.max_column_degree + 3


def search_latency(build: Build) -> int:
    """From the cycle in which the syndrome is up to date to the start of an adaptive group."""
    scoring = 1 + BEST_LATENCY  # one cycle to register the counts, then `find_best`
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
    """The cycles between two block columns of a group.

    The selector must wait for the claims of the first column, and send one lane group per cycle.
    """
    return max(CLAIM_LATENCY, build.lane_stride)


# The folded core

#: From an item's entry into a queue to its first cycle at the output.
QUEUE_LATENCY = 1
DEEP_QUEUE_LATENCY = 3
#: From a frame's first beat until it has a slot. That beat waits in a register meanwhile.
INTAKE_LATENCY = 3
#: From a frame's last lane group out of the interleaver to the cycle in which it is admitted.
ADMIT_LATENCY = 2
#: From the cycle in which a frame reports back to its next visit, or to its result.
CONTROL_LATENCY = 4
#: From a visit to its first lane group at the sequencer's output.
SEQUENCER_LATENCY = 4
#: From a lane group's mask to the choice of whether it becomes a job.
DISPATCH_LATENCY = 1
#: From the dispatcher's choice for a visit's last lane group to the visit's last job.
FLUSH_LATENCY = 1
#: From the dispatcher's choice for a visit's last lane group to its report, if it has no job.
COUNT_LATENCY = 1
#: From a job to the first read of its messages.
FETCH_LATENCY = 5
#: From the update that allows block edges to be written to the first of them in write-back.
REPLAY_LATENCY = 1
#: From a visit's last block edge in write-back to its report.
TOGGLE_LATENCY = 4
#: From a frame's result to its first lane group at the interleaver.
OUTLET_LATENCY = 5


def cap_digits_latency(build: Build) -> int:
    """From a frame's first beat until its cap is converted to block columns, lanes and parts."""
    return 4 + cap_bits(build)


def scan_stages(build: Build) -> list[str]:
    """The names of the pipeline stages from the sequencer's lane group to its mask."""
    reading, counting = ["table", "address", "read", "ram_data"], ["rotate", "count", "decide"]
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
    """The names of the pipeline stages from a lane group's mask to the largest E so far.

    Each `narrow` stage finds one bit of the largest count.
    """
    narrow = [f"narrow_{bit}" for bit in reversed(range(largest_degree(build).bit_length()))]
    return [*narrow[1:], "omega", "ram_data", "compare"]
