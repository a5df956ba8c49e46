"""The hardware commands: ``agsms rtl``, ``agsms synth`` and ``agsms prove``."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from agsms.cli.build_flags import core_options
from agsms.cli.console import note, print_json, print_table
from agsms.cli.options import (
    AnyCase,
    Command,
    HeadedCommand,
    force_option,
    json_option,
    output_option,
    warn,
    with_options,
)

if TYPE_CHECKING:
    from agsms import Build

_FOLDER = click.Path(file_okay=False, path_type=Path)
_WRAPPER_FLAGS = ("--wrapper", "--stream-bits", "--frame-buffer")
_keep_option = output_option("DIR", "Keep the tools' files and logs here.", type=_FOLDER)


def _port_options(command: Command) -> Command:
    return with_options(
        command,
        click.option(
            "--soft",
            is_flag=True,
            help="Add the m_axis_soft port, which outputs the posterior LLRs.",
        ),
        click.option("--trace", is_flag=True, help="Add the trace port, which shows each update."),
    )


@click.command(cls=HeadedCommand, headings=dict.fromkeys(_WRAPPER_FLAGS, "Design"))
@core_options
@_port_options
@click.option(
    "--wrapper",
    type=AnyCase(["axi"]),
    help="Add the top module NAME_axi, with AXI4-Lite registers and DMA streams, and its C driver.",
)
@click.option(
    "--stream-bits",
    type=click.Choice([32, 64]),
    help="The width of the wrapper's streams.  [default: 32]",
)
@click.option(
    "--frame-buffer",
    is_flag=True,
    help="Buffer a frame in the wrapper, so that a narrow stream does not slow the core.",
)
@click.option(
    "--clock-mhz",
    default=100.0,
    show_default=True,
    help="The clock frequency in the constraint files.",
)
@output_option("DIR", "The folder to write.", type=_FOLDER, required=True)
@force_option
@json_option
def rtl(
    core: "list[Build]",
    wrapper: str | None,
    stream_bits: int | None,
    frame_buffer: bool,
    clock_mhz: float,
    output: Path,
    force: bool,
    as_json: bool,
    **ports: Any,
) -> None:
    """Write the decoder as Verilog.

    DIR gets NAME.v, clock constraints (.sdc, .lpf) and an instantiation template (.veo). The codes,
    grouping method, widths and arithmetic are built in; the other parameters arrive on the cfg_*
    ports.

    It then tells the core's block RAMs, the latency of a typical frame, and flags that shrink it.
    """
    from agsms.hardware.cycles import worst_case_cycles

    from .export.delivery import write_rtl
    from .limits import check_limits
    from .synth.size import size_report
    from .wrapper.description import Wrapper
    from .wrapper.files import write_wrapper

    if (stream_bits or frame_buffer) and not wrapper:
        given = "--stream-bits" if stream_bits else "--frame-buffer"
        raise click.UsageError(f"{given} needs --wrapper.")
    build, configs = replace(core[0], **ports), [each.config for each in core]
    check_limits(build)
    note("Generating Verilog (the first run on a machine also compiles Yosys, for half a minute)")
    writing: dict[str, Any] = {"clock_mhz": clock_mhz, "force": force, "warn": warn}
    if wrapper:
        bits = stream_bits or Wrapper.stream_bits
        wrapped = Wrapper(build, configs=configs, stream_bits=bits, frame_buffer=frame_buffer)
        paths = write_wrapper(wrapped, output, **writing)
    else:
        paths = write_rtl(build, output, configs=configs, **writing)
    report = size_report([replace(each, **ports) for each in core])
    if as_json:
        facts: dict[str, Any] = {"lanes": build.lanes, "per_beat": build.per_beat}
        facts |= {"search": build.search, "codes": [code.name for code in build.all_codes]}
        facts["worst_case_cycles"] = max(map(worst_case_cycles, core))
        print_json({"files": list(map(str, paths)), **facts, **report.to_dict()})
    else:
        click.echo("\n".join(map(str, paths)))
    for line in report.lines(clock_mhz):
        note(line)


@click.command(cls=HeadedCommand, headings={"--seed": "Synthesis"})
@core_options
@_port_options
@click.option("--route/--no-route", default=True, help="Place and route, to find the clock.")
@click.option("--blocks/--no-blocks", default=True, help="Report the area of each block.")
@click.option("--xilinx/--no-xilinx", default=True, help="Report counts for Xilinx 7-series.")
@click.option("--native", is_flag=True, help="Use yosys and nextpnr-ecp5 from PATH, not YoWASP.")
@click.option("--seed", type=click.IntRange(1, 2**31 - 1), default=1, help="Seed of the placer.")
@click.option(
    "--device",
    type=click.Choice(["12", "25", "45", "85"]),
    default="85",
    callback=lambda context, option, size: int(size),
    show_default=True,
    help="The ECP5 to place and route on, by its thousands of LUTs.",
)
@_keep_option
@json_option
def synth(core: "list[Build]", output: Path | None, as_json: bool, **options: Any) -> None:
    """Measure area and clock on a Lattice ECP5.

    Needs the 'synth' extra, or native tools. A full-size code takes ten minutes or more, most of
    it in routing. The first run on a machine also compiles the tools, for a minute or two.
    """
    from .synth.synthesis import synthesize

    names = ("route", "blocks", "xilinx", "native", "seed", "device")
    steps = {name: options.pop(name) for name in names}
    result = synthesize(replace(core[0], **options), directory=output, announce=note, **steps)
    if as_json:
        print_json(result.to_dict())
        return
    areas = {f"LFE5U-{steps['device']}F, speed 8": result.area}
    areas |= {f"  {name}": area for name, area in (result.blocks or {}).items()}
    if result.xilinx:
        areas["Xilinx 7-series"] = result.xilinx
    print_table(["", "LUTs", "flip-flops", "18k RAMs"], [(n, *area) for n, area in areas.items()])
    if path := result.critical_path:
        click.echo(f"\nRouted clock: {result.fmax_mhz} MHz")
        click.echo(f"Critical path: {path.start} -> {path.end}")
        click.echo(f"  {path.logic_ns} ns of logic and {path.routing_ns} ns of routing")


@click.command()
@_keep_option
@json_option
def prove(output: Path | None, as_json: bool) -> None:
    """Prove the stream and schedule rules on a small code.

    Runs SymbiYosys from the 'synth' extra, for a few minutes. With -o, a failing proof leaves its
    counterexample in DIR as a waveform.
    """
    from .formal.proofs import PROOFS, run_proof
    from .synth.tools import work_folder

    records: list[dict[str, Any]] = []
    with work_folder(output) as folder:
        for proof in PROOFS:
            note(f"Proving {proof.name}")
            records.append(
                {
                    "proof": proof.name,
                    "rules": proof.rules,
                    "cycles": None if proof.induction else proof.depth,
                    "verdict": run_proof(proof, folder),
                }
            )
            if as_json:
                print_json(records[-1])
    if not as_json:
        rows = [
            (name, verdict, f"{cycles} cycles" if cycles else "all time", ", ".join(rules))
            for name, rules, cycles, verdict in map(dict.values, records)
        ]
        print_table(["proof", "verdict", "for", "rules"], rows)
    sys.exit(int(any(record["verdict"] != "holds" for record in records)))
