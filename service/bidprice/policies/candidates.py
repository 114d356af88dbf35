"""Selling the same orders at more and less cautious prices, on books that are kept beside the pool's.

A *candidate* charges a fixed share of `auto`'s full prices. The first charges nothing, and so is a plain cap.
Its books hold only how it differs from the pool, so a cancellation of an order that both took needs no work.
An order that only one of them took counts on the terms that are expected to stand.

An *account* is a resource of a season, or a curve of a calendar.
"""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from bidprice.forecast.asking_again import RecentOrders
from bidprice.kernels.compiled import inline, with_methods
from bidprice.kernels.orders import cells
from bidprice.model.arrays import Floats, OrderArrays
from bidprice.policies.loop import ROUNDING, Incoming
from bidprice.policies.parameters import CAUTION
from bidprice.policies.rules.lookup import Effect, bounded

FACTORS: Floats = np.array(CAUTION.factors)
COUNT = len(FACTORS)
CAP, EVERY = 0, 2**COUNT - 1
SOLD, EARNED = range(2)
_ROW, _MARGIN, _PRICE = range(3)
_TIE = 1e-6  # A price that is above the reward by less than this share is so only by rounding.
_MIXER = np.uint64(0x9E3779B97F4A7C15)

Read = TypeVar("Read", contravariant=True)


class Bookable(Protocol[Read]):
    """What the candidates need of `auto`'s prices."""

    def book_for(self, orders: OrderArrays, accounts: Read, row: int, candidate: int, times: float) -> None:
        """Add a row to a candidate's books so many times."""

    def dates_key(self, orders: OrderArrays, accounts: Read, row: int) -> int:
        """A number that is the same for orders that ask for the same dates."""


@with_methods
class Candidates(NamedTuple):
    books: Floats
    """What each candidate has SOLD and EARNED beyond the pool, as (accounts, 2, candidates)."""
    choices: Floats
    """Each candidate's best row of the order in hand, or -1; its margin; and its price for this row."""
    factor: float
    """The share of the full prices that the pool itself charges."""
    most_reward: float
    """A larger reward counts as this, since it is likely to be a mistake."""
    recent: RecentOrders

    def fitting(self, account: int, room: float, amount: float) -> int:
        """A bit for each candidate that could sell this amount, where the pool has `room`."""
        bits, most = 0, room - amount * (1 - ROUNDING)
        for candidate in range(COUNT):
            bits |= int(amount <= 0 or self.books[account, SOLD, candidate] <= most) << candidate
        return bits

    def add_to_price(self, candidate: int, full_price: float, bounds: Effect, amount: float) -> None:
        """Add a part to the price of the row in hand. The candidates keep the rules, as the pool does."""
        self.choices[candidate, _PRICE] += bounded(bounds, amount, FACTORS[candidate] * full_price)[0]

    def weigh(self, row: int, reward: float, fitting: int) -> None:
        """Let each candidate choose this row, if it pays its price, and is the best so far."""
        for candidate in range(COUNT):
            margin = reward - self.choices[candidate, _PRICE] * (1 - _TIE)
            self.choices[candidate, _PRICE] = 0.0
            if fitting >> candidate & 1 and margin > self.choices[candidate, _MARGIN]:
                self.choices[candidate, _ROW], self.choices[candidate, _MARGIN] = row, margin

    def earn(self, account: int, candidate: int, reward: float, times: float) -> None:
        self.books[account, EARNED, candidate] += times * min(
            max(reward, -self.most_reward), self.most_reward
        )


def no_choices() -> Floats:
    return np.tile([-1.0, 0.0, 0.0], (COUNT, 1))


@inline
def keep_score(
    candidates: Candidates,
    prices: Bookable[Read],
    incoming: Incoming,
    accounts: Read,
    order: int,
    row: int,
    is_booked: bool,
) -> bool:
    """Book what the candidates chose, once the pool has decided on `row`. Returns whether it asks again."""
    if not len(incoming.ask_again):
        return False
    orders, booked, asks_again = incoming.orders, row if is_booked else -1, False
    if len(incoming.times) and not incoming.are_expected:  # A horizon by count includes every request.
        key = _key(orders, row, prices.dates_key(orders, accounts, row))
        time = incoming.times[min(order, len(incoming.times) - 1)]
        asks_again = incoming.ask_again[order] = candidates.recent.asks_again(key, time, not is_booked)
    for candidate in range(COUNT):
        chosen = int(candidates.choices[candidate, _ROW])
        candidates.choices[candidate, _ROW], candidates.choices[candidate, _MARGIN] = -1.0, 0.0
        if chosen != booked and not asks_again:
            for taken, times in ((chosen, 1.0), (booked, -1.0)):
                if taken >= 0:
                    prices.book_for(orders, accounts, taken, candidate, times)
    return asks_again


@inline
def _key(orders: OrderArrays, row: int, dates: int) -> float:
    """A number from 0 to 1 that is the same for like orders."""
    mixed = _mix(np.uint64(dates), orders.rewards[row])
    for k in cells(orders, row):
        mixed = _mix(mixed + np.uint64(orders.resources[k]), orders.amounts[k])
    return float(mixed >> np.uint64(11)) * 2.0**-53


@inline
def _mix(mixed: np.uint64, value: float) -> np.uint64:
    bits = np.float64(value).view(np.uint64)
    return ((mixed * _MIXER) ^ bits ^ (bits >> np.uint64(32))) * _MIXER
