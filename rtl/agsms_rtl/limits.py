"""The largest codes that the generator takes."""

from agsms import Build, InputError
from agsms.config.views import require_built
from agsms.errors import argument

#: ``trace_node`` and ``cfg_group_cap`` are 16 bits wide, and a cap of N must fit.
MAX_NODES = 65_535
#: The flat search has a wire for every edge, so its logic and its generation time grow with these.
MAX_EDGES = 65_536
MAX_BLOCK_EDGES = 32_768
#: Each edge of a check needs a RAM bank, and each count up to the largest degree needs a
#: comparator.
MAX_DEGREE = 128
#: The folded search has a ROM entry for each circulant of each code.
MAX_CIRCULANTS = 262_144


def check_limits(build: Build) -> None:
    """Raise `InputError`, naming the limit, if the RTL cannot be built for `build`."""
    require_built(build.config)
    for each in build.each_code():
        code = each.code
        # What is counted, how many there are, the limit, and whether the folded core has it too.
        sizes = [
            ("variable nodes", code.n, MAX_NODES, True),
            ("edges", code.edges, MAX_EDGES, False),
            ("block edges (edges over lanes)", code.edges // build.lanes, MAX_BLOCK_EDGES, False),
            ("edges at one check", int(code.row_degree.max()), MAX_DEGREE, False),
            ("edges at one variable node", code.max_column_degree, MAX_DEGREE, True),
        ]
        for what, size, limit, of_both_cores in sizes:
            if size > limit and (of_both_cores or build.search == "flat"):
                advice = f" with the flat search. Try {argument('search', 'folded')}"
                raise InputError(
                    f"{code.name} has {size:,} {what}; the RTL takes at most {limit:,}"
                    f"{'' if of_both_cores else advice}."
                )
    circulants = sum(code.edges // code.block_size for code in build.all_codes)
    if circulants > MAX_CIRCULANTS:
        raise InputError(
            f"the core would hold {circulants:,} circulants; the RTL takes at most "
            f"{MAX_CIRCULANTS:,}."
        )
