"""From a mismatch to its place, its likely cause and its waveform."""
