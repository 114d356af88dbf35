"""Bursts of holds that lapse, as from a caller that is stuck in a loop. They say nothing of demand.

Time is cut into *slots*. A slot is a burst if its holds lapsed far more often than is usual, and far more of
them were asked for than in the other slots. A real rush is not one, since it brings confirmations too.
"""

from typing import NamedTuple

import numpy as np

from bidprice.forecast.outliers import bound_of
from bidprice.forecast.parameters import OUTLIERS
from bidprice.model.arrays import Flags, Floats, Records


class Bursts(NamedTuple):
    slots: Floats
    """Each is a time divided by `length`, and rounded down."""
    length: float

    @staticmethod
    def among(
        times: Floats, tags: Floats, weights: Floats, outcomes: Records, length: float, now: float
    ) -> "Bursts":
        """The arrays describe all the orders, and `outcomes` those of them that were accepted.

        A slot is not judged until it has ended, so that each is forgotten only once.
        """
        has_lapsed = _has_lapsed(outcomes)
        if np.count_nonzero(has_lapsed) < OUTLIERS.fewest_to_judge:
            return NO_BURSTS
        is_hold, was_confirmed = tags % 2 == 1, (outcomes["tag"] % 2 == 1) & np.isfinite(outcomes["settled"])
        slots, places = np.unique(times[is_hold] // length, return_inverse=True)
        lapsed, confirmed = (
            _in_each(slots, outcomes["came"][it] // length) for it in (has_lapsed, was_confirmed)
        )
        asked, odds = np.bincount(places, weights[is_hold]).astype(float), (lapsed + 0.5) / (confirmed + 0.5)
        usual_odds = np.median(odds[lapsed + confirmed > 0]) if (lapsed + confirmed).any() else np.inf
        is_lapsing = (lapsed >= OUTLIERS.fewest_to_judge) & (odds > OUTLIERS.large_ratio * usual_odds)
        if np.count_nonzero(~is_lapsing) < OUTLIERS.fewest_to_judge:
            return NO_BURSTS
        is_burst = is_lapsing & (asked > bound_of(asked[~is_lapsing])) & (slots < now // length)
        return Bursts(slots[is_burst], length)

    @property
    def span(self) -> tuple[float, float]:
        """From the start of the first to the end of the last."""
        return float(self.slots[0] * self.length), float((self.slots[-1] + 1) * self.length)

    def holds(self, times: Floats, tags: Floats) -> Flags:
        """Which of these orders are holds that came in a burst."""
        found: Flags = np.isin(times // self.length, self.slots) & (tags % 2 == 1)
        return found

    def spare(self, outcomes: Records, came: Floats) -> Flags:
        """Which accepted orders to keep. Those that stand are needed to tell what will come back."""
        return ~(self.holds(came, outcomes["tag"]) & _has_lapsed(outcomes))


NO_BURSTS = Bursts(np.zeros(0), 1.0)


def _has_lapsed(outcomes: Records) -> Flags:
    found: Flags = np.isfinite(outcomes["ended"]) & np.isinf(outcomes["settled"]) & (outcomes["tag"] % 2 == 1)
    return found


def _in_each(slots: Floats, found: Floats) -> Floats:
    found = np.sort(found)
    return (found.searchsorted(slots, "right") - found.searchsorted(slots)).astype(np.float64)
