"""Loads, reads and undoes settlement's inputs besides issued export."""
