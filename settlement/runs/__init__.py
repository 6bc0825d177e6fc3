"""Drafts, approves and reads back settlement runs."""
