"""A faulty cable and a faulty core, for the tests of ``agsms board``."""

import os
import select
import threading
import tty

from click.testing import CliRunner

from agsms.cli.main import main
from agsms_rtl.streams.ports import ports


def board(*arguments):
    return CliRunner().invoke(main, ["board", *map(str, arguments)], catch_exceptions=False)


class Cable:
    """A second pseudo-terminal in front of a board's. `port` is a link to it, as udev makes.

    `to_board` and `to_host` get the bytes of each direction, and return those that arrive.
    """

    def __init__(self, board_port, port, to_board=bytes, to_host=bytes):
        self.port, self._filters = port, (to_board, to_host)
        self._board = os.open(board_port, os.O_RDWR | os.O_NOCTTY)
        self._ends, self._running = (), True
        self._thread = threading.Thread(target=self._carry)

    def plug_in(self):
        ends = os.openpty()
        tty.setraw(ends[1])
        self.port.symlink_to(os.ttyname(ends[1]))
        self._ends = ends

    def unplug(self):
        self.port.unlink(missing_ok=True)
        ends, self._ends = self._ends, ()
        for end in ends:
            os.close(end)

    def _carry(self):
        while self._running:
            host = self._ends[:1]
            for source in select.select([self._board, *host], [], [], 0.02)[0]:
                from_board = source == self._board
                if from_board or self._ends:
                    data = self._filters[from_board](os.read(source, 4096))
                    if self._ends:
                        os.write(self._ends[0] if from_board else self._board, data)

    def __enter__(self):
        self.plug_in()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        self.unplug()
        os.close(self._board)


def at_bytes(edits):
    """A filter that replaces byte number n of its direction by ``edits[n](byte)``."""
    count = 0

    def change(data):
        nonlocal count
        numbered = [*enumerate(data, count)]
        count += len(data)
        return b"".join(bytes(edits[n](byte) if n in edits else [byte]) for n, byte in numbered)

    return change


_FAULTY = """
module {name} (input wire clk, input wire rst, {declarations});
  wire [{top}:0] bits;
  wire accepts;
  integer frame = 0, lifetime = 0, sent = 0, file, found;
  integer first = -1, period = 0, once = -1, hang = -1, once_before = -1;
  {name}_inner inner (.clk(clk), .rst(rst), {connections});
  wire periodic = first >= 0 && frame >= first && (frame - first) % period == 0;
  assign m_axis_bits_tdata = bits ^ (m_axis_bits_tlast && (periodic || lifetime == once));
  assign s_axis_llr_tready = accepts && sent != hang;
  always @(posedge clk) begin
    if (s_axis_llr_tvalid && s_axis_llr_tready && s_axis_llr_tlast) sent <= sent + 1;
    if (m_axis_bits_tvalid && m_axis_bits_tready && m_axis_bits_tlast) begin
      frame <= frame + 1;
      lifetime <= lifetime + 1;
    end
    if (rst) begin
      frame <= 0;
      sent <= 0;
      file = $fopen("faults.txt", "r");
      found = $fscanf(file, "%d %d %d %d", first, period, once, hang);
      $fclose(file);
      if (once != once_before) lifetime <= 0;
      once_before <= once;
    end
  end
endmodule
"""


def plant_faults(folder):
    """Put the folder's core inside a module that spoils frames as ``faults.txt`` says.

    The simulator reads that file from its working folder at each reset: see `fault_settings`.
    """
    build, source = folder.wrapper.build, folder.sources[0]
    members = ports(build)
    nets = {
        "m_axis_bits_tdata": "bits",
        "s_axis_llr_tready": "accepts",
        "s_axis_llr_tvalid": "s_axis_llr_tvalid && sent != hang",
    }
    outer = _FAULTY.format(
        name=build.name,
        top=members["m_axis_bits_tdata"].shape - 1,
        declarations=", ".join(
            f"{port.flow.value.lower()}put wire [{port.shape - 1}:0] {name}"
            for name, port in members.items()
        ),
        connections=", ".join(f".{name}({nets.get(name, name)})" for name in members),
    )
    text = source.read_text().replace(f"module {build.name}(", f"module {build.name}_inner(")
    source.write_text(text + outer)


def fault_settings(*, first=-1, period=1 << 30, once=-1, hang=-1):
    """A wrong bit in frame `first` after a reset and every `period` on, or only in frame `once`
    from now; or a core that takes only `hang` frames."""
    return f"{first} {period} {once} {hang}\n"
