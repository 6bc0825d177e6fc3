"""Back-up, restore, and the move from SQLite to PostgreSQL, which is a back-up of one restored to the other."""

BACKED_UP = "Made a back-up"
"""The action by which the audit trail records a back-up."""
