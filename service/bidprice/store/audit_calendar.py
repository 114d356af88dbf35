"""A calendar's balances, added up again period by period in whole numbers, without the kernels."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from bidprice.journal.entries import StoredTerms
from bidprice.journal.facts import Opening
from bidprice.journal.records import pack_settings, unpack_settings
from bidprice.ledger.calendar import KEPT_AFTER_END, CalendarLedger, Capacity
from bidprice.ledger.season import Ledger
from bidprice.model.amounts import NANOS, from_nanos, to_nanos
from bidprice.model.orders import NOTHING, Terms
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings
from bidprice.store.audit_season import SeasonRecount, differs

Cell = tuple[int, int]
"""A resource and a period."""


class CalendarRecount(SeasonRecount):
    """A period that has ended does not change, unless the clock is later set back to before its end."""

    def __init__(self, settings: PoolSettings, settings_times: Sequence[tuple[int, float]]) -> None:
        """`settings_times` has the position and the time of each entry of settings. A reset makes one."""
        self.sold: Counter[Cell] = Counter()
        self._held_in: Counter[Cell] = Counter()
        self._capacities: dict[Cell, float] = {}
        self._positions = [position for position, _ in settings_times]
        self._earliest_after = list(accumulate([time for _, time in reversed(settings_times)], min))[::-1]
        self._time = self._true_time = 0.0
        self._tidy_at = 0
        super().__init__(1, settings)

    @staticmethod
    def opened(opening: Opening, settings_times: Sequence[tuple[int, float]]) -> "CalendarRecount":
        recount = CalendarRecount(unpack_settings(opening.settings), settings_times)
        recount.counts.update(opening.counts)
        recount._revenue, recount._turnover = int(opening.revenue, 16), opening.turnover
        for counter, stored in ((recount.sold, opening.sold), (recount._held_in, opening.held)):
            counter.update({(resource, period): int(nanos) for resource, period, nanos in stored})
        recount._capacities = {(resource, period): amount for resource, period, amount in opening.capacities}
        return recount

    def opening(self, sequence: int, holds: dict[int, Terms]) -> Opening:
        sold, held = (
            [(*cell, str(nanos)) for cell, nanos in counter.items() if nanos]
            for counter in (self.sold, self._held_in)
        )
        return Opening(
            sequence,
            pack_settings(self._settings),
            dict(self.counts),
            hex(self._revenue),
            self._turnover,
            sold,
            held,
            [(*cell, amount) for cell, amount in self._capacities.items()],
            {sequence: StoredTerms(*terms) for sequence, terms in holds.items()},
        )

    @property
    def capacities(self) -> list[Capacity]:
        return [Capacity(i, period, period + 1, amount) for (i, period), amount in self._capacities.items()]

    def resize(self, settings: PoolSettings) -> None:
        super().resize(settings)
        self._settings, self._calendar = settings, Calendar(settings)

    def set_capacities(self, capacities: Iterable[tuple[int, int, int, float | None]]) -> None:
        for resource, first, stop, amount in capacities:
            for period in range(first, stop):
                self._capacities.pop((resource, period), None)
                if amount is not None:
                    self._capacities[resource, period] = amount

    def pass_time(self, time: float, position: int) -> None:
        later = self._earliest_after[bisect_right(self._positions, position) :][:1]
        self._time, self._true_time = time, min([time, *later])
        if len(self.sold) + len(self._capacities) > self._tidy_at:
            oldest = (
                self._calendar.periods_now(self._true_time)[self._calendar.grid_of] - KEPT_AFTER_END
            ).tolist()
            for cells in (self.sold, self._held_in, self._capacities):
                for cell in [cell for cell in cells if cell[1] < oldest[cell[0]]]:
                    del cells[cell]
            self._tidy_at = 2 * (len(self.sold) + len(self._capacities)) + 1024

    def hold(self, terms: Terms, sign: int) -> None:
        self.counts["holds"] += sign
        for cell, nanos in self._taken(NOTHING, terms).items():
            self._held_in[cell] += sign * nanos

    def _move_demand(self, before: Terms, after: Terms) -> str | None:
        if unknown := [resource for resource in before.demand | after.demand if resource >= len(self._names)]:
            return f"resource {unknown[0]}"
        oversold = None
        for (resource, period), nanos in self._taken(before, after).items():
            self.sold[resource, period] += nanos
            is_over = (
                self._enforced
                and nanos > 0
                and self.sold[resource, period] > self._allowed_in(resource, period)
            )
            if is_over and period >= self._calendar.grid(resource).period_at(self._time):
                oversold = self._name(resource, period)
        return oversold

    def _taken(self, before: Terms, after: Terms) -> Counter[Cell]:
        current, taken = self._calendar.periods_now(self._true_time).tolist(), Counter[Cell]()
        for sign, terms in ((-1, before), (1, after)):
            for resource, amount in terms.demand.items() if terms.dates else ():
                grid = self._calendar.grid_of[resource]
                first, stop = terms.dates.periods[grid] if terms.dates else (0, 0)
                for period in range(max(first, current[grid]), stop):
                    taken[resource, period] += sign * to_nanos(amount)
        return taken

    def _allowed_in(self, resource: int, period: int) -> int:
        if (capacity := self._capacities.get((resource, period))) is None:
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
        for cell in sorted(kept.keys() | self.sold.keys() | self._held_in.keys() | self._capacities.keys()):
            i, period = cell
            sold, sold_nanos, held, held_nanos, capacity = kept.get(cell, (0, 0, 0, 0, ledger.capacity[i]))
            pairs = [("what is sold", sold * NANOS + sold_nanos, self.sold[cell])]
            if period >= current[i]:
                pairs += [
                    ("what is held", held * NANOS + held_nanos, self._held_in[cell]),
                    (
                        "capacity",
                        to_nanos(capacity) + to_nanos(ledger.overbooking[i]),
                        self._allowed_in(*cell),
                    ),
                ]
            for what, stored, found in pairs if period >= current[i] - KEPT_AFTER_END else ():
                if stored != found:
                    yield differs(f"{what} of {self._name(*cell)}", from_nanos(stored), from_nanos(found))
