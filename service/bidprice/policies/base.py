"""What every policy does: answer orders now, and say when and how its prices are solved again.

A policy lives on the decision path. Its planner lives with the re-solve workers, and the two share
nothing: a `ResolveInput` goes one way and a `Plan` comes back.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from bidprice.forecast.count import ToCome
from bidprice.forecast.history import History
from bidprice.forecast.outcomes import OutcomesView
from bidprice.forecast.sample import SampleView
from bidprice.forecast.stage import NEVER, Stage
from bidprice.forecast.standing import Standing
from bidprice.model.arrays import Flags, Floats, Saved
from bidprice.model.errors import SolverError
from bidprice.model.settings import PoolSettings
from bidprice.policies.answering import Incoming
from bidprice.policies.duals import Duals
from bidprice.policies.overbooking import Overbooking


@dataclass(frozen=True, slots=True)
class ResolveInput:
    stage: Stage
    to_come: ToCome
    capacity: Floats
    """With any overbooking."""
    remaining: Floats
    """Negative where a resource is oversold."""
    sample: SampleView
    history: History
    overbooking: Overbooking
    outcomes: OutcomesView | None = None
    """None while no order, past or present, is known to have changed."""
    returning: Floats | None = None
    """What the policy expects back of each resource."""


@dataclass(frozen=True, slots=True)
class Plan:
    prices: Floats | None
    """None if the policy's rules call for no new prices."""
    extras: Saved = field(default_factory=dict)
    """Whatever else the policy's `swap_in` needs."""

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


class Singly(NamedTuple):
    decide: Callable[[int], None]
    """Is given 0, 1, 2 and so on, each once that order has been written into the incoming arrays."""
    most: int


def ceil_root(value: int, degree: int) -> int:
    """⌈value^(1/degree)⌉, exactly."""
    root: int = round(value ** (1 / degree))
    return root if root**degree >= value else root + 1


class Policy(ABC):
    """A subclass is one season's worth of state. Whatever `decide` changes, `save` must return."""

    state_version: ClassVar[int] = 1
    """Raise it when what `save` returns changes its meaning. Pools then rebuild that state when loaded."""
    sample_limit: ClassVar[int] = 0
    """How many of the season's orders its planner is shown; zero if it has no planner."""
    plans_from_history: ClassVar[bool] = False
    learns_what_stands: ClassVar[bool] = False

    def __init__(self, settings: PoolSettings) -> None:
        self.settings = settings
        self.duals = Duals(np.array([settings.initial_prices.get(name, 0.0) for name in settings.resources]))

    def batch(self, stage: Stage) -> int:
        """The paper's f."""
        return self.settings.resolve_every or ceil_root(stage.horizon, 3)

    @abstractmethod
    def decide(self, incoming: Incoming, tags: Floats, stage: Stage) -> None:
        """Answer the orders, debit those accepted, and step the prices. `stage` is before the first."""

    def singly(self, incoming: Incoming, stage: Stage) -> Singly | None:
        """`decide` for plain, untagged orders that are yet to come, if it has a quick way.

        It holds until anything else is done to the policy.
        """
        return None

    @abstractmethod
    def aim(self, remaining: Floats, stage: Stage) -> None:
        """The season began, or its capacities or horizon changed. There may be more resources now."""

    @abstractmethod
    def refund(self, returned: Mapping[int, float], remaining: Floats, stage: Stage) -> None:
        """Some of what was sold came back; a negative amount is more taken."""

    def next_resolve(self, stage: Stage, history: History) -> int:
        """How many orders will have been seen when the next re-solve falls due."""
        return NEVER

    def planner(self) -> Planner:
        """A new planner. It is called by one thread at a time, and may keep state between re-solves."""
        return lambda given: Plan(None)

    def swap_in(self, plan: Plan, given: ResolveInput, now: ResolveInput) -> bool:
        """Swap a plan in, the season having moved on to `now`. Returns whether it was used."""
        if plan.prices is not None:
            self.duals.set(plan.prices)
        return plan.prices is not None

    def prices(self, remaining: Floats, stage: Stage) -> Floats:
        """What the next unit of each resource is worth."""
        return self.duals.prices()

    def outlook(self, capacity: Floats, remaining: Floats, stage: Stage) -> tuple[Floats, Floats]:
        """Of each resource: what its price has turned away, and what an order to come can be expected to buy.

        By default, any price may have turned away any amount, and sales go on as they have.
        """
        refused = np.where(self.prices(remaining, stage) > 0, np.inf, 0.0)
        return refused, (capacity - remaining) / max(stage.seen, 1)

    def uses_tables(self) -> Flags:
        """Which prices come from a dynamic program."""
        return np.zeros(len(self.duals.records), np.bool_)

    def standing(self) -> Standing | None:
        """Its model of what stands; None if it takes every order to stand as it is."""
        return None

    def returning(self) -> Floats | None:
        return None

    def history_trust(self) -> float | None:
        return None

    @property
    def size(self) -> int:
        """Of its state, in bytes."""
        return sum(array.nbytes for array in self.save().values())

    def save(self) -> Saved:
        return {"duals": self.duals.save()}

    def load(self, saved: Saved) -> None:
        self.duals.load(saved["duals"])
