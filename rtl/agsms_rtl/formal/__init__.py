"""Proofs of the stream and schedule rules, with SymbiYosys."""
