"""Suppliers, meter points and their dated facts."""
