"""Reads tables as people save them, and loads every kind of file."""
