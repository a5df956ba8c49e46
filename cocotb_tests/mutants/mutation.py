"""The mutation score: put each fault of the TOML files into a copy of our RTL, and catch it.

    python cocotb_tests/mutants/mutation.py

This brings docs/results/mutation.json up to date, which docs/scripts/pages.py shows. It saves after
each fault, and simulates a fault again only if its logic or its frames have changed; delete the
file after a change to the bench. It fails if a fault that is not marked harmless is missed. With
words as arguments, it runs only the faults whose names hold one of them, and writes nothing.
"""

import hashlib
import importlib
import json
import re
import shutil
import sys
import tempfile
import tomllib
import uuid
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest import mock

from amaranth.hdl import Fragment
from amaranth.hdl._ir import build_netlist

import agsms
import agsms_rtl
import mutation_folded
import mutation_layered
from agsms.config.config import RUN_TIME_SETTINGS
from agsms.files.output import write_atomic
from agsms.vectors.stimulus import default_ebn0
from agsms_cosim import Design, Frame, PortMap, Traffic, directed_suite
from agsms_cosim.checking.scoring import ScoringRun
from agsms_cosim.frames import Numbered
from agsms_cosim.host.simulation import Simulation

HERE = Path(__file__).parent
RESULT = HERE.parents[1] / "docs" / "results" / "mutation.json"
RTL = Path(agsms_rtl.__file__).parent
VERSION = 2

#: The two ways to watch a core, each with the ports that the bench then ignores.
VIEWS = {"with trace": (), "without trace": ("trace",)}
STIMULI = ("directed", "random")
TRAFFIC = Traffic(back_to_back=True, stall=0.3, misuse=True)

#: The builds that are scored with streams of mixed frames, each with the module that does it.
STREAMED = {name: each for each in (mutation_folded, mutation_layered) for name in each.BUILDS}
#: The cores that have a file of faults, each with the build that they go into by default.
_CORES = {"folded": "folded sweep", "flat": "II", "layered": "layered"}

# Degrees 2, 3 and 5, so that Omega rounds; rows of unequal length, so that some edges are absent.
_SHIFTS = [
    "0 1 - 5 0 - - - 2",
    "4 - 0 - 1 0 - - -",
    "1 3 - - - 2 0 - -",
    "3 - 4 0 - - 1 0 -",
    "0 5 1 1 - - - 3 0",
]


@cache
def build_for(grouping: str) -> agsms.Build:
    """A small core with gearboxes, and a scale and an offset or else a message table.

    Method II has 3 of the 6 lanes, which is enough to tell a left rotation from a right one. Method
    I has all 6, because only then must a group wait for the previous one to be written.
    """
    if grouping in STREAMED:
        return STREAMED[grouping].build_for(grouping)
    code = mutation_folded.code_of(_SHIFTS, 6, "mutation")
    settings = {"threshold": 3, "group_cap": 3, "max_iter": 4, "llr_bits": 5, "scale": 0.875}
    grouping, table, _ = grouping.partition(" with a table")
    config = agsms.default_config(code, grouping=grouping, offset=1, **settings)
    config = config.replace(**mutation_folded.TABLE) if table else config
    return agsms.Build(code, config, lanes=3 if grouping == "II" else 6, per_beat=5, trace=True)


@cache
def frames_for(grouping: str, stimulus: str) -> list[Frame]:
    """The directed suite, or as many noisy frames as it has."""
    code, config = build_for(grouping).code, build_for(grouping).config
    if stimulus == "directed":
        return directed_suite(code, config, vary=RUN_TIME_SETTINGS)
    count = len(frames_for(grouping, "directed"))
    llr = agsms.make_frames(code, ebn0=default_ebn0(code), count=count).llr
    return [Frame(words, config) for words in agsms.quantize(llr, config)]


def mutants() -> list[dict[str, str]]:
    faults = []
    for core, grouping in _CORES.items():
        for area, listed in tomllib.loads((HERE / f"{core}.toml").read_text()).items():
            faults += [{"core": core, "area": area, "grouping": grouping} | f for f in listed]
    return faults


def logic_digest(build: agsms.Build, generator: ModuleType = agsms_rtl) -> str:
    """Changes with the logic of a core, and not with names, comments or Yosys's version."""
    memories = importlib.import_module(f"{generator.__name__}.export.memories").VerilogMemories("")
    decoder = generator.Decoder(build)
    ports = [signal for _, _, signal in decoder.signature.flatten(decoder)]
    cells = build_netlist(Fragment.get(decoder, memories), ports).cells
    # The cells refer to nets by number. Only the instances of memories have names.
    netlist = re.sub(r"\(instance '.*?' '.*?'", "(instance", repr(cells))
    return _digest([netlist, re.sub(r"module \w+", "module", memories.modules)])


def subject() -> dict[str, str]:
    """Digests of what a stored score depends on: the faults, and the logic of each core."""
    groupings = dict.fromkeys(mutant["grouping"] for mutant in mutants())
    cores = {name: logic_digest(build_for(name)) for name in groupings}
    return {"faults": _digest(mutants())} | cores


def _digest(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]


def mutated_source(mutant: dict[str, str]) -> str:
    text = (RTL / mutant["file"]).read_text(encoding="utf-8")
    if text.count(mutant["old"]) != 1:
        raise ValueError(f"{mutant['name']}: its old text is not in {mutant['file']} exactly once")
    return text.replace(mutant["old"], mutant["new"])


