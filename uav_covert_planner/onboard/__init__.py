"""What runs in flight. Time is an argument, so a replay is deterministic."""
