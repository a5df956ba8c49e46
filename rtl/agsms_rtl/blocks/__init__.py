"""The decoder's blocks, one a file. ``docs/architecture.md`` shows how they connect."""
