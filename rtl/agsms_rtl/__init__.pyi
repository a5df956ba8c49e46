from .decoder import Decoder as Decoder
from .delivery import write_rtl as write_rtl
from .verilog import generate_verilog as generate_verilog
