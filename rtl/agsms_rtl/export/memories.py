"""The Verilog of each RAM and ROM: a small module of its own.

So the ports have names, vendors' hints can be given, and an ASIC flow can swap in its macros. A
ROM is a `case` statement, so its content needs no `initial` block.
"""

from amaranth import ClockSignal, Instance, Value

from ..lib.storage import Storage

# Vivado and Yosys read the first spelling, and Quartus the second. Quartus has no name for block
# RAM as such; in a family without M10K it warns, and makes its own choice.
_RAM_HINTS = {
    "block": 'ram_style = "block", no_rw_check = 1, ramstyle = "no_rw_check"',
    None: 'no_rw_check = 1, ramstyle = "no_rw_check"',
}
_ROM_HINTS = {
    "block": 'rom_style = "block", romstyle = "M10K"',
    "logic": 'rom_style = "logic", romstyle = "logic"',
}
_CLOCKED_ROM = "  always @(posedge clk) if (read_enable)\n{}"
# `wake_up` makes the block run once at time 0. In SystemVerilog an address that starts at its
# initial value raises no event, and `word` would stay X.
_COMBINATIONAL_ROM = """\
  reg wake_up;
  initial wake_up = 0;
  always @* begin
    if (wake_up) begin end
{}  end
"""


class VerilogMemories:
    """An Amaranth platform that makes each `Storage` an instance, and collects their modules."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._names: dict[str, str] = {}

    @property
    def modules(self) -> str:
        """The text of every module asked for so far. Memories that are alike share one."""
        return "".join(f"\nmodule {name} {body}" for body, name in self._names.items())

    def memory_instance(self, storage: Storage) -> Instance:
        """An instance of the module for `storage`."""
        read, write = storage.read, storage.write
        inputs = {"clk": ClockSignal()} if storage.clocked or not storage.table else {}
        if not storage.table:
            inputs |= {"write_enable": write.en, "write_address": Value.cast(write.addr)}
            inputs["write_data"] = Value.cast(write.data)
        inputs |= {"read_enable": read.en} if storage.clocked else {}
        inputs["read_address"] = Value.cast(read.addr)
        body = _ports(storage, inputs) + (_rom if storage.table else _ram)(storage) + "endmodule\n"
        kind = f"{storage.name}_rom" if storage.table else "ram"
        name = f"{self._prefix}_{kind}_{storage.depth}x{storage.width}"
        while body not in self._names and name in self._names.values():
            name += "_b"
        return Instance(
            self._names.setdefault(body, name),
            *(("i", port, signal) for port, signal in inputs.items()),
            ("o", "read_data", Value.cast(read.data)),
        )


def _range(bits: int) -> str:
    return f"[{bits - 1}:0] " if bits > 1 else ""


def _ports(storage: Storage, inputs: dict[str, Value]) -> str:
    lines = [f"  input wire {_range(len(signal))}{port}," for port, signal in inputs.items()]
    return "\n".join(["(", *lines, f"  output wire {_range(storage.width)}read_data", ");\n"])


def _ram(storage: Storage) -> str:
    width = storage.width
    # An unclocked read can meet a write of the same word, and must then give the old word. So only
    # a clocked RAM gets the hint that such reads do not matter.
    hint = f"  (* {_RAM_HINTS[storage.style]} *)\n" if storage.clocked else ""
    text = f"{hint}  reg {_range(width)}words [0:{storage.depth - 1}];\n"
    text += "  always @(posedge clk) begin\n"
    text += "    if (write_enable) words[write_address] <= write_data;\n  end\n"
    if not storage.clocked:
        return text + "  assign read_data = words[read_address];\n"
    return text + (
        f"  reg {_range(width)}word;\n"
        "  always @(posedge clk) if (read_enable) word <= words[read_address];\n"
        "  assign read_data = word;\n"
    )


def _rom(storage: Storage) -> str:
    assert storage.table
    width, bits = storage.width, len(storage.read.addr)
    hint = f"(* {_ROM_HINTS[storage.style]} *) " if storage.style else ""
    assign = "<=" if storage.clocked else "="
    # Entries of 0 are listed too, because Yosys infers a ROM only if many addresses are listed.
    entries = [f"{bits}'d{i}: word {assign} {width}'h{v:x};" for i, v in enumerate(storage.table)]
    if len(entries) < 1 << bits:
        entries.append(f"default: word {assign} {width}'h0;")
    cases = "".join(f"      {entry}\n" for entry in entries)
    cases = f"    {hint}case (read_address)\n{cases}    endcase\n"
    block = (_CLOCKED_ROM if storage.clocked else _COMBINATIONAL_ROM).format(cases)
    return f"  {hint}reg {_range(width)}word;\n{block}  assign read_data = word;\n"
