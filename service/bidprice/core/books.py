"""One season's ledger and totals."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from bidprice.core.events import Amended, Record
from bidprice.model.amounts import NANOS, from_nanos, to_nanos
from bidprice.model.arrays import Codes, Floats
from bidprice.model.calendar import Window
from bidprice.model.decisions import ACCEPTED
from bidprice.model.settings import PoolSettings
from bidprice.model.state import SeasonTotals
from bidprice.policies.accounts import ACCOUNT, ACCOUNT_RANGE, as_floats
from bidprice.solver.compiled import kernel


class Tally(Record):
    """All of the books but the accounts that the kernels debit."""

    season: int
    window: Window | None
    names: list[str]
    capacity: list[float]
    overbooking: list[float]
    orders: int = 0
    accepted: int = 0
    cancelled: int = 0
    expired: int = 0
    holds: int = 0


class SavedBooks(Record):
    tally: Tally
    accounts: bytes
    revenue: list[float]
    held: dict[int, str]
    """Nanos, in decimal: they may pass 64 bits."""


class Books:
    def __init__(self, season: int, window: Window | None, settings: PoolSettings | None) -> None:
        self.tally = Tally(season, window, [], [], [])
        self.accounts = np.zeros(0, ACCOUNT)
        self.allowed = np.zeros(0)
        self._revenue = np.zeros(2)  # a sum, and what rounding left out of it
        self._held: dict[int, int] = {}
        if settings:
            self.resize(settings)

    def resize(self, settings: PoolSettings) -> None:
        """Take up new capacities. What is sold stays sold."""
        tally = self.tally
        sold = [self._allowed(i) - self._left(i) for i in range(len(tally.names))]
        tally.names, tally.capacity = list(settings.resources), list(settings.resources.values())
        tally.overbooking = [settings.overbooking.get(name, 0.0) for name in tally.names]
        sold += [0] * (len(tally.names) - len(sold))
        self.accounts = np.array(
            [divmod(self._allowed(i) - nanos, NANOS) for i, nanos in enumerate(sold)], ACCOUNT
        )
        self.allowed = np.add(tally.capacity, tally.overbooking)

    def remaining(self) -> Floats:
        """For prices, so as floats; negative where more is sold than is allowed."""
        return as_floats(self.accounts)

    @property
    def revenue(self) -> float:
        standing = self.tally.accepted - self.tally.cancelled - self.tally.expired
        return float(self._revenue.sum()) if standing else 0.0

    def count(self, rewards: Floats, codes: Codes) -> None:
        """Total up orders whose demands the kernels have debited."""
        self.tally.orders += len(codes)
        self.tally.accepted += _earn(rewards, codes, self._revenue)

    def hold(self, demand: Mapping[int, float], sign: int) -> None:
        """Note that a hold opened (+1) or ended (-1)."""
        self.tally.holds += sign
        for resource, amount in demand.items():
            self._held[resource] = self._held.get(resource, 0) + sign * to_nanos(amount)

    def lacking(self, change: Amended, *, enforce: bool) -> int | None:
        """A resource of which the change would take more than is left."""
        for resource, returned in _returned(change).items():
            if resource >= len(self.accounts):
                return resource
            after = self._left(resource) + returned
            if (enforce and returned < 0 and after < 0) or abs(after) > ACCOUNT_RANGE * NANOS:
                return resource
        return None

    def amend(self, change: Amended) -> dict[int, float]:
        """Returns how much of each resource came back."""
        returned = _returned(change)
        for resource, nanos in returned.items():
            self.accounts[resource] = divmod(self._left(resource) + nanos, NANOS)
        parts = [*self._revenue, change.after.reward, -change.before.reward]
        total = math.fsum(parts)
        self._revenue[:] = total, math.fsum([*parts, -total])
        self.tally.cancelled += change.status == "cancelled"
        self.tally.expired += change.status == "expired"
        return {resource: from_nanos(nanos) for resource, nanos in returned.items()}

    def totals(self) -> dict[str, Any]:
        """The fields of `model.state.Totals`."""
        tally = self.tally
        opens, closes = (
            (datetime.fromtimestamp(time, UTC) for time in tally.window) if tally.window else (None, None)
        )
        counts = {
            name: getattr(tally, name)
            for name in ("season", "orders", "accepted", "cancelled", "expired", "holds")
        }
        return counts | {"opens_at": opens, "closes_at": closes, "revenue": self.revenue}

    def balances(self) -> dict[str, dict[str, Any]]:
        """The fields of `model.state.Balance`, by resource."""
        balances = {}
        for i, (whole, nanos) in enumerate(self.accounts.tolist()):
            left = whole * NANOS + nanos
            balances[self.tally.names[i]] = {
                "capacity": self.tally.capacity[i],
                "overbooking": self.tally.overbooking[i],
                "sold": from_nanos(self._allowed(i) - left),
                "held": from_nanos(self._held.get(i, 0)),
                "remaining": from_nanos(max(0, left)),
                "shortfall": from_nanos(max(0, -left)),
            }
        return balances

    def summary(self) -> SeasonTotals:
        return SeasonTotals.model_validate(self.totals() | {"resources": self.balances()})

    def exact_balances(self) -> list[tuple[int, int]]:
        """What is left and what is held of each resource, in nanos."""
        return [(self._left(i), self._held.get(i, 0)) for i in range(len(self.accounts))]

    def save(self) -> SavedBooks:
        held = {resource: str(nanos) for resource, nanos in self._held.items() if nanos}
        return SavedBooks(
            self.tally, self.accounts.view(np.int64).astype("<i8").tobytes(), self._revenue.tolist(), held
        )

    @staticmethod
    def load(saved: SavedBooks) -> "Books":
        books = Books(saved.tally.season, saved.tally.window, None)
        books.tally = saved.tally
        books.accounts = np.frombuffer(saved.accounts, "<i8").astype(np.int64).view(ACCOUNT)
        books.allowed = np.add(saved.tally.capacity, saved.tally.overbooking)
        books._revenue = np.array(saved.revenue)
        books._held = {resource: int(nanos) for resource, nanos in saved.held.items()}
        return books

    def _allowed(self, resource: int) -> int:
        return to_nanos(self.tally.capacity[resource]) + to_nanos(self.tally.overbooking[resource])

    def _left(self, resource: int) -> int:
        whole, nanos = self.accounts[resource].tolist()
        return int(whole * NANOS + nanos)


def _returned(change: Amended) -> dict[int, int]:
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
