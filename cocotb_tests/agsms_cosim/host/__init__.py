"""The host's side of a simulation: it turns frames into beats, and captures into values."""
