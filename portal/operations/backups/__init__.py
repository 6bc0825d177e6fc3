"""Back-up, restore, and the move from SQLite to PostgreSQL, which is a back-up of one restored to the other."""
