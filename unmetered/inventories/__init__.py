"""A bill's inputs: each Technical MPRN's items, their types, and their burning hours."""
