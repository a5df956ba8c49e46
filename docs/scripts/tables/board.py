"""The tables of the AXI wrapper's registers and headers, and of the board's measurements."""

from agsms_rtl.wrapper.description import INPUT_HEADER, OUTPUT_HEADER, REGISTERS
from agsms_rtl.wrapper.files import word_table

from . import markdown, read_result


def register_table() -> str:
    return word_table(REGISTERS)


def input_header_table() -> str:
    return word_table(INPUT_HEADER, described=REGISTERS)


def output_header_table() -> str:
    return word_table(OUTPUT_HEADER, described=REGISTERS)


def wrapper_area_table() -> str:
    areas = read_result("board/wrapper")["areas"]
    rows = ([f"`{flags}`", *(f"{n:,}" for n in area.values())] for flags, area in areas.items())
    return markdown(["flags", "LUTs", "flip-flops", "18k RAMs"], rows)


def bitstream_text() -> str:
    return (
        "On the `{board}`, the whole design takes {luts:,} LUTs and {brams} block RAMs. It reaches "
        "{fmax_mhz} MHz, and the PLL runs it at {clock_mhz:g} MHz.\n"
    ).format(**read_result("board/bitstream"))


def soak_table() -> str:
    rows = [
        [
            f"`{point['code']}`",
            f"{point['ebn0']:g} dB",
            f"{point['frame_errors']} in {point['frames']:,}",
            *(f"{point[key] / point['frames']:,.0f}" for key in ("cycles", "bare_cycles")),
            f"{round(point['model_frames_per_second'], -2):,}",
        ]
        for point in read_result("board/soak")["points"]
    ]
    rates = ["cycles per frame in the soak test", "on the bare core", "model's frames per second"]
    return markdown(["code", "Eb/N0", "frame errors", *rates], rows)
