"""What will be asked of each period of a calendar, and what will stand of it."""
