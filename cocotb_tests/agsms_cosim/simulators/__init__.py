"""Compiling a design for Verilator or Icarus, and starting cocotb in it."""
