"""What lets the same code run on SQLite and PostgreSQL, and keeps file contents safe."""
