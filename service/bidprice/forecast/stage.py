"""How far a season has come."""

from typing import NamedTuple

NEVER = 2**62
"""A count of orders that no season reaches."""


class Stage(NamedTuple):
    """Where a season stands."""

    seen: int
    """The paper's t."""
    horizon: int
    """The paper's T: given, or the latest estimate."""
    progress: float
    """From 0 to 1."""

    @property
    def to_come(self) -> int:
        """T - t. Past the horizon, as many orders are expected again as it has been overrun by."""
        return max(1, abs(self.horizon - self.seen))
