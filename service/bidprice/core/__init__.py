"""The pool: a deterministic state machine over ledger, forecast and policy. No clock, I/O or threads."""
