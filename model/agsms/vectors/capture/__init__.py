"""What came back from hardware: reading it, and comparing it with a set."""
