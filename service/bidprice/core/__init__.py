"""The ledger and the pool: a deterministic state machine with no clock, I/O or threads."""
