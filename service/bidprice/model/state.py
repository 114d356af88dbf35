"""A pool as its operator sees it."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

from bidprice.model.results import Reason
from bidprice.model.settings import Mode, PolicyName

Method = Literal["price", "dynamic-program"]


class _View(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Balance(_View):
    capacity: float
    overbooking: float
    """As in the settings; but 0 where the capacity is 0."""
    sold: float
    """Including what is held."""
    held: float
    remaining: float
    """Capacity plus overbooking, less what is sold; never below zero."""
    shortfall: float
    """What is sold beyond capacity plus overbooking, as after a cut in capacity."""


class ResourceState(Balance):
    price: float
    """What the next unit is worth now."""
    method: Method
    """`dynamic-program` where the price depends on how many units are left."""
    planned_remaining: float
    """What would be left now, were the resource sold evenly over the season's expected orders."""
    expected_to_stand: float | None = None
    """How much of what is sold will be left after the cancellations and settlements to come."""
    shortfall_chance: float = 0.0
    """That more of what is sold stands than `capacity`."""
    expected_overbooking_cost: float = 0.0
    """Of what is expected to stand above `capacity`, at `overbooking_cost` for each unit."""
    unsold_at_risk: float = 0.0
    """What stays unsold if orders come at the low end of their range, although some were refused on price.

    Zero unless both are more than a twentieth of the resource. A calendar sums such periods.
    """
    period_starts_at: datetime | None = None
    """On a calendar, the figures are those of the current period."""
    period_ends_at: datetime | None = None
    carried: float = 0.0
    """The part of `capacity` that the period before handed on. A debt is negative."""
    expected_demand: float = 0.0
    """On a calendar under `auto`: the units that orders are still expected to ask for in this period."""


class Pace(_View):
    progress: float
    """How much of the season has passed, from 0 to 1: by the clock if it has a window, else by count."""
    expected_orders: float
    """Orders so far, and those still expected."""
    expected_orders_low: float | None = None
    """One season in ten ends with fewer orders."""
    expected_orders_high: float | None = None
    """One season in ten ends with more."""
    under_delivering: bool = False
    """Some resource has `unsold_at_risk`."""
    history_seasons: int
    history_trust: float | None
    """The weight of the history in the forecast, from 0 to 1; null if none is in use."""


class Resolves(_View):
    completed: int
    failed: int
    dropped: int
    """Results that came too late to use."""
    running: bool
    """A re-solve is in flight, or waits for a worker."""
    running_seconds: float | None
    """How long the re-solve in flight has been out."""
    last_seconds: float | None
    last_lag_orders: int | None
    """How many orders arrived while the last re-solve ran."""
    total_lag_orders: int
    """The same, summed over the completed re-solves."""
    last_error: str | None
    price_age_orders: int
    """Orders since a re-solve was last swapped in, or since the season began."""
    price_age_seconds: float


class ClockState(_View):
    leap_seconds: float = 0.0
    """How far the machine's clock has leapt ahead, while the leap is not yet believed."""
    ahead_seconds: float = 0.0
    """How far the pool's own time is ahead of the clock. It stands still until the clock catches up."""


class Advised(_View):
    """The orders of a trial that got one advice."""

    orders: int
    reward: float
    """What stands of their rewards."""


class Totals(_View):
    season: int
    opens_at: datetime | None
    closes_at: datetime | None
    orders: int
    accepted: int
    """Orders that were accepted or recorded, whatever became of them."""
    cancelled: int
    expired: int
    holds: int
    """Holds that are open now."""
    revenue: float
    """Including open holds; a cancellation or an expiry takes its reward back."""
    recorded: int = 0
    """Orders that came by being recorded. They count among `orders` and `accepted`."""
    advice: dict[Reason, Advised] | None = None
    """Null unless the pool is in a trial, or orders came in one."""
    scoped: bool = False
    """Whether the key sees only some resources. The figures of the pool as a whole are then given as 0."""


class SeasonTotals(Totals):
    """A finished season's ledger."""

    resources: dict[str, Balance]


class PoolState(Totals):
    """The current season's ledger, prices and re-solves."""

    pool: str
    policy: PolicyName
    status: Literal["open", "paused", "closed"]
    method: Literal["price", "dynamic-program", "mixed"]
    resources: dict[str, ResourceState]
    pace: Pace
    resolves: Resolves
    clock: ClockState = ClockState()
    owner: str | None = None
    """The address of the node that decides for this pool, on PostgreSQL."""
    mode: Mode = "enforce"
    gain_over_cap: float | None = None
    """An estimate of what the pool has earned beyond a plain cap, in all its seasons. Only `auto` has one."""
    price_factor: float | None = None
    """The share of its full prices that `auto` charges, from 0 to 1. It goes by what has paid so far."""


class PoolSummary(_View):
    """A line in the list of pools. The figures are null while the pool cannot be read."""

    id: str
    policy: PolicyName | None = None
    orders: int | None = None
    accepted: int | None = None
    revenue: float | None = None
    owner: str | None = None


class HistoryReceipt(_View):
    """What was read from a history."""

    seasons: int
    orders: int
    warnings: list[str]
    estimated_orders: int = 0
    """With `sales_only`, how many were added to the file's `orders` for those that sell-outs hid."""
