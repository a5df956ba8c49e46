"""Error-rate studies: simulating decoders, saving the counts, and what follows from them."""
