"""From a forecast and what is left, to prices and a decision. One file for each policy."""
