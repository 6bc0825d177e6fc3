"""Real workers, beat, PostgreSQL and Redis, disturbed in mid-job and compared with an undisturbed run."""
