"""The journal on disk: one protocol, on SQLite or PostgreSQL."""
