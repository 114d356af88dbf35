"""`auto` for a pool with a calendar: a price for each period, which depends on how much of it is left."""
