"""A pool's re-solves: the one that is running, and the record of how they have gone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bidprice.policies.base import Plan


@dataclass(frozen=True, slots=True)
class Resolve:
    """One re-solve. `run` may be called on any thread."""

    planner: Callable[[Any], Plan]
    given: Any
    """What the pricing's `resolve_input` gave."""
    version: int
    """The version of the pool's season, settings and history when it began."""
    started_at: float
    seen: int = 0
    """How many orders had been priced by then."""

    def run(self) -> Plan:
        return self.planner(self.given)


Solve = Callable[[Resolve], tuple[Plan | Exception, float]]


@dataclass(slots=True)
class ResolveStats:
    swapped_at: float
    swapped_after: int = 0
    """How many of the season's orders had been seen when prices were last swapped in."""
    completed: int = 0
    failed: int = 0
    dropped: int = 0
    last_seconds: float | None = None
    last_lag_orders: int | None = None
    total_lag_orders: int = 0
    last_error: str | None = None
