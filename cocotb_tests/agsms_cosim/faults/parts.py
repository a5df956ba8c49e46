"""The inputs and the state of the compiled decoder. Every default describes a correct design."""

from typing import Any, NamedTuple

from agsms.simd.compiler import inline

Array = Any

# All arithmetic on single values is looked up in tables, one for each of these signals.
(
    CHANNEL,  # an LLR as it arrives
    FIRST_V2C,  # from the channel value
    FIRST_POSTERIOR,  # from the channel value
    MAGNITUDE,  # of a v2c
    SIGN,  # of a v2c
    FROM_LEAST,  # the c2v for a check's minimum m; the index is m if it is positive, else ~m
    FROM_SECOND,  # the same for its second minimum
    C2V,  # a c2v after saturation
    STORED_C2V,  # what a layer keeps for the next iteration
    PARTIAL_SUM,  # a node's accumulator after each addition
    POSTERIOR,  # from the whole sum
    STORED_POSTERIOR,  # the posterior that is stored after the v2c are made
    EXTRINSIC,  # the posterior minus one c2v
    V2C,  # from the extrinsic value
    DECISION,  # from a posterior
    TRACED,  # a posterior on the trace port
) = range(SIGNALS := 16)

# How a check finds its second minimum.
EXACT, NOT_DEMOTED, ONLY_DEMOTED, DISTINCT, LATEST = range(5)
# What is subtracted from a posterior to make a v2c.
OWN_C2V, NOTHING, OLD_C2V, NEGATED_C2V = range(4)
# What a node's sum starts from.
FROM_CHANNEL, FROM_POSTERIOR, FROM_ZERO = range(3)
# The kinds of syndrome that a stop test, a converged flag or a search may read.
(
    CURRENT,
    GROUP_OLD,
    ITERATION_OLD,
    WRITE_OLD,  # before the last posterior was written
    CHECK_OLD,  # before a layer's last check was updated
    COLUMN_OLD,  # before the last block column of a group was written
    OF_CHANNEL,
    ITERATION_OLD_OR_NONE,  # like ITERATION_OLD, but never zero in the first iteration
    OF_EXTRINSICS,  # the parities that the checks saw, which the test on the fly reads
    BEFORE_LAYERS,  # the parities of the decisions, as each layer found them
    AFTER_LAYERS,  # the same, as each layer left them
    OF_V2C,
    STOPPED_EARLY,  # zero if the stop test ended the frame before the limit
    STOPPED_AT_ALL,  # zero if the stop test ever held
) = range(SYNDROMES := 14)
STATIC, METHOD_II, METHOD_I, SWEEP, LAYERED = range(5)
# How long the checks of a group's member block other candidates.
FOR_THE_GROUP, FOR_THE_ITERATION, FOR_ONE_MEMBER = range(3)
# When a group's results reach the next one.
AT_ONCE, GROUP_LATE, GROUP_LATE_WITHIN_ITERATION = range(3)
#: The fields of `ControlBehaviour` that say when the stop test runs. `StopRule` has the same.
STOP_MOMENTS = ("at_start", "after_group", "after_iteration")


class UnitBehaviour(NamedTuple):
    """How edges and nodes are processed. The faulty part has one, and the rest has another."""

    second: int = EXACT
    scans_backwards: int = 0
    tie_moves_index: int = 0
    swaps_minima: int = 0
    #: Whether the check stores no index, and sends the second minimum to every edge whose
    #: magnitude equals the first.
    compares_values: int = 0
    in_minimum: int = 1
    in_sign: int = 1
    removes_own_sign: int = 1
    sign_from_posterior: int = 0
    in_sum: int = 1
    sum_starts: int = FROM_CHANNEL
    subtracts: int = OWN_C2V
    writes_message: int = 1
    writes_posterior: int = 1
    #: Whether a layer adds the right c2v, and makes its mistake only in the one that it stores.
    only_when_stored: int = 0


