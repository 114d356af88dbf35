"""One season's accounts and totals."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import msgspec
import numpy as np

from bidprice.kernels.compiled import kernel
from bidprice.ledger.accounts import ACCOUNT, ACCOUNT_RANGE, allowed_overbooking, as_floats
from bidprice.ledger.life import Change
from bidprice.model.amounts import NANOS, from_nanos, to_nanos
from bidprice.model.arrays import Codes, Floats, Ints
from bidprice.model.calendar import Window, is_within
from bidprice.model.dates import DateArrays
from bidprice.model.decisions import ACCEPTED, CLOSED, REASONS, DecisionArrays, reason_code
from bidprice.model.errors import Conflict
from bidprice.model.orders import NOTHING, Orders, Terms
from bidprice.model.settings import PoolSettings
from bidprice.model.state import Balance, SeasonTotals

_SMALL_AMOUNT = 1e9  # It would take billions of these to overflow an account that is within its range.


class Lacking(Exception):
    """A change would take more than is left. Its argument is the resource."""


class Moved(msgspec.Struct, gc=False):
    """What a change did to a ledger."""

    terms: Floats
    """The `Terms.numbers` that the order now has."""
    returned: dict[int, float]
    """In a season, how much of each resource came back."""
    runs: Ints | None = None
    """On a calendar, what was added to each resource's periods."""


class Ledger:
    owes_carries = False
    """Whether what some period is handed must be worked out. Only a calendar carries over."""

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
        self.orders = self.accepted = self.cancelled = self.expired = self.holds = self.recorded = 0
        self.revenue_parts = np.zeros(2)
        """A sum, and what rounding left out of it."""
        self.advised = [0] * (CLOSED + 1)
        """For each reason, how many orders got it as advice in a trial."""
        self.advised_parts = np.zeros((CLOSED + 1, 2))
        """For each reason, what stands of their rewards, in the same two parts."""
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

    def count(self, orders: Orders, dates: DateArrays | None, decisions: DecisionArrays) -> None:
        """Total up plain orders whose demands have been debited."""
        rewards, codes, advice = orders.rewards, decisions.codes, decisions.advice
        self.accepted += _earn(rewards, codes, ACCEPTED, self.revenue_parts)
        self.orders += len(codes)
        for code in set(advice.tobytes()):
            self.advised[reason_code(code)] += _earn(
                rewards, advice, code, self.advised_parts[reason_code(code)]
            )

    def take(self, terms: Terms, now: float) -> None:
        """Debit an order that the decision loop does not see."""
        self._move(Change(self.season, 0, now, "accepted", NOTHING, terms), False, None)

    def check_range(self, orders: Orders) -> None:
        """Raise if these orders, booked whether or not they fit, could take an account out of its range."""
        total = float(np.abs(orders.amounts[orders.span]).sum())
        if total > _SMALL_AMOUNT and total + np.abs(self.all_remaining()[1]).max(initial=0.0) > ACCOUNT_RANGE:
            raise Conflict(f"would take an account past {ACCOUNT_RANGE:g}", field="demand")

    def hold_all(self, orders: Orders, dates: DateArrays | None, places: list[int]) -> None:
        """Note that some plain orders, which have been debited, are held."""
        self.holds += len(places)
        for j in places:
            self._hold(orders.demand(j), +1)

    def _hold(self, demand: dict[int, float], sign: int) -> None:
        for resource, amount in demand.items():
            self.held[resource] = self.held.get(resource, 0) + sign * to_nanos(amount)

    def apply(self, change: Change, was_held: bool, enforce: bool | None = None) -> Moved:
        """With `enforce` given, it raises `Lacking` and changes nothing, unless the change fits."""
        moved = self._move(change, was_held, enforce)
        _exchange(self.revenue_parts, change)
        if change.advice is not None:
            _exchange(self.advised_parts[reason_code(change.advice)], change)
        self.holds += (change.expires_at is not None) - was_held
        status, revived_from = change.status, change.revived_from
        if revived_from or status != "confirmed":
            self.accepted += revived_from == "rejected"
            self.cancelled += (status == "cancelled") - (revived_from == "cancelled")
            self.expired += (status == "expired") - (revived_from == "expired")
        return moved

    def _move(self, change: Change, was_held: bool, enforce: bool | None) -> Moved:
        returned = _returned(change)
        if enforce is not None:
            self._check(returned, enforce and not change.overdrawn)
        if was_held:
            self._hold(change.before.demand, -1)
        if change.expires_at is not None:
            self._hold(change.after.demand, +1)
        returned = {i: nanos for i, nanos in returned.items() if i < len(self.accounts)}
        for resource, nanos in returned.items():
            self.accounts[resource] = divmod(self._left(resource) + nanos, NANOS)
        return Moved(change.after.numbers(), {i: from_nanos(nanos) for i, nanos in returned.items()})

    def _check(self, returned: dict[int, int], enforce: bool) -> None:
        for resource, nanos in returned.items():
            if resource >= len(self.accounts):  # It was added after this season.
                if nanos < 0:
                    raise Lacking(resource)
                continue
            after = self._left(resource) + nanos
            if (enforce and nanos < 0 and after < 0) or abs(after) > ACCOUNT_RANGE * NANOS:
                raise Lacking(resource)

    def pass_time(self, now: float) -> None:
        """Only a calendar's accounts depend on the time."""

    def all_remaining(self) -> tuple[Ints, Floats]:
        """For each account, its resource and what is left."""
        return np.arange(len(self.names)), self.remaining()

    def have_sold(self, resources: Sequence[int]) -> list[bool]:
        return [self._left(i) != self._allowed(i) for i in resources]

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
            for name in ("season", "orders", "accepted", "cancelled", "expired", "holds", "recorded")
        }
        advice = self.advice() if any(self.advised) else None
        return counts | {"opens_at": opens, "closes_at": closes, "revenue": self.revenue, "advice": advice}

    def advice(self) -> dict[str, dict[str, float]]:
        """The fields of `model.state.Advised`, by reason."""
        totals = zip(
            REASONS[: CLOSED + 1], self.advised, self.advised_parts.sum(axis=1).tolist(), strict=True
        )
        return {reason: {"orders": orders, "reward": reward} for reason, orders, reward in totals}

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


def _exchange(parts: Floats, change: Change) -> None:
    """In a sum of two parts, put an order's new reward in the place of its old one."""
    terms = [*parts.tolist(), change.after.reward, -change.before.reward]
    total = math.fsum(terms)
    parts[0], parts[1] = total, math.fsum([*terms, -total])


@kernel
def _earn(rewards: Floats, codes: Codes, code: int, revenue: Floats) -> int:
    """Add the rewards that have this code to revenue (2,) by Knuth's two-sum. Returns how many there were."""
    total, lost, count = revenue[0], revenue[1], 0
    for j in range(len(codes)):
        reward = rewards[j] * (codes[j] == code)
        count += codes[j] == code
        rounded = total + reward
        taken = rounded - total
        lost += (total - (rounded - taken)) + (reward - taken)
        total = rounded
    revenue[0], revenue[1] = total, lost
    return count
