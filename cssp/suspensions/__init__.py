"""Schemes, the suppliers that take part, and what is done about one suspended site."""
