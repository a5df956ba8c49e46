"""Parity-check matrices: the code object, the catalogue, file formats and the encoder."""
