"""Reads settlement's inputs, and loads and undoes those besides issued export."""
