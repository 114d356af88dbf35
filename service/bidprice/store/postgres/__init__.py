"""The store that several nodes share. Import it only when it is asked for: psycopg is an extra."""
