"""Small builds of the AXI wrapper, and the packets that it must take and give.

The packets are built here from the manual's tables, and not from the wrapper's own description.
"""

import struct

import numpy as np

import agsms
from agsms import Build, default_config
from agsms.config.schedules import BUILT_STOPS
from agsms.hardware.build import status_word
from agsms_rtl import Wrapper
from support import circulant_code, ragged_code


def _with_gaps(code, seed):
    """`code` with punctured and shortened columns, both scattered and in a run."""
    rng, information = np.random.default_rng(seed), code.encoder.information_columns
    shortened = rng.choice(information, len(information) // 3, replace=False)
    punctured = np.setdiff1d([0, 1, 2, *rng.choice(code.n, 2), code.n - 1], shortened)
    return code.with_pattern(punctured=punctured.tolist(), shortened=shortened.tolist())


def small_wrapper(name):
    """Between them: every core, both widths, wide and narrow beats, and the frame buffer."""
    if name == "flat":
        code = _with_gaps(circulant_code(3, z=7, rows=3, columns=7), 1)
        return Wrapper(Build(code, default_config(code, max_iter=3)), stream_bits=32)
    if name == "one lane":
        code = ragged_code(2, n=21)
        config = default_config(code, max_iter=2, llr_bits=10, msg_bits=10)
        return Wrapper(Build(code, config, name="narrow"), stream_bits=64)
    if name == "wide":
        code = _with_gaps(circulant_code(4, z=35, rows=2, columns=4), 3)
        return Wrapper(Build(code, default_config(code, max_iter=2), per_beat=70), stream_bits=32)
    codes = [
        circulant_code(5, z=3, rows=3, columns=7),
        _with_gaps(circulant_code(6, z=12, rows=3, columns=8), 2),
        circulant_code(7, z=6, rows=2, columns=5),
    ]
    grouping = {"folded": "sweep", "layered": "layered"}[name]
    configs = [default_config(c, grouping=grouping, max_iter=2 + i) for i, c in enumerate(codes)]
    # In the row-layered core, each of these codes uses another number of the lanes.
    build = Build(codes[0], configs[0], codes=codes, lanes=12 if name == "layered" else 0)
    return Wrapper(build, configs=configs, stream_bits=64, frame_buffer=name == "layered")


class Case:
    """A random frame with random settings, and the model's result."""

    def __init__(self, wrapper, rng, *, noise=None):
        self.index = int(rng.integers(len(wrapper.each_code)))
        self.build = wrapper.each_code[self.index]
        self.code = code = self.build.code
        self.tag = int(rng.integers(1 << 16))
        self.transmitted_only, self.information_only = map(int, rng.integers(2, size=2))
        self.config = self.build.config.replace(
            threshold=rng.integers(1, 4),
            group_cap=rng.integers(code.n // 4, code.n + 1),
            static_iterations=rng.integers(2),
            max_iter=rng.integers(1, 4),
            stop=str(
                rng.choice(
                    ["iteration", "never"] if self.build.config.schedule.layered else BUILT_STOPS
                )
            ),
        )
        sent = agsms.make_frames(code, ebn0=0, count=1, seed=int(rng.integers(1 << 30))).sent[0]
        wrong = rng.random(code.n) < (rng.choice([0, 0.1, 0.4]) if noise is None else noise)
        llr = rng.integers(1, self.config.llr_max + 1, code.n) * np.where(sent ^ wrong, -1, 1)
        self.values = llr[code.transmitted] if self.transmitted_only else llr
        self.llr_type = f"<i{wrapper.llr_bytes}"

    def settings_words(self):
        ports = agsms.hardware.build.setting_ports(self.config)
        return struct.pack(
            "<BBBBHBB",
            self.index,
            *(ports[f"cfg_{name}"] for name in ("threshold", "static_iterations", "max_iter")),
            ports["cfg_group_cap"],
            ports["cfg_stop"],
            self.transmitted_only | self.information_only << 1,
        )

    def header(self, own_settings=True):
        return struct.pack("<HH", self.tag, own_settings) + self.settings_words() + bytes(4)

    def body(self):
        return self.values.astype(self.llr_type).tobytes()

    def result(self):
        code, llr = self.code, self.values
        if self.transmitted_only:
            llr = np.zeros(code.n, int)
            llr[code.transmitted], llr[list(code.shortened)] = self.values, self.config.llr_max
        return agsms.decode(code, llr, self.config, quantized=True, backend="reference")[0]

    def bits(self):
        bits = self.result().bits
        return bits[self.code.message_columns] if self.information_only else bits

    def status(self, framing_error=False):
        result = self.result()
        fields = {name: getattr(result, name) for name in ("iterations", "converged", "groups")}
        return status_word(**fields, framing_error=framing_error)

    def expected(self, *, framing_error=False, header=True):
        words = (self.tag, self.index, self.information_only, self.status(framing_error))
        bits = np.packbits(self.bits(), bitorder="little").tobytes()
        return struct.pack("<HBBI", *words) * header + bits
