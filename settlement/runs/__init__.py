"""Works a run out, a part at a time."""
