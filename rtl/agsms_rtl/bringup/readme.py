"""The folder's README: how to run it, and its word layouts."""

from agsms import VectorSet
from agsms.files.output import GENERATED_MARK, comment_text

from .harness import fusesoc_name, self_test_memories

_RUNNING = """\
    make                 # the bench under Icarus Verilog: prints PASS, or the first wrong bit
    make verilator       # the same under Verilator 5; FRAMES=2 and STALL=1 work with both
    fusesoc --cores-root . run --build-root ../build --target sim {fusesoc_name}

In another simulator, compile `agsms_tb.v`, `agsms_adapter.v` and `{name}.v` as
Verilog-2005, and run `agsms_tb` in this folder.

On a chip, synthesize `agsms_selftest.v` with `agsms_rom.v`, `agsms_reporter.v`, `agsms_adapter.v`
and `{name}.v`, where the tool finds the `.vh` and `.mem` files. Set its `CLOCK_HZ`. It puts
{kilobits:,} kbit of vectors in block RAM. After a reset it raises `done`, and `pass` if every frame
matched; otherwise `frame` is the first that failed. `uart_tx` says the same at 115200 baud, 8N1.
"""

_STATUS = """\
A status word has the iterations in bits [7:0], converged in [8], a framing error in [9] and the
groups in [31:10]."""

_TRACE = """\
A trace word is one node update: frame [127:96], group [95:64], iteration [63:56], 1 in a selected
group [52], node [51:32], and its new posterior in two's complement [31:0]."""

_CHECKING = """\
`manifest.json` has the code, the settings and each file's checksum. Where agsms is installed,
`agsms vectors verify .` checks this folder, and `agsms vectors check . CAPTURE` compares a hex
dump, raw binary or ILA capture of the decoder's output with it."""


def self_test_bits(vectors: VectorSet) -> int:
    """The block RAM that the self-test needs for its vectors."""
    return sum(memory.bits * memory.depth for memory in self_test_memories(vectors))


def readme(vectors: VectorSet, name: str, refusal: str | None) -> str:
    """The text of ``README.md`` for a core `name`. `refusal` is why it has no Verilog, if so."""
    running = _RUNNING.format(
        name=name, fusesoc_name=fusesoc_name(name), kilobits=-(-self_test_bits(vectors) // 1000)
    )
    if refusal:
        running = f"There is no decoder or bench here: `{comment_text(refusal)}`\n"
    parts = [
        f"<!-- {GENERATED_MARK}. -->\n# LDPC decoder test vectors",
        _contents(vectors),
        f"## Running\n\n{running.rstrip()}",
        f"## Word layouts\n\n{_files(vectors)}",
        _layout(vectors),
        _STATUS,
        *([_TRACE] if vectors.trace else []),
        _CHECKING,
    ]
    return "\n\n".join(parts) + "\n"


def _contents(vectors: VectorSet) -> str:
    entries = [
        (
            f"{frames} frames of `{comment_text(code.name)[:200]}` (N = {code.n})",
            ", ".join(f"{key} {value}" for key, value in config.to_dict().items()),
        )
        for code, config, frames in vectors.each_code
    ]
    if not vectors.listed:
        return "{}, with the results of the agsms golden model.\nSettings: {}.".format(*entries[0])
    lines = [f"- Code {i}: {frames}. Settings: {text}." for i, (frames, text) in enumerate(entries)]
    heading = "Frames of several codes, with the results of the agsms golden model."
    return "\n".join([heading, "`code.mem` has the code of each, for `cfg_code`.", "", *lines])


def _files(vectors: VectorSet) -> str:
    rows = [f"| `{m.file}` | {m.depth} | {m.bits} | {m.description} |" for m in vectors.memories]
    return "\n".join(["| file | words | bits | content |", "|---|---|---|---|", *rows])


def _layout(vectors: VectorSet) -> str:
    bus, config = vectors.bus, vectors.config
    place = "i" if bus.first == "low" else f"({bus.per_beat - 1} - i)"
    number = "two's complement" if bus.format == "twos-complement" else "sign and magnitude"
    beats = "ceil(N / P)" if vectors.listed else vectors.beats
    lines = [
        f"Each file has one hexadecimal word per line. A frame takes {beats} words of "
        f"{'P = ' * bool(vectors.listed)}{bus.per_beat} values:",
        f"value i of its word w belongs to node {bus.per_beat} w + i. Unused bits are 0.",
        "",
        f"- LLR i is in bits `[{bus.word_bits} * {place} +: {bus.word_bits}]`, in {number}, "
        f"from a {config.llr_bits}-bit channel value.",
        f"  One LSB is {1 / config.lsbs_per_llr:g}, and a positive LLR means bit {bus.positive}.",
        f"- Decision i is bit `[{place}]`.",
    ]
    if vectors.has_posterior:
        bits = vectors.layouts["posterior"].word_bits
        lines.append(f"- Posterior i is in bits `[{bits} * {place} +: {bits}]`, coded as LLRs are.")
    return "\n".join(lines)
