"""A calendar's balances, added up again in whole numbers, without the kernels."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np

from bidprice.journal.entries import StoredCarries, StoredTerms
from bidprice.journal.facts import Opening
from bidprice.journal.records import pack_settings, unpack_settings
from bidprice.ledger.calendar import KEPT_AFTER_END, CalendarLedger, Capacity, first_reached
from bidprice.ledger.carrying import Carries
from bidprice.ledger.pages import whole_capacity
from bidprice.ledger.season import Ledger
from bidprice.model.amounts import NANOS, from_nanos, to_nanos
from bidprice.model.orders import NOTHING, Terms
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings
from bidprice.store.audit_season import SeasonRecount, differs
from bidprice.store.runs import Runs, Value

Cell = tuple[int, int]
"""A resource and a period."""


class CalendarRecount(SeasonRecount):
    """A period that has ended changes only by a recorded order, or if the clock is later set back."""

    def __init__(self, settings: PoolSettings, settings_times: Sequence[tuple[int, float]]) -> None:
        """`settings_times` has the position and the time of each entry of settings. A reset makes one."""
        self._sold_in: dict[int, Runs[int]] = defaultdict(lambda: Runs(0))
        self._held_in: dict[int, Runs[int]] = defaultdict(lambda: Runs(0))
        self._capacities: dict[int, Runs[float | None]] = defaultdict(lambda: Runs(None))
        self._carried: dict[int, dict[int, float]] = {}
        """By resource and period, as the journal has it."""
        self._carried_at = -np.inf
        self._positions = [position for position, _ in settings_times]
        self._earliest_after = list(accumulate([time for _, time in reversed(settings_times)], min))[::-1]
        self._time = self._true_time = 0.0
        super().__init__(1, settings)

    @staticmethod
    def opened(opening: Opening, settings_times: Sequence[tuple[int, float]]) -> "CalendarRecount":
        recount = CalendarRecount(unpack_settings(opening.settings), settings_times)
        recount.counts.update(opening.counts)
        recount._revenue, recount._turnover = int(opening.revenue, 16), opening.turnover
        recount._advised = (
            [int(each, 16) for each in opening.advised] if opening.advised else recount._advised
        )
        for accounts, stored in ((recount._sold_in, opening.sold), (recount._held_in, opening.held)):
            for resource, period, nanos in stored:
                _add(accounts[resource], period, period + 1, int(nanos))
        recount.set_capacities((i, period, period + 1, amount) for i, period, amount in opening.capacities)
        recount.set_carried(opening.carries, -np.inf)
        return recount

    def opening(self, sequence: int, holds: dict[int, Terms]) -> Opening:
        sold, held = (
            [(*cell, str(nanos)) for cell, nanos in self._cells(accounts).items()]
            for accounts in (self._sold_in, self._held_in)
        )
        return Opening(
            sequence,
            pack_settings(self._settings),
            dict(self.counts),
            hex(self._revenue),
            self._turnover,
            sold,
            held,
            [(i, period, amount) for i, period, _, amount in self.capacities if amount is not None],
            {sequence: StoredTerms(*terms) for sequence, terms in holds.items()},
            list(map(hex, self._advised)),
            StoredCarries.of(self.carries),
        )

    @property
    def sold(self) -> dict[Cell, int]:
        return self._cells(self._sold_in)

    @property
    def capacities(self) -> list[Capacity]:
        amounts = self._cells(self._capacities)
        return [Capacity(i, period, period + 1, amount) for (i, period), amount in amounts.items()]

    @property
    def carries(self) -> Carries:
        """Those of the periods that a ledger keeps, up to the current one."""
        rows = [
            (i, period, amount)
            for i, amounts in self._carried.items()
            for period, amount in amounts.items()
            if period >= self._current(i) - KEPT_AFTER_END
        ]
        resources, periods, amounts = np.array(rows).reshape(-1, 3).T
        return Carries(resources.astype(np.int64), periods.astype(np.int64), amounts.copy())

    def set_carried(self, carries: StoredCarries | None, time: float) -> None:
        """Call it for every entry of settings: one that sets the clock back undoes the later carries."""
        if time < self._carried_at:
            self.forget_carries_after(time)
        for i, period, amount in zip(*(it.tolist() for it in carries.load()), strict=True) if carries else ():
            (amounts := self._carried.setdefault(i, {}))[period], self._carried_at = amount, time
            while (oldest := next(iter(amounts))) < self._current(i) - KEPT_AFTER_END and len(amounts) > 1:
                del amounts[oldest]

    def forget_carries_after(self, time: float) -> None:
        current = self._calendar.periods_now(time)[self._calendar.grid_of].tolist()
        for i, amounts in self._carried.items():
            self._carried[i] = {period: amount for period, amount in amounts.items() if period <= current[i]}

    def resize(self, settings: PoolSettings) -> None:
        super().resize(settings)
        self._settings, self._calendar = settings, Calendar(settings)
        self._note_periods()

    def set_capacities(self, capacities: Iterable[tuple[int, int, int, float | None]]) -> None:
        for resource, first, stop, amount in capacities:
            runs = self._capacities[resource]
            runs.forget_before(self._current(resource) - KEPT_AFTER_END)
            part = runs.cut(first, stop)
            runs.values[part] = [amount] * (part.stop - part.start)

    def pass_time(self, time: float, position: int) -> None:
        place = bisect_right(self._positions, position)
        self._time, self._true_time = time, min([time, *self._earliest_after[place : place + 1]])
        self._note_periods()

    def hold(self, terms: Terms, sign: int) -> None:
        self.counts["holds"] += sign
        for resource, first, stop, nanos in self._taken(NOTHING, terms, None):
            self._held_in[resource].forget_before(self._current(resource) - KEPT_AFTER_END)
            _add(self._held_in[resource], first, stop, sign * nanos)

    def _note_periods(self) -> None:
        self._periods: list[int] = self._calendar.periods_now(self._true_time).tolist()

    def _current(self, resource: int) -> int:
        return self._periods[self._calendar.grid_of.item(resource)]

    def _cells(self, by_resource: Mapping[int, Runs[Value]]) -> dict[Cell, Value]:
        """The periods that a ledger keeps."""
        return {
            (i, period): value
            for i, runs in by_resource.items()
            for period, value in runs.periods(self._current(i) - KEPT_AFTER_END)
        }

    def _move_demand(self, before: Terms, after: Terms, since: float | None) -> str | None:
        if unknown := [resource for resource in before.demand | after.demand if resource >= len(self._names)]:
            return f"resource {unknown[0]}"
        oversold = None
        for resource, first, stop, nanos in self._taken(before, after, since):
            self._sold_in[resource].forget_before(self._current(resource) - KEPT_AFTER_END)
            _add(self._sold_in[resource], first, stop, nanos)
            if self._enforced and nanos > 0:
                oversold = oversold or self._oversold(resource, first, stop)
        return oversold

    def _oversold(self, resource: int, first: int, stop: int) -> str | None:
        if self._time > self._true_time:  # the pool took some to have ended, and did not look at them
            first = min(stop, max(first, self._calendar.grid(resource).period_at(self._time)))
        sold, capacities = self._sold_in[resource], self._capacities[resource]
        for period in self._carried.get(resource, ()):
            if first <= period < stop:
                capacities.cut(period, period + 1)
        for start, end, capacity in capacities.between(first, stop):
            allowed = self._allowed_with(resource, start, capacity)
            if start < end and max(sold.values[sold.cut(start, end)]) > allowed:
                full = next(period for period, _, nanos in sold.between(start, end) if nanos > allowed)
                return self._name(resource, full)
        return None

    def _taken(self, before: Terms, after: Terms, since: float | None) -> Iterator[tuple[int, int, int, int]]:
        """A resource, a run of its periods that a change reaches, and the nanos that each of them gains."""
        firsts = first_reached(self._calendar, self._periods, since)
        for resource in before.demand | after.demand:
            grid = self._calendar.grid_of.item(resource)
            parts = [
                (range(*terms.dates.periods[grid]), sign * to_nanos(terms.demand[resource]))
                for sign, terms in ((-1, before), (1, after))
                if terms.dates and resource in terms.demand
            ]
            edges = {max(edge, firsts[grid]) for span, _ in parts for edge in (span.start, span.stop)}
            for first, stop in pairwise(sorted(edges)):
                yield resource, first, stop, sum(nanos for span, nanos in parts if first in span)

    def _allowed_with(self, resource: int, period: int, capacity: float | None) -> int:
        if (carried := self._carried.get(resource, {}).get(period)) is not None:
            usual = self._settings.resources[self._names[resource]]
            capacity = whole_capacity(usual, np.nan if capacity is None else capacity, carried)
        if capacity is None:
            return self._allowed[resource]
        return to_nanos(capacity) + to_nanos(self._settings.overbooking.get(self._names[resource], 0.0))

    def _name(self, resource: int, period: int) -> str:
        return self._names[resource] + self._calendar.describe(resource, period)

    def _balance_differences(self, ledger: Ledger) -> Iterator[str]:
        assert isinstance(ledger, CalendarLedger)
        resources, periods = ledger.every_period()
        kept = dict(
            zip(
                zip(resources.tolist(), periods.tolist(), strict=True),
                ledger.read(resources, periods).tolist(),
                strict=True,
            )
        )
        current = ledger.current[ledger.calendar.grid_of].tolist()
        sold_in, held_in, capacities = self.sold, self._cells(self._held_in), self._cells(self._capacities)
        for cell in sorted(kept.keys() | sold_in.keys() | held_in.keys() | capacities.keys()):
            i, period = cell
            sold, sold_nanos, held, held_nanos, capacity, *_ = kept.get(
                cell, (0, 0, 0, 0, ledger.capacity[i], 0)
            )
            pairs = [("what is sold", sold * NANOS + sold_nanos, sold_in.get(cell, 0))]
            if period >= current[i]:
                pairs += [
                    ("what is held", held * NANOS + held_nanos, held_in.get(cell, 0)),
                    (
                        "capacity",
                        to_nanos(capacity) + to_nanos(ledger.limits.overbooking.item(i)),
                        self._allowed_with(i, period, capacities.get(cell)),
                    ),
                ]
            for what, stored, found in pairs if period >= current[i] - KEPT_AFTER_END else ():
                if stored != found:
                    yield differs(f"{what} of {self._name(*cell)}", from_nanos(stored), from_nanos(found))


def _add(accounts: Runs[int], first: int, stop: int, nanos: int) -> None:
    part = accounts.cut(first, stop)
    accounts.values[part] = [value + nanos for value in accounts.values[part]]
