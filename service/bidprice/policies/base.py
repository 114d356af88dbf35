"""What every policy of a season does: it gives prices, learns from orders, and plans.

A policy lives on the decision path. Its planner lives with the re-solve workers, and the two share nothing:
a `ResolveInput` goes one way and a `Plan` comes back.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bidprice.forecast.bursts import NO_BURSTS, Bursts
from bidprice.forecast.count import CountForecast
from bidprice.forecast.hidden.expected import ExpectedOrders
from bidprice.forecast.history import History
from bidprice.forecast.outcomes import OutcomesView
from bidprice.forecast.outliers import NO_BOUNDS
from bidprice.forecast.sample import SampleView
from bidprice.forecast.stage import NEVER, Stage
from bidprice.forecast.standing import StandingModel
from bidprice.ledger.accounts import SeasonAccounts
from bidprice.model.arrays import Flags, Floats, Saved
from bidprice.model.errors import SolverError
from bidprice.model.settings import PoolSettings
from bidprice.policies.duals import Duals
from bidprice.policies.loop import Incoming
from bidprice.policies.overbooking import Overbooking
from bidprice.policies.rules.seasons import SeasonRules
from bidprice.policies.safety_net import SafetyNet


@dataclass(frozen=True, slots=True)
class ResolveInput:
    """A season at one moment. Later orders leave it as it is."""

    stage: Stage
    to_come: CountForecast
    capacity: Floats
    """It includes any overbooking."""
    remaining: Floats
    """It is negative where a resource is oversold."""
    sample: SampleView
    history: History
    overbooking: Overbooking
    outcomes: OutcomesView | None
    """What became of accepted orders. It is None until some order, past or present, has changed."""
    returning: Floats
    """How much of each resource the policy expects to come back."""
    wants_expected: bool = False
    """Whether the plan is to have its `expected` orders."""
    rules: SeasonRules | None = None
    """None if the pool has none."""


@dataclass(frozen=True, slots=True)
class Plan:
    """The result of a re-solve."""

    prices: Floats | None
    """None if the policy's rules call for no new prices."""
    extras: Saved = field(default_factory=dict)
    """Whatever else the policy's `swap_in` needs."""
    bounds: Floats = field(default_factory=NO_BOUNDS.copy)
    """Those of `forecast.outliers`."""
    bursts: Bursts = NO_BURSTS
    """The pool is to forget these, and solve again."""
    expected: ExpectedOrders | None = None
    """Only a pool that may not see all its demand asks for these."""

    def check(self, width: int) -> None:
        """Refuse rubbish, so that it never reaches a decision."""
        if self.prices is not None:
            if not isinstance(self.prices, np.ndarray) or self.prices.shape != (width,):
                raise SolverError(f"the solver did not give {width} prices")
            if not all(0 <= price < 1e100 for price in self.prices.tolist()):
                raise SolverError("the solver gave a price that is negative or not finite")
        if not all(np.isfinite(extra).all() for extra in self.extras.values()):
            raise SolverError("the solver gave a value that is not finite")


Planner = Callable[[ResolveInput], Plan]


class Pricer(NamedTuple):
    """A policy's prices for some incoming orders, and the decision loop that was built for them."""

    loop: Callable[[Incoming, SeasonAccounts, Any, int, int], int]
    prices: Any
    """It has the methods of `loop.Prices`."""
    stop: int = NEVER
    """From this order on, another `Pricer` is needed."""


class PolicyReport(NamedTuple):
    """What a policy can tell an operator, besides its prices. Each array has a value for each resource."""

    refused: Floats
    """How much demand its price has turned away."""
    demand: Floats
    """How much the average order to come can be expected to buy."""
    has_table: Flags
    """Whether its price comes from a dynamic program."""
    history_trust: float | None = None


class Policy(ABC):
    """A subclass holds one season's state. Whatever an order changes in it, `save` must return."""

    state_version: ClassVar[int] = 1
    """Raise it when what `save` returns changes its meaning. Pools then rebuild that state when loaded."""
    sample_limit: ClassVar[int] = 0
    """How many of the season's orders its planner is shown. It is zero if there is no planner."""
    forecasts: ClassVar[bool] = False
    """Whether it plans from a history, and from what becomes of accepted orders."""
    standing: StandingModel | None = None
    """Its model of what will stand. Without one, it takes every order to stand as it is."""
    net: SafetyNet | None = None
    """Its safety net. A pool that renews hands it on from one season to the next."""
    looks_ahead = False
    """Whether `pricer` now needs the incoming orders themselves, so that they cannot be written in later."""

    def __init__(self, settings: PoolSettings) -> None:
        self.settings = settings
        self.duals = Duals(np.array([settings.initial_prices.get(name, 0.0) for name in settings.resources]))
        self.returning: Floats = np.zeros(0)
        """If it has a model of what will stand: how much of each resource it expects to come back."""

    @abstractmethod
    def pricer(self, incoming: Incoming, tags: Floats, stage: Stage, start: int) -> Pricer:
        """For the incoming orders from `start` on. `stage` is that before order 0.

        The orders' `times` are shares of the season's window, and are empty if it goes by count.
        """

    def decide(self, incoming: Incoming, accounts: SeasonAccounts, tags: Floats, stage: Stage) -> None:
        """Run the decision loop over all the incoming orders."""
        start, count = 0, len(incoming.decisions.codes)
        while start < count:
            loop, prices, stop = self.pricer(incoming, tags, stage, start)
            start = loop(incoming, accounts, prices, start, min(count, stop))

    def prices(self, remaining: Floats, stage: Stage) -> Floats:
        """What the next unit of each resource is worth."""
        return self.duals.prices()

    @abstractmethod
    def aim(self, remaining: Floats, stage: Stage) -> None:
        """The season began, or its capacities or horizon changed. There may be more resources now."""

    @abstractmethod
    def refund(self, returned: Mapping[int, float], remaining: Floats, stage: Stage) -> None:
        """Some of what was sold came back. A negative amount means that more was taken."""

    def count_from(self, progress: float) -> None:  # noqa: B027 (most policies need not know)
        """The ledger now holds the season's sales from this point on, which may be before the pool began."""

    def next_resolve(self, stage: Stage, history: History) -> int:
        """How many orders will have been seen when the next re-solve falls due."""
        return NEVER

    def planner(self) -> Planner:
        """A new planner. It is called by one thread at a time, and may keep state between re-solves."""
        return lambda given: Plan(None)

    def swap_in(self, plan: Plan, given: ResolveInput, now: ResolveInput) -> bool:
        """Take up a plan that was made from `given`, when the season has moved on. Returns whether it did."""
        if plan.prices is not None:
            self.duals.set(plan.prices)
        return plan.prices is not None

    def report(self, sold: Floats, stage: Stage) -> PolicyReport:
        """By default, any price may have turned away any amount, and sales go on as they have."""
        refused = np.where(self.duals.prices() > 0, np.inf, 0.0)
        return PolicyReport(refused, sold / max(stage.seen, 1), np.zeros(len(sold), np.bool_))

    def save(self) -> Saved:
        return {"duals": self.duals.save()}

    def load(self, saved: Saved) -> None:
        self.duals.load(saved["duals"])


def batch_size(settings: PoolSettings, stage: Stage) -> int:
    """The paper's f: the usual number of orders between two re-solves."""
    return settings.resolve_every or ceil_root(stage.horizon, 3)


def ceil_root(value: int, degree: int) -> int:
    """⌈value^(1/degree)⌉, exactly."""
    root: int = round(value ** (1 / degree))
    return root if root**degree >= value else root + 1
