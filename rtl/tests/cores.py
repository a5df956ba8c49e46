"""The builds and frames that several test files share."""

import numpy as np

from agsms import Build, Code, default_config, load_code, trace
from agsms.cli.code_flags import code_names
from agsms.config.schedules import BUILT_STOPS, SCHEDULES, built_stops
from agsms.hardware.build import searches_for
from support import circulant_code, ragged_code


def groupings_of(search):
    """Every grouping that one kind of core builds."""
    return [name for name, each in SCHEDULES.items() if search in searches_for(each)]


def grouping_for(search, seed):
    """Consecutive seeds go through `groupings_of`."""
    return groupings_of(search)[seed % len(groupings_of(search))]


def wifi_core(names="wifi-*"):
    """A sweep core for these Wi-Fi codes; by default the twelve-code core of the README."""
    codes = [load_code(name) for name in code_names(names)]
    return Build(codes[0], default_config(codes[0], grouping="sweep", offset=1), codes=codes)


def layered_core(names="wifi-*", **shape):
    """A row-layered core for these codes, with 8-bit posteriors and offset 1."""
    codes = [load_code(name) for name in code_names(names)]
    config = default_config(codes[0], grouping="layered", offset=1, app_bits=8)
    return Build(codes[0], config, codes=codes, **shape)


def with_random_table(config, seed):
    """For every third seed, `config` with a message table in place of its scale and offset."""
    if seed % 3 != 1 + seed // 3 % 2:
        return config
    rng, top = np.random.default_rng(seed), config.msg_max
    later = rng.permutation(min(top, 4 * config.llr_max))[: rng.choice([1, 2, 3, 7, 15])] + 1
    starts = [0, *sorted(later.tolist())]
    levels = np.clip(np.sort(starts + rng.integers(-2, 3, len(starts))), 0, top).tolist()
    return config.replace(scale=1, offset=0, msg_table=list(zip(starts, levels, strict=True)))


def random_flat_core(seed):
    """A small code of any shape, with any of the options that are built in."""
    rng = np.random.default_rng(seed)
    if seed % 4 == 0:
        code = ragged_code(seed, n=int(rng.integers(8, 40)), m=int(rng.integers(4, 14)))
    else:
        z, rows, columns = (int(rng.integers(*limits)) for limits in ((2, 10), (2, 6), (3, 11)))
        code = circulant_code(seed, z, rows, columns)
        if seed % 5 == 0:  # a block column without checks
            code = Code.from_rows(code.rows, n=code.n + z)
    config = default_config(
        code,
        grouping=grouping_for("flat", seed),
        threshold=rng.integers(1, code.max_column_degree + 1),
        group_cap=rng.choice([1, 3, rng.integers(1, code.n), code.n]),
        static_iterations=rng.choice([0, 0, 1]),
        max_iter=rng.integers(1, 4),
        stop=str(rng.choice(BUILT_STOPS)),
        llr_bits=rng.integers(2, 11),
        msg_bits=rng.integers(2, 11),
        scale=rng.choice([16, 16, rng.integers(1, 16)]) / 16,
        offset=rng.choice([0, 0, 1, 3]),
    )
    config = with_random_table(config, seed)
    size = Build(code, config).column_size
    lanes = rng.choice([size, rng.choice([d for d in range(1, size + 1) if size % d == 0])])
    per_beat = rng.choice([0, rng.integers(1, code.n + 1)])
    return Build(code, config, lanes=int(lanes), per_beat=int(per_beat), soft=True)


