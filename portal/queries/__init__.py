"""Suppliers' queries about values, and staff's answers."""