def import_copy(mutant: dict[str, str] | None, folder: Path) -> ModuleType:
    """A faulty copy of the generator; with None, a true copy."""
    package = f"agsms_rtl_{uuid.uuid4().hex}"
    copy = shutil.copytree(RTL, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    if mutant:
        (copy / mutant["file"]).write_text(mutated_source(mutant), encoding="utf-8")
    with mock.patch.object(sys, "path", [str(folder), *sys.path]):
        return importlib.import_module(package)


def generate(grouping: str, generator: ModuleType, folder: Path) -> Path:
    """Write the Verilog that a copy of the generator makes, and return its path."""
    build = build_for(grouping)
    # Not through generate_verilog, whose cache would read all the copy's source for its key.
    convert = importlib.import_module(f"{generator.__name__}.export.verilog").convert
    verilog = convert(generator.Decoder(build), name=build.name)
    (folder / "core.v").write_text(verilog)
    return folder / "core.v"


def caught_by(verilog: Path, grouping: str, stimulus: str, view: str) -> str | None:
    """The kind of the first difference. The cycle model is left out: other designs have none."""
    build = build_for(grouping)
    design = Design(
        [verilog], "agsms_decoder", port_map=PortMap(reset_cycles=1, absent=VIEWS[view])
    )
    frames = (Numbered(*item) for item in enumerate(frames_for(grouping, stimulus)))
    with Simulation(build.code, build.config, design, "verilator", build=build) as simulation:
        found = ScoringRun(simulation, TRAFFIC, timed=False).first_difference(frames)
    return found and found.kind


@cache
def _frames_digest(grouping: str) -> str:
    if grouping in STREAMED:
        frames = [(build.config, llr) for build, llr in STREAMED[grouping].frames_for(grouping)]
    else:
        frames = [(f.config, f.llr) for stimulus in STIMULI for f in frames_for(grouping, stimulus)]
    return _digest([(config.to_dict(), llr.tolist()) for config, llr in frames])


def score(grouping: str, mutant: dict[str, str] | None, known: dict[str, Any]) -> dict[str, Any]:
    """What catches a fault. `known` holds earlier answers, by the digest of what was simulated."""
    with tempfile.TemporaryDirectory() as folder:
        generator = import_copy(mutant, Path(folder))
        logic = logic_digest(build_for(grouping), generator)
        simulated = _digest([logic, _frames_digest(grouping)])
        if simulated in known:
            return {"simulated": simulated, "caught": known[simulated]}
        verilog = generate(grouping, generator, Path(folder))
        if grouping in STREAMED:
            caught = {"streams": {"without trace": STREAMED[grouping].caught_by(verilog, grouping)}}
        else:
            caught = {stimulus: _each_view(verilog, grouping, stimulus) for stimulus in STIMULI}
    return {"simulated": simulated, "caught": caught}


def _each_view(verilog: Path, grouping: str, stimulus: str) -> dict[str, str | None]:
    run = partial(caught_by, verilog, grouping, stimulus)
    without = run("without trace")
    # The trace port has only outputs. So a fault that is caught without it is also caught with it,
    # and needs no second run.
    return {"with trace": without or run("with trace"), "without trace": without}


def is_caught(fault: dict[str, Any]) -> bool:
    """Whether the directed suite, or for the other cores their streams, found a recorded fault."""
    caught = fault["caught"]
    return any(caught.get("directed", caught.get("streams")).values())


def main(words: list[str]) -> int:
    chosen = [m for m in mutants() if not words or any(word in m["name"] for word in words)]
    stored = json.loads(RESULT.read_text()) if RESULT.exists() else {}
    earlier = [*stored["sound"], *stored["faults"]] if stored.get("version") == VERSION else []
    known = {entry["simulated"]: entry["caught"] for entry in earlier}
    scored, sound, faults = subject(), [], []
    frames = {grouping: len(frames_for(grouping, "directed")) for grouping in ("II", "I")}
    frames |= {name: len(each.frames_for(name)) for name, each in STREAMED.items()}

    def save(*, complete: bool) -> None:
        names = {fault["name"] for fault in faults}
        waiting = [] if complete else [f for f in earlier if f.get("name") not in {None, *names}]
        result = {"version": VERSION, "subject": scored if complete else None, "frames": frames}
        result |= {"sound": sound, "faults": faults + waiting}
        if not words:
            write_atomic(RESULT, json.dumps(result, indent=1) + "\n")

    for grouping in dict.fromkeys(mutant["grouping"] for mutant in chosen):
        sound.append({"grouping": grouping} | score(grouping, None, known))
        if any(kind for views in sound[-1]["caught"].values() for kind in views.values()):
            sys.exit(f"The core for {grouping} fails with no fault in it: {sound[-1]['caught']}")
    for mutant in chosen:
        facts = {key: mutant.get(key) for key in ("core", "area", "name", "harmless")}
        faults.append(facts | score(mutant["grouping"], mutant, known))
        print(f"{mutant['name']}: {json.dumps(faults[-1]['caught'])}", flush=True)
        save(complete=len(faults) == len(chosen))
    wrong = [fault["name"] for fault in faults if is_caught(fault) == bool(fault["harmless"])]
    print(f"{len(faults) - len(wrong)} of {len(faults)} as expected.", *wrong, sep="\n  not: ")
    return 1 if wrong or not faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