def random_folded_core(seed):
    """Up to three codes with different Z, some with rows longer than the banks."""
    rng = np.random.default_rng(seed)
    lanes = 1 if seed % 7 == 6 else int(rng.integers(2, 6))
    codes = []
    for stride in rng.permutation([1, 2, 3, 4])[: rng.integers(1, 4)].tolist():
        rows, columns = int(rng.integers(2, 10)), int(rng.integers(3, 8))
        if rng.random() < 0.3:
            rows, columns = 2, int(rng.integers(12, 24))
        z, code_seed = lanes * stride, int(rng.integers(1000))
        code = circulant_code(code_seed, z, rows, columns) if z > 1 else ragged_code(code_seed)
        if rng.random() < 0.2:  # a block column without checks
            code = Code.from_rows(code.rows, n=code.n + z)
        codes.append(code)
    config = default_config(
        codes[0],
        grouping=grouping_for("folded", seed - 1),
        llr_bits=rng.integers(2, 9),
        msg_bits=rng.integers(2, 9),
        scale=rng.choice([16, 16, rng.integers(1, 16)]) / 16,
        offset=rng.choice([0, 1, 3]),
    )
    return Build(
        codes[0],
        with_random_table(config, seed),
        codes=codes if len(codes) > 1 or seed % 2 else (),
        search="folded",
        lanes=lanes,
        per_beat=int(rng.choice([0, rng.integers(1, 9), rng.integers(1, codes[0].n + 1)])),
        frames_in_flight=int(rng.integers(1, 6)),
        soft=True,
    )


def random_layered_core(seed):
    """Up to six codes with any Z, so that they use different numbers of lanes, and any options."""
    rng = np.random.default_rng(seed)
    count, rows = [2, 1, 3, 6][seed % 4], int(rng.integers(1, 6))
    codes = []
    for z in rng.permutation(np.arange(1 if seed % 3 == 0 else 2, 13))[:count].tolist():
        columns = int(rng.integers(12, 20) if rng.random() < 0.2 else rng.integers(rows + 2, 9))
        code_seed = int(rng.integers(1000))
        code = circulant_code(code_seed, z, rows, columns) if z > 1 else ragged_code(code_seed)
        if rng.random() < 0.2:  # block columns without checks
            code = Code.from_rows(code.rows, n=code.n + z * int(rng.choice([1, 9])))
        codes.append(code)
    layers = {code.m // code.block_size for code in codes}
    config = default_config(
        codes[0],
        grouping="layered",
        llr_bits=rng.integers(2, 10),
        msg_bits=rng.integers(2, 11),
        app_bits=rng.choice([0, rng.integers(2, 8), rng.integers(6, 12)]),
        layer_order=rng.permutation(max(layers)).tolist() if len(layers) == 1 else "",
        scale=rng.choice([16, rng.integers(1, 16)]) / 16,
        offset=rng.choice([0, 1, 3]),
        rounding=str(rng.choice(["nearest", "down", "up"])),
    )
    longest = max(code.n for code in codes)
    return Build(
        codes[0],
        with_random_table(config, seed),
        codes=codes if count > 1 or seed % 8 == 1 else (),
        lanes=min(int(rng.integers(9 if count == 6 else 1, 14)), longest),
        per_beat=int(rng.choice([0, rng.integers(1, 6), rng.integers(1, longest + 1)])),
        frames_in_flight=int(rng.choice([1, 2, 2, 3, 5])),
        soft=seed % 6 != 5,
        trace=seed % 7 == 3,
    )


def expected(build, llr):
    """The model's trace of a frame of quantized LLRs."""
    return trace(build.code, llr, build.config, quantized=True)


def random_frames(core, count, seed):
    """Frames that each have their own code and settings, from error-free to pure noise."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        index = int(rng.integers(len(core.all_codes)))
        code, top = core.all_codes[index], core.config.llr_max
        small_cap = rng.integers(code.n // 8 + 1, max(code.z, code.n // 8) + 2)
        config = core.config.replace(
            threshold=rng.integers(1, code.max_column_degree + 2),
            group_cap=min(rng.choice([small_cap, rng.integers(2, code.n), code.n]), code.n),
            static_iterations=rng.choice([0, 0, 1]),
            max_iter=rng.integers(1, 4),
            stop=str(rng.choice(built_stops(core.config.schedule))),
        )
        llr = rng.integers(0, top + 1, code.n)
        llr = np.where(rng.random(code.n) < rng.choice([0, 0.05, 0.15, 0.5]), ~llr, llr)
        yield core.for_code(index, config), llr
