"""The storage layer: locks, bulk queries, stored files and caching, which behave alike on SQLite and PostgreSQL."""
