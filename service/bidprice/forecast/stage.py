"""How far a season has come."""

from typing import NamedTuple

NEVER = 2**62
"""A count of orders that no season reaches."""


class Stage(NamedTuple):
    seen: int
    """The number of orders so far: the paper's t."""
    horizon: int
    """The number of orders in all, as given or as last estimated: the paper's T."""
    progress: float
    """The share of the season that has passed, from 0 to 1."""

    @property
    def to_come(self) -> int:
        """T - t. Past the horizon, as many orders are expected again as it has been overrun by."""
        return max(1, abs(self.horizon - self.seen))
