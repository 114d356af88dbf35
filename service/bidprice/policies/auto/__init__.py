"""The default policy: steps that need no tuning, and re-solves that plan for the rest of the season."""
