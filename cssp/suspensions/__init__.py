"""Schemes, the suppliers that take part in them, and the cases of single suspended sites."""
