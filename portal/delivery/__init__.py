"""Issued files: how they are stored, listed and fetched."""
