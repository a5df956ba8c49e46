"""The stand-alone folder for a lab machine: a bench, an on-chip self-test, and a bitstream."""