class ControlBehaviour(NamedTuple):
    """The schedule and the stop rule."""

    method: int
    limit: int
    threshold: int
    selected_cap: int
    remainder_cap: int
    static_iterations: int
    block_size: int
    minima: int
    largest: int
    at_start: int
    after_group: int
    after_iteration: int
    stop_delay: int
    stop_syndrome: int
    flag_syndrome: int
    search_syndrome: int = CURRENT
    delay_passes_limit: int = 0
    #: Whether a stop test that fails during the delay cancels the stop.
    retests: int = 0
    first_test: int = 0
    last_test: int = 1 << 30
    first_node: int = 0
    end_node: int = 1 << 30
    serial: int = 0
    delay: int = AT_ONCE
    selects_backwards: int = 0
    shares_checks: int = 0
    passed_over_claim: int = 0
    claims_last: int = FOR_THE_GROUP
    maximum_of_all: int = 0
    takes_any_suspect: int = 0
    method_one_pending_only: int = 0
    ignores_opposition: int = 0
    remainder_ends_search: int = 0
    output_age: int = CURRENT
    zero_leaves_as: int = 0
    counter_mask: int = -1
    traced_group_offset: int = 0
    traced_iteration_offset: int = 0
    traced_iteration_mask: int = -1


class Graph(NamedTuple):
    """A Tanner graph, by rows and by columns."""

    row_start: Array
    edge_check: Array
    edge_node: Array
    column_start: Array
    column_edges: Array


class Routing(NamedTuple):
    """Where values go. Each array has an entry for each edge, unless it says otherwise."""

    #: The edge that each edge really reads from, and the edge that it really writes to.
    reads: Array
    writes: Array
    #: An edge gets the second minimum if its `own_index` equals the `stored_index` of the smallest.
    own_index: Array
    stored_index: Array
    faulty_edge: Array
    faulty_node: Array
    #: For each check, whether the stop test includes it.
    tested: Array
    #: The nodes in the order that remainder groups take them.
    order: Array
    #: The first and the end edge of each layer, in turn.
    layers: Array
    omega: Array


class Tables(NamedTuple):
    """All look-up tables in one array. Each covers the inputs from -`reach` to `reach` - 1."""

    values: Array
    #: The place of each table's entry for 0: first for the healthy part, then for the faulty one.
    middles: Array
    reach: int


class ObservedUpdates(NamedTuple):
    """The updates that a design showed. `length` is -1 if it has no trace port."""

    length: int
    has_iteration: int
    has_group: int
    has_selected: int
    node: Array
    posterior: Array
    iteration: Array
    group: Array
    selected: Array


class Sizes(NamedTuple):
    """The kernel sees arrays as bare pointers, so it is told their lengths."""

    nodes: int
    checks: int
    edges: int
    layers: int
    #: The number of rows, and of columns, in the table of Omega.
    degrees: int


class Registers(NamedTuple):
    """The state of one frame, and scratch arrays."""

    # For each edge.
    v2c: Array
    new_v2c: Array
    c2v: Array
    old_c2v: Array
    extrinsic: Array
    # For each node.
    channel: Array
    posterior: Array
    readable: Array
    decision: Array
    old_decision: Array
    pending: Array
    metric: Array
    score: Array
    last_group: Array
    members: Array
    late_members: Array
    # For each check.
    syndrome: Array
    old_syndrome: Array
    claimed: Array
    scanned: Array
    least: Array
    second: Array
    holder: Array
    parity: Array
    #: With ``minima``: the length of each check's list, then its magnitudes and edges.
    listed: Array
    listed_size: Array
    listed_edge: Array
    counters: Array


# The entries of `Registers.counters`. The first are indexed by the kinds of syndrome above.
ITERATIONS, GROUPS, MATCHED, DIGEST, WORK, LATE_COUNT, CONVERGED = range(
    SYNDROMES, COUNTERS := SYNDROMES + 7
)


class Machine(NamedTuple):
    """A whole decoder."""

    #: The graph that messages follow, and the one that the syndrome and the search use.
    graph: Graph
    checked: Graph
    routing: Routing
    tables: Tables
    healthy: UnitBehaviour
    faulty: UnitBehaviour
    control: ControlBehaviour
    sizes: Sizes


@inline
def look_up(tables: Tables, signal: int, faulty: int, value: int) -> int:
    """A signal's value for one input. Inputs beyond the table count as its ends."""
    place = min(max(value, -tables.reach), tables.reach - 1)
    return tables.values[tables.middles[faulty * SIGNALS + signal] + place]
