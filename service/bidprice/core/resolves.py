"""A pool's re-solves: the one in flight, whether another is due, and how they have gone."""

from dataclasses import dataclass

from bidprice.core.events import Record
from bidprice.policies.base import Plan, Planner, Question


@dataclass(frozen=True, slots=True)
class Job:
    """A re-solve. `run` may be called on any thread."""

    planner: Planner
    question: Question
    version: int
    """Of the pool's season, settings and history when it was asked."""
    started_at: float

    def run(self) -> Plan:
        return self.planner(self.question)


class Resolves(Record):
    landed_at: float
    landed_after: int = 0
    """How many of the season's orders had been seen when the last landed."""
    completed: int = 0
    failed: int = 0
    dropped: int = 0
    last_seconds: float | None = None
    last_lag_orders: int | None = None
    total_lag_orders: int = 0
    last_error: str | None = None
