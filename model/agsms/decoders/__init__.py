"""The decoders: a readable reference, a compiled twin, and the result type they share."""
