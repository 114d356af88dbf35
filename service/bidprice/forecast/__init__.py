"""How many orders will come, of what sort, and how sure that is."""
