"""Which of the orders that a pool expected it would have turned away without hearing of them."""

import numpy as np

from bidprice.forecast.hidden.expected import ExpectedOrders
from bidprice.forecast.parameters import HIDDEN
from bidprice.forecast.thinning import scatter
from bidprice.model.arrays import Codes, Flags
from bidprice.model.decisions import BELOW_PRICE, NO_CAPACITY, RULED_OUT
from bidprice.model.settings import PoolSettings


class Unseen:
    """It is not stored, so after a restart nothing is counted until the next plan."""

    def __init__(self) -> None:
        self._expected: ExpectedOrders | None = None
        self._recorded_share, self._judged = 0.0, 0
        self.next_time = np.inf

    def count(self, orders: int, recorded: int) -> None:
        """Orders have come to a season, of which so many were sold elsewhere."""
        if recorded or self._recorded_share:
            kept = 0.5 ** (orders / HIDDEN.recorded_half_life)
            share = kept * self._recorded_share + (1 - kept) * recorded / max(orders, 1)
            self._recorded_share = share if recorded or share > HIDDEN.least_recorded else 0.0

    def may_be_some(self, settings: PoolSettings) -> bool:
        return settings.timed and (settings.sales_only or self._recorded_share > HIDDEN.least_recorded)

    def expect(self, orders: ExpectedOrders | None, now: float) -> None:
        """Their times are in seconds. Those up to now were judged under the last plan."""
        self._expected = orders
        self.take(now)

    def take(self, now: float) -> ExpectedOrders | None:
        """The expected orders whose time has come."""
        self.next_time = np.inf
        if not (expected := self._expected):
            return None
        count, passed = len(expected.times), int(expected.times.searchsorted(now, "right"))
        self._expected = expected.between(passed, count)
        if passed < count:
            self.next_time = float(expected.times[passed])
        return expected.between(0, passed)

    def are_hidden(self, codes: Codes, settings: PoolSettings) -> Flags:
        """Other channels stop only when nothing is left. Callers who check first stop at any refusal."""
        is_full: Flags = codes == NO_CAPACITY
        if settings.sales_only:
            return is_full if settings.is_trial else np.isin(codes, (NO_CAPACITY, BELOW_PRICE, RULED_OUT))
        self._judged += len(codes)
        return is_full & (scatter(self._judged, self._judged + len(codes)) < self._recorded_share)
