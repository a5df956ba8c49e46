from .bringup.bitstream import build_bitstream as build_bitstream
from .bringup.folder import export_vectors as export_vectors
from .decoder import Decoder as Decoder
from .delivery import write_rtl as write_rtl
from .synthesis import Synthesis as Synthesis
from .synthesis import synthesize as synthesize
from .verilog import generate_verilog as generate_verilog
