"""What a bill rests on: each Technical MPRN's items, their types, and their burning hours."""
