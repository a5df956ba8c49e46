"""The folded core, which keeps several frames in RAM and works on one lane group at a time.

``docs/rtl-design.md`` has its block diagram, and `records` defines its terms.
"""
