"""What a policy earned, and the sums and means of many such results."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bidprice.model.settings import PoolSettings

FIGURES = ("orders", "accepted", "revenue", "hindsight", "regret", "violation", "resolves", "seconds")
Row = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Result:
    """One policy over one season."""

    orders: int
    accepted: int
    revenue: float
    hindsight: float
    violation: float
    """The Euclidean length of what was sold beyond capacity."""
    resolves: int
    seconds: float
    failed_resolves: int = 0
    last_error: str | None = None
    overbooking_cost: float = 0.0
    """Already taken off the revenue."""

    @property
    def regret(self) -> float:
        return self.hindsight - self.revenue

    @property
    def regret_plus_violation(self) -> float:
        """What the paper's tables call regret."""
        return self.regret + self.violation


class Estimate(NamedTuple):
    mean: float
    error: float | None
    """The standard error; None from a single trial."""

    @staticmethod
    def of(values: Sequence[float]) -> "Estimate":
        error = statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else None
        return Estimate(statistics.fmean(values), error)

    def __str__(self) -> str:
        return f"{self.mean:,.2f}" + ("" if self.error is None else f" ± {self.error:,.2f}")


def summed(policy: str, seasons: Sequence[Result]) -> Row:
    """A row of `replay --json`."""
    row: Row = {"policy": policy}
    row |= {
        name: sum(getattr(season, name) for season in seasons)
        for name in (*FIGURES, "failed_resolves", "overbooking_cost")
    }
    row["regret"] = row["hindsight"] - row["revenue"]
    return row | {"share_of_hindsight": share(row["revenue"], row["hindsight"]), "seasons": len(seasons)}


def averaged(policy: str, trials: Sequence[Result]) -> Row:
    """A row of `simulate --json`."""
    row: Row = {"policy": policy}
    for name in (*FIGURES, "failed_resolves"):
        row[name] = statistics.mean(getattr(trial, name) for trial in trials)
    for name in ("regret", "violation", "regret_plus_violation"):
        row[name], row[f"{name}_se"] = Estimate.of([getattr(trial, name) for trial in trials])
    return row | {"share_of_hindsight": share(row["revenue"], row["hindsight"]), "trials": len(trials)}


def share(revenue: float, hindsight: float) -> float | None:
    return revenue / hindsight if hindsight > 0 else None


def losses(rows: Sequence[Row], settings: PoolSettings) -> list[str]:
    """A sentence for each policy that earned less than `fcfs`, which must be among the rows of its scale."""
    caps = {row.get("capacity_scale"): row["revenue"] for row in rows if row["policy"] == "fcfs"}
    found = []
    for row in rows:
        plain = caps[scale := row.get("capacity_scale")]
        if (lost := plain - row["revenue"]) > 1e-9 * abs(plain):
            by = f"by {lost / plain:.1%}" if lost >= plain / 1000 > 0 else "narrowly" if plain > 0 else "here"
            where = "" if scale is None else f" with {scale:g} times the capacity"
            found.append(f"{row['policy']} lost to fcfs, a plain cap, {by}{where}.{_advice(row, settings)}")
    return found


def _advice(row: Row, settings: PoolSettings) -> str:
    if row["policy"] != "auto":
        return ""
    if settings.pacing == "even":
        return " It spread its sales evenly, which fcfs does not."
    came = row["orders"] / row["seasons"]
    if settings.horizon and not settings.timed and came < 0.95 * settings.horizon:
        advice = "lower horizon, or raise horizon_error"
        return f" It expected {settings.horizon:,} orders in a season, and {came:,.0f} came: {advice}."
    return ""


def failures(policy: str, results: Sequence[Result]) -> list[str]:
    """A warning, if any re-solve failed."""
    errors = [result.last_error for result in results if result.failed_resolves]
    if not errors:
        return []
    count = sum(result.failed_resolves for result in results)
    return [f"{count:,} of {policy}'s re-solves failed, so its prices went stale; the last: {errors[-1]}"]
