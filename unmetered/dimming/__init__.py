"""Dimming regimes. Each is a calendar laid over another, whose hours count at a share of full power."""
