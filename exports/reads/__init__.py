"""Meter reads, from ESB Networks' HDF files to the store."""

LOCK = "exports:reads"
"""A load holds this lock and a run's batches share it, so that neither misses what the other has done."""
