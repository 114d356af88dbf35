"""What a pool needs of its prices. `SeasonPricing` gives them by season, and `CalendarPricing` by period.

Each holds a policy's state and what the forecast has seen of the orders, and knows when to re-solve.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from bidprice.core.unseen import Unseen
from bidprice.forecast.bursts import Bursts
from bidprice.forecast.hidden.expected import ExpectedOrders
from bidprice.forecast.history import History
from bidprice.forecast.observations import LatestOrders
from bidprice.forecast.tags import tags_of
from bidprice.ledger.life import Change, DecidedOrders
from bidprice.ledger.season import Moved
from bidprice.model.arrays import Flags, Floats, Saved
from bidprice.model.dates import DateArrays
from bidprice.model.decisions import DecisionArrays
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.base import Plan
from bidprice.policies.loop import QUOTE, UNSCORED
from bidprice.policies.rules.rulebook import Rulebook
from bidprice.policies.safety_net import SafetyNet

_WARNED_SHARE = 0.05


def at_risk(unsold: Floats, refused: Floats, capacity: Floats) -> Floats:
    """What may stay `unsold`, where both that and what was refused on price are worth a warning."""
    return np.where(np.minimum(unsold, refused) > _WARNED_SHARE * capacity, unsold, 0.0)


class OrderBatch(NamedTuple):
    """Consecutive orders. `times` and `tags` have a value for each order, or one for all."""

    orders: Orders
    times: Floats
    """In seconds since 1970. They lie before `next_tick`."""
    tags: Floats
    """Each is an order's segment, and whether it is a hold: see `forecast.tags`."""
    first: int
    """The first order's sequence."""
    dates: DateArrays | None = None
    """On a calendar, those of each option."""
    sold_at: Floats | None = None
    """For recorded orders: when each was sold. The forecast counts them at those times."""

    @staticmethod
    def of(decided: DecidedOrders, time: float, first: int) -> "OrderBatch":
        return OrderBatch(
            decided.orders, np.array([time]), tags_of(decided.details), first, decided.dates, decided.sold_at
        )


class Versions(NamedTuple):
    """The versions of what is saved. A pool rebuilds what it has learned when either has changed."""

    prices: int
    forecast: int


class StateSizes(NamedTuple):
    """In bytes."""

    prices: int
    """What `save_prices` gives."""
    forecast: int
    """What `save_forecast` gives."""
    fixed: int
    """What it keeps in memory, apart from its sample."""


class OrderSample(Protocol):
    """The orders that re-solves learn from."""

    @property
    def size(self) -> int:
        """In bytes."""

    def has_room(self, orders: int, amounts: int) -> bool:
        """Whether so many more can be added without copying those that it has."""

    def shrink_to(self, size: int, now: float) -> bool:
        """Forget orders, to free memory. Returns whether it had to."""


class Pricing(ABC):
    due: bool
    """Whether a re-solve is wanted."""
    sample: OrderSample
    versions: Versions
    net: SafetyNet | None
    """Only `auto` has one."""
    unseen: Unseen
    rulebook: Rulebook

    @property
    @abstractmethod
    def seen(self) -> int:
        """How many orders it has priced."""

    # Orders

    @abstractmethod
    def decide(self, batch: OrderBatch, decisions: DecisionArrays, booking: int) -> None:
        """Run the decision loop, and let the forecast see the orders. `booking` is as in `loop.Incoming`."""

    def _room_for_marks(self, batch: OrderBatch, decisions: DecisionArrays, booking: int) -> Flags:
        """For `Incoming.ask_again`. Recorded orders and those of a trial are booked whatever their price."""
        is_scored = self.net and booking != QUOTE and batch.sold_at is None and not len(decisions.advice)
        return np.zeros(len(decisions.codes), np.bool_) if is_scored else UNSCORED

    @abstractmethod
    def count_unseen(self, expected: ExpectedOrders) -> None:
        """The time of these orders has passed. Learn from those that would have been turned away unseen."""

    @abstractmethod
    def forget(self, bursts: Bursts, now: float) -> tuple[int, float, float]:
        """Unlearn the bursts that a plan has found. Returns about how many holds they had, and their span."""

    @abstractmethod
    def gain_over_cap(self, now: float) -> float | None:
        """What the safety net estimates that the pool has earned beyond a plain cap."""

    @abstractmethod
    def note_taken(self, batch: OrderBatch, decisions: DecisionArrays) -> None:
        """The ledger has booked orders that were not priced, and that say nothing of the demand to come."""

    @abstractmethod
    def note_change(self, change: Change, moved: Moved, now: float) -> None:
        """A ledger has taken a change. It may be that of an earlier season."""

    @abstractmethod
    def prices(self, now: float) -> Floats:
        """What the next unit of each resource is worth, within the rules' bounds."""

    @abstractmethod
    def unsold_at_risk(self, now: float) -> Floats:
        """For each resource for which orders were refused: what would stay unsold if few more came."""

    # Time and settings

    @abstractmethod
    def next_tick(self, now: float) -> float:
        """When `pass_time` next has something to do, or sales open or close."""

    @abstractmethod
    def last_refresh(self, now: float) -> float | None:
        """The latest time, up to now, at which a running service would have refreshed its prices."""

    @abstractmethod
    def pass_time(self, now: float) -> None: ...

    @abstractmethod
    def reconsider(self, settings: PoolSettings, history: History, now: float) -> None:
        """Take up the ledger's capacities and window, and a history. That prompts a re-solve."""

    def widen(self, settings: PoolSettings, history: History, now: float) -> bool:
        """Take up resources that were added. Returns whether a re-solve under way is of use all the same."""
        self.reconsider(settings, history, now)
        return False

    # Re-solves

    @abstractmethod
    def prompt(self) -> None:
        """Ask for a re-solve, if there is anything to solve."""

    @abstractmethod
    def orders_until_resolve(self, now: float) -> int:
        """How many orders may be decided at once, without passing the point at which a re-solve falls due."""

    @abstractmethod
    def new_planner(self) -> Callable[[Any], Plan]:
        """It is given a `resolve_input`, on any thread."""

    @abstractmethod
    def resolve_input(self, now: float, at_once: bool = False) -> Any: ...

    @abstractmethod
    def swap_in(self, plan: Plan, given: Any, now: float) -> bool:
        """Take up a plan that was made from `given`. Returns whether it did."""

    # Saving

    @abstractmethod
    def save_prices(self) -> Saved:
        """All that a swap changes."""

    @abstractmethod
    def load_prices(self, saved: Saved) -> None: ...

    @abstractmethod
    def save_forecast(self) -> Saved: ...

    @abstractmethod
    def load_forecast(self, saved: Saved, latest: LatestOrders) -> None: ...

    @abstractmethod
    def resume(self, now: float) -> None:
        """Go on after loading, from the prices as they were."""

    @abstractmethod
    def sizes(self) -> StateSizes: ...
