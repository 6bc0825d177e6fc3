"""Meter reads, from ESB Networks' HDF files to the store."""

LOCK = "exports:reads"
"""Held by a load, and shared by a run's portions, so that neither misses what the other has done."""
