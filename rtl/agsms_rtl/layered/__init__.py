"""The row-layered core, which updates one circulant of a layer per cycle.

``docs/rtl-design.md`` has its block diagram. `agsms.hardware.layering` and `records` define its
terms.
"""
