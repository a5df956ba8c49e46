"""The table and the plot of what each word width costs, from the waterfall into the error floor."""

from agsms import StudyDecoder, load_code, read_config
from agsms.studies.floor import points as floor
from agsms.studies.statistics import crossing
from experiments import (
    BASELINE_FOLDER,
    DEEP_FER,
    DEEP_PICKS,
    ESTIMATED,
    ESTIMATED_FERS,
    RESULTS,
    SCENARIOS,
    WIDTH_CODE,
    deep_file,
    wide_decoder,
)

from . import markdown, read_result
from .schedules import decibels, estimated, pick
from .studies import saved_counts, saved_estimates, write_plot

_COUNTED_FER = 1e-4


def _rows() -> dict[str, tuple[str, StudyDecoder]]:
    """For each row's title, the folder of its results and its decoder."""
    code, wide = load_code(WIDTH_CODE), wide_decoder()
    rows = {"sum-product": (BASELINE_FOLDER, wide.sum_product(code)), "8 bits": ("widths", wide)}
    for name in ESTIMATED:
        rows[SCENARIOS[name].title] = f"schedules/{name}", pick(name, "static")
    for name, table_bits in DEEP_PICKS.items():
        config = read_config(deep_file(RESULTS, name), code)
        width = SCENARIOS[name].title if table_bits else f"{config.msg_bits} bits"
        rows[f"{width}, tuned for {DEEP_FER:.0e}"] = "widths", StudyDecoder(config)
    return rows


def cost_table() -> str:
    """The Eb/N0 that each format needs."""
    rows: list[list[str]] = []
    for title, (folder, decoder) in _rows().items():
        figures = [crossing(saved_counts(folder).curves[decoder], _COUNTED_FER)]
        figures += [floor.crossing(saved_estimates(folder)[decoder], f) for f in ESTIMATED_FERS]
        config, words = decoder.config, ["-"] * 3
        if decoder.arithmetic == "fixed":
            words = [str(config.llr_bits), str(config.stored_msg_bits)]
            words.append(f"{1 / config.lsbs_per_llr:.2f}")
        rows.append([title, *words, decibels(figures[0]), *map(estimated, figures[1:])])
    depths = [f"{_COUNTED_FER:.0e}, counted", *(f"{f:.0e}, estimated" for f in ESTIMATED_FERS)]
    return markdown(["format", "LLR bits", "message bits", "LSB", *depths], rows)


def rounding_table() -> str:
    """The frame errors of each way to round, beside what it makes of small minima."""
    result = read_result("rounding")
    rows = [
        [row["decoder"], " ".join(f"{x:g}" for x in row["outputs"]), f"{row['frame_errors']:,}"]
        for row in result["decoders"]
    ]
    header = [
        "correction",
        "minima of 1 to 6 LSBs become",
        f"errors in {result['frames']:,} frames",
    ]
    share = f"In the first three iterations, {result['small_share']:.0%} of all minima are small."
    return f"{markdown(header, rows)}\n{share}\n"


def write_plots() -> None:
    shown = {title: row for title, row in _rows().items() if "tuned" not in title}
    del shown["8 bits"]
    write_plot("word-width-floors", f"{WIDTH_CODE}, static groups", shown)
