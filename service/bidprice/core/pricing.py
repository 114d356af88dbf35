"""What a pool needs of its prices. `SeasonPricing` gives them by season, and `CalendarPricing` by period."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from bidprice.forecast.history import History
from bidprice.forecast.observations import LatestOrders
from bidprice.ledger.life import Change
from bidprice.model.arrays import Floats, Saved
from bidprice.model.dates import DateArrays
from bidprice.model.decisions import DecisionArrays
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from bidprice.policies.base import Plan


class Arriving(NamedTuple):
    """Consecutive orders. `times` and `tags` have one for each order, or one for all."""

    orders: Orders
    times: Floats
    """They lie before `next_tick`."""
    tags: Floats
    first: int
    """The first order's sequence."""
    dates: DateArrays | None = None
    """On a calendar."""


class Versions(NamedTuple):
    """Of what is saved. A pool rebuilds what it has learned when either has changed."""

    prices: int
    forecast: int


class Pricing(ABC):
    due: bool
    """Whether a re-solve is wanted."""
    planner: Callable[[Any], Plan]
    """It is given a `resolve_input`, on any thread."""

    # Orders

    @abstractmethod
    def decide(self, arriving: Arriving, decisions: DecisionArrays, *, recorded: bool = False) -> None:
        """Fill in `decisions` and debit the ledger; or, if they are `recorded`, act on them as they are."""

    @abstractmethod
    def quote(self, arriving: Arriving) -> DecisionArrays:
        """For one order. Changes nothing."""

    @abstractmethod
    def note_change(self, change: Change, returned: dict[int, float], now: float) -> None:
        """The ledger has taken it. `returned` is what came back to the current ledger, by resource."""

    @abstractmethod
    def prices(self, now: float) -> Floats:
        """What the next unit of each resource is worth."""

    @abstractmethod
    def unsold_at_risk(self, now: float) -> Floats:
        """Of each resource for which orders were refused, what would stay unsold if few more came."""

    # Time and settings

    @property
    @abstractmethod
    def seen(self) -> int:
        """How many orders it has priced."""

    @abstractmethod
    def is_open(self, now: float) -> bool: ...

    @abstractmethod
    def next_tick(self, now: float) -> float:
        """When `pass_time` next has something to do, or sales open or close."""

    @abstractmethod
    def last_refresh(self, now: float) -> float | None:
        """The latest time, up to now, at which a running service would have refreshed its prices."""

    @abstractmethod
    def pass_time(self, now: float) -> None: ...

    def go_back(self, now: float) -> None:  # noqa: B027 (most have nothing to do)
        """The pool's clock is set back."""

    @abstractmethod
    def reconsider(self, settings: PoolSettings, history: History, now: float) -> None:
        """Take up the ledger's capacities and window, and a history. Prompts a re-solve."""

    # Re-solves

    @abstractmethod
    def prompt(self) -> None:
        """Ask for a re-solve, if there is anything to solve."""

    @abstractmethod
    def orders_until_resolve(self, now: float) -> int:
        """How many orders may be decided at once, without passing the point at which a re-solve falls due."""

    @abstractmethod
    def resolve_input(self, now: float) -> Any: ...

    @abstractmethod
    def swap_in(self, plan: Plan, given: Any, now: float) -> bool:
        """Returns whether the plan was used."""

    @abstractmethod
    def catch_up_size(self, given: Any) -> int:
        """How many orders and amounts `swap_in` must go through."""

    @abstractmethod
    def restart_planner(self) -> None: ...

    # Saving

    @property
    @abstractmethod
    def versions(self) -> Versions: ...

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
        """After loading. Prices resume where they were."""

    # Sizes, in bytes

    @property
    @abstractmethod
    def prices_size(self) -> int: ...

    @property
    @abstractmethod
    def forecast_size(self) -> int:
        """Of what `save_forecast` gives."""

    @property
    @abstractmethod
    def fixed_size(self) -> int:
        """In memory, without its sample."""

    @property
    @abstractmethod
    def sample_size(self) -> int: ...

    @abstractmethod
    def sample_has_room(self, orders: int, amounts: int) -> bool:
        """Whether so many more can be added without copying those that it has."""

    @abstractmethod
    def limit_sample(self, most_bytes: int, now: float) -> None:
        """Learn from fewer orders, to free memory."""
