"""How a re-solve takes the rules' limits into account: by what it takes each order to be worth.

An order that the rules refuse is worth nothing, so it holds no price up. One that a rule for its segment lets
in at any price is worth as much as the best, so the prices keep room for it.
"""

from typing import NamedTuple

import numpy as np

from bidprice.model.arrays import Flags, Floats, Records
from bidprice.model.decisions import NO_RULE
from bidprice.policies.loop import ROUNDING
from bidprice.policies.rules.rulebook import Rulebook

_BEST = 0.99  # This quantile of the rewards for a unit is the best, but for odd orders.


class Limited(NamedTuple):
    """Each has a value for each of some plain orders."""

    is_refused: Flags
    has_priority: Flags

    @staticmethod
    def of(rulebook: Rulebook, verdicts: Records, offered: Floats) -> "Limited":
        is_below = (verdicts["min_price"] > 0) & (offered < verdicts["min_price"] * (1 - ROUNDING))
        is_closed = np.maximum(verdicts["closed_by"], verdicts["too_short_for"]) != NO_RULE
        return Limited(is_closed | is_below, rulebook.gives_priority(verdicts, offered))

    def worth(self, rewards: Floats, sizes: Floats, best: float | None = None) -> Floats:
        """`sizes` are how many units each takes. `best` is by default the `best_rate` of these orders."""
        if self.has_priority.any():
            best = best_rate(rewards, sizes) if best is None else best
            rewards = np.where(self.has_priority, np.maximum(rewards, best * sizes), rewards)
        return np.where(self.is_refused, 0.0, rewards)


def best_rate(rewards: Floats, sizes: Floats) -> float:
    rates = rewards[sizes > 0] / sizes[sizes > 0]
    return float(np.quantile(rates, _BEST)) if len(rates) else 0.0
