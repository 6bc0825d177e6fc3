"""What stands on every other part: serving, workers, back-up, verifying, monitoring, and the pages of operations."""
