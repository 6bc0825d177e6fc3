"""Daily runs and backfills. Each is split into batches, which are surveyed and then issued."""
