"""One season's balances and totals, added up again in whole numbers, without the kernels or `Ledger`."""

import math
from collections import Counter
from collections.abc import Iterator

from bidprice.ledger.season import Ledger
from bidprice.model.amounts import from_nanos, to_nanos
from bidprice.model.decisions import CLOSED, reason_code
from bidprice.model.orders import Terms
from bidprice.model.settings import PoolSettings

_FINEST = 1074  # every float is a whole multiple of 2 ** -this
_COUNTS = ("orders", "accepted", "cancelled", "expired", "holds", "recorded")


class SeasonRecount:
    def __init__(self, season: int, settings: PoolSettings) -> None:
        self.season = season
        self.counts: Counter[str] = Counter()
        self._sold: Counter[int] = Counter()
        self._held: Counter[int] = Counter()
        self._revenue = 0
        self._advised = [0] * (CLOSED + 1)
        self._turnover = 0.0
        self.resize(settings)

    def resize(self, settings: PoolSettings) -> None:
        """Earlier releases sold `overbooking` even on a capacity of 0, so that is no overselling here."""
        self._enforced = settings.enforce_capacity
        self._is_closed = [not capacity for capacity in settings.resources.values()]
        self._names = list(settings.resources)
        self._allowed = [
            to_nanos(capacity) + to_nanos(settings.overbooking.get(name, 0.0))
            for name, capacity in settings.resources.items()
        ]

    def move(self, before: Terms, after: Terms, advice: int | None, since: float | None) -> str | None:
        """Put one order's terms in place of others. Returns a resource that this oversold, if any.

        `advice` and `since` are as in `Change`.
        """
        gain = _exact(after.reward) - _exact(before.reward)
        self._revenue, self._turnover = self._revenue + gain, self._turnover + abs(after.reward)
        if advice is not None:
            self._advised[reason_code(advice)] += gain
        return self._move_demand(before, after, since)

    def pass_time(self, time: float, position: int) -> None:
        """To that of the entry at a position. Only a calendar's balances depend on it."""

    def _move_demand(self, before: Terms, after: Terms, since: float | None) -> str | None:
        oversold = None
        for resource in before.demand | after.demand:
            taken = to_nanos(after.demand.get(resource, 0.0)) - to_nanos(before.demand.get(resource, 0.0))
            self._sold[resource] += taken
            if taken <= 0:
                continue
            if resource >= len(self._names):
                oversold = f"resource {resource}"
            elif self._enforced and self._sold[resource] > self._allowed[resource]:
                oversold = self._names[resource]
        return oversold

    def hold(self, terms: Terms, sign: int) -> None:
        self.counts["holds"] += sign
        for resource, amount in terms.demand.items():
            self._held[resource] += sign * to_nanos(amount)

    def differences(self, ledger: Ledger) -> Iterator[str]:
        """Where the ledger that the service keeps says something else."""
        for name in _COUNTS:
            if getattr(ledger, name) != self.counts[name]:
                yield differs(name, getattr(ledger, name), self.counts[name])
        sums = [("revenue", ledger.revenue, self._revenue)]
        for code, (reason, kept) in enumerate(ledger.advice().items()):
            sums.append((f"the reward advised {reason}", kept["reward"], self._advised[code]))
            if kept["orders"] != (count := self.counts[f"advised {reason}"]):
                yield differs(f"the count advised {reason}", kept["orders"], count)
        for what, stored, exact in sums:
            # The ledger carries a sum in two floats, so it is a rounding or two from the exact one.
            if not math.isclose(
                stored, found := exact / 2**_FINEST, rel_tol=1e-14, abs_tol=1e-20 * self._turnover
            ):
                yield differs(what, stored, found)
        if ledger.names != self._names:
            yield "the resources are not those that the journal names"
        else:
            yield from self._balance_differences(ledger)

    def _balance_differences(self, ledger: Ledger) -> Iterator[str]:
        for i, (left, held) in enumerate(ledger.exact_balances()):
            allowed = to_nanos(ledger.capacity[i]) + to_nanos(ledger.overbooking[i])
            expected = to_nanos(ledger.overbooking[i]) if self._is_closed[i] else self._allowed[i]
            for what, kept, found in (
                ("capacity", allowed, expected),
                ("what is left", left, expected - self._sold[i]),
                ("what is held", held, self._held[i]),
            ):
                if kept != found:
                    yield differs(f"{what} of {self._names[i]}", from_nanos(kept), from_nanos(found))


def differs(what: str, kept: float, recounted: float) -> str:
    return f"{what} is {kept} in the ledger and {recounted} by the journal"


def _exact(reward: float) -> int:
    numerator, denominator = reward.as_integer_ratio()
    return numerator << (_FINEST + 1 - denominator.bit_length())
