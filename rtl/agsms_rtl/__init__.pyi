from .verilog import generate_verilog as generate_verilog
