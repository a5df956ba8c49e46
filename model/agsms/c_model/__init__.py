"""The bit-accurate C model: its hand-written `source`, and the tables that are generated."""
