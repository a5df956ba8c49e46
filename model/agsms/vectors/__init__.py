"""Vector sets: frames with their expected results, in files that any tool can read."""
