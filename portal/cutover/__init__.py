"""The take-over from an earlier system: its steps, its pages and the comparison of the two systems."""
