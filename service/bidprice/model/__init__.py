"""Orders, decisions, settings, amounts and errors: the words that every layer shares."""
