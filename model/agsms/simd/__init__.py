"""What compiled kernels are written with: vectors, pointers, and a disk cache.

Nothing here uses fused or approximate instructions, so a kernel gives the same bits on any CPU.
"""
