"""One season's accounts and totals."""

import math
from datetime import UTC, datetime
from typing import Any

import numpy as np

from bidprice.kernels.compiled import kernel
from bidprice.ledger.accounts import ACCOUNT, ACCOUNT_RANGE, allowed_overbooking, as_floats
from bidprice.ledger.life import Change
from bidprice.model.amounts import NANOS, from_nanos, to_nanos
from bidprice.model.arrays import Codes, Floats, Ints
from bidprice.model.calendar import Window, is_within
from bidprice.model.decisions import ACCEPTED
from bidprice.model.orders import Terms
from bidprice.model.settings import PoolSettings
from bidprice.model.state import Balance, SeasonTotals


class Ledger:
    def __init__(self, season: int, window: Window | None, settings: PoolSettings | None) -> None:
        self.season, self.window = season, window
        self.names: list[str] = []
        self.capacity: list[float] = []
        self.overbooking: list[float] = []
        self.allowed: Floats = np.zeros(0)
        """Capacity plus overbooking."""
        self.accounts = np.zeros(0, ACCOUNT)
        """What is left of each resource. The kernels debit it."""
        self.held: dict[int, int] = {}
        """Nanos, by resource."""
        self.orders = self.accepted = self.cancelled = self.expired = self.holds = 0
        self.revenue_parts = np.zeros(2)
        """A sum, and what rounding left out of it."""
        if settings:
            self.resize(settings)

    def resize(self, settings: PoolSettings) -> None:
        """Take up new capacities. What is sold stays sold."""
        sold = [self._allowed(i) - self._left(i) for i in range(len(self.names))]
        self.names, self.capacity = list(settings.resources), list(settings.resources.values())
        self.overbooking = overbooking_of(settings)
        sold += [0] * (len(self.names) - len(sold))
        self.accounts = np.array(
            [divmod(self._allowed(i) - nanos, NANOS) for i, nanos in enumerate(sold)], ACCOUNT
        )
        self.allowed = np.add(self.capacity, self.overbooking)

    def is_open(self, now: float) -> bool:
        return is_within(self.window, now)

    def remaining(self) -> Floats:
        """For prices, so as floats; negative where more is sold than is allowed."""
        return as_floats(self.accounts)

    @property
    def revenue(self) -> float:
        standing = self.accepted - self.cancelled - self.expired
        return float(self.revenue_parts.sum()) if standing else 0.0

    def count(self, rewards: Floats, codes: Codes) -> None:
        """Total up orders whose demands the kernels have debited."""
        self.accepted += _earn(rewards, codes, self.revenue_parts)
        self.orders += len(codes)

    def hold(self, terms: Terms, sign: int) -> None:
        """Note that a hold opened (+1) or ended (-1)."""
        self.holds += sign
        for resource, amount in terms.demand.items():
            self.held[resource] = self.held.get(resource, 0) + sign * to_nanos(amount)

    def lacking(self, change: Change, *, enforce: bool) -> int | None:
        """A resource of which the change would take more than is left."""
        for resource, returned in _returned(change).items():
            if resource >= len(self.accounts):
                return resource
            after = self._left(resource) + returned
            if (enforce and not change.overdrawn and returned < 0 and after < 0) or abs(
                after
            ) > ACCOUNT_RANGE * NANOS:
                return resource
        return None

    def apply(self, change: Change) -> dict[int, float]:
        """Returns how much of each resource came back."""
        returned = self._move(change)
        parts = [*self.revenue_parts, change.after.reward, -change.before.reward]
        total = math.fsum(parts)
        self.revenue_parts[:] = total, math.fsum([*parts, -total])
        self.cancelled += change.status == "cancelled"
        self.expired += (change.status == "expired") - change.revived
        return returned

    def _move(self, change: Change) -> dict[int, float]:
        returned = _returned(change)
        for resource, nanos in returned.items():
            self.accounts[resource] = divmod(self._left(resource) + nanos, NANOS)
        return {resource: from_nanos(nanos) for resource, nanos in returned.items()}

    def pass_time(self, now: float) -> None:
        """Only a calendar's accounts depend on the time."""

    def all_remaining(self) -> tuple[Ints, Floats]:
        """For each account, its resource and what is left."""
        return np.arange(len(self.names)), self.remaining()

    @property
    def size(self) -> int:
        """In bytes, beyond what its resources take."""
        return 0

    def totals(self) -> dict[str, Any]:
        """The fields of `model.state.Totals`."""
        opens, closes = (
            (datetime.fromtimestamp(time, UTC) for time in self.window) if self.window else (None, None)
        )
        counts = {
            name: getattr(self, name)
            for name in ("season", "orders", "accepted", "cancelled", "expired", "holds")
        }
        return counts | {"opens_at": opens, "closes_at": closes, "revenue": self.revenue}

    def balances(self) -> dict[str, dict[str, Any]]:
        """The fields of `model.state.Balance`, by resource."""
        return {
            self.names[i]: balance(
                self.capacity[i],
                self.overbooking[i],
                self._allowed(i) - whole * NANOS - nanos,
                self.held.get(i, 0),
            )
            for i, (whole, nanos) in enumerate(self.accounts.tolist())
        }

    def summary(self) -> SeasonTotals:
        return SeasonTotals(
            **self.totals(), resources={name: Balance(**fields) for name, fields in self.balances().items()}
        )

    def exact_balances(self) -> list[tuple[int, int]]:
        """What is left and what is held of each resource, in nanos."""
        return [(self._left(i), self.held.get(i, 0)) for i in range(len(self.accounts))]

    def _allowed(self, resource: int) -> int:
        return to_nanos(self.capacity[resource]) + to_nanos(self.overbooking[resource])

    def _left(self, resource: int) -> int:
        whole, nanos = self.accounts[resource].tolist()
        return int(whole * NANOS + nanos)


def overbooking_of(settings: PoolSettings) -> list[float]:
    """How far each resource may be sold beyond the pool's own capacity."""
    given = settings.overbooking
    return [allowed_overbooking(size, given.get(name, 0.0)) for name, size in settings.resources.items()]


def balance(capacity: float, overbooking: float, sold: int, held: int) -> dict[str, Any]:
    """The fields of `model.state.Balance`. What is sold and held is in nanos."""
    left = to_nanos(capacity) + to_nanos(overbooking) - sold
    return {
        "capacity": capacity,
        "overbooking": overbooking,
        "sold": from_nanos(sold),
        "held": from_nanos(held),
        "remaining": from_nanos(max(0, left)),
        "shortfall": from_nanos(max(0, -left)),
    }


def _returned(change: Change) -> dict[int, int]:
    before, after = change.before.demand, change.after.demand
    nanos = {i: to_nanos(before.get(i, 0.0)) - to_nanos(after.get(i, 0.0)) for i in sorted(before | after)}
    return {resource: amount for resource, amount in nanos.items() if amount}


@kernel
def _earn(rewards: Floats, codes: Codes, revenue: Floats) -> int:
    """Add the accepted rewards to revenue (2,) by Knuth's two-sum. Returns how many there were."""
    total, lost, accepted = revenue[0], revenue[1], 0
    for j in range(len(codes)):
        reward = rewards[j] * (codes[j] == ACCEPTED)
        accepted += codes[j] == ACCEPTED
        rounded = total + reward
        taken = rounded - total
        lost += (total - (rounded - taken)) + (reward - taken)
        total = rounded
    revenue[0], revenue[1] = total, lost
    return accepted
