"""Councils' asset lists, which have a row for each lamp, and their conversion to Technical MPRNs' inventories."""
