"""Estimating error rates that are too low to count. ``docs/floors.md`` describes the method.

A *frame* here is a row of N levels (see `levels`), followed by the number of its codeword. Every
random choice about a frame comes from that frame's own 64-bit *key*, so no result depends on how
the frames are shared among workers.
"""
