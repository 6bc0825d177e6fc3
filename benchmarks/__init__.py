"""Benchmarks. Run one from the project's root: `.venv/bin/python -m benchmarks.daily_run --help`."""
