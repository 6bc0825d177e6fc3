"""Notices to suppliers, on the home page and by email."""
