"""What an operator's update changes, and from what, for the journal to keep."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from bidprice.journal.entries import StoredUpdate
from bidprice.ledger.calendar import CalendarLedger, Capacity
from bidprice.model.periods import Grid
from bidprice.model.settings import PoolSettings


def of_settings(before: PoolSettings, after: PoolSettings) -> Iterator[StoredUpdate]:
    """A table, such as `resources` or `rules`, gives one for each name that changed."""
    for field in before.differences(after):
        old, new = (settings.model_dump(mode="json", include={field})[field] for settings in (before, after))
        if isinstance(old, dict) and isinstance(new, dict):
            names = (name for name in old | new if old.get(name) != new.get(name))
            yield from (StoredUpdate(f"{field}.{name}", old.get(name), new.get(name)) for name in names)
        else:
            yield StoredUpdate(field, old, new)


def of_capacities(ledger: CalendarLedger, capacities: Sequence[Capacity]) -> Iterator[StoredUpdate]:
    """Call it before they are set. There is one for each run of periods that had the same capacity."""

    @cache
    def edges(grid: Grid, first: int, stop: int) -> list[float]:
        found: list[float] = grid.starts(np.array([first, stop])).tolist()
        return found

    for (resource, first, stop, before), amount in ledger.replaced_by(capacities):
        if before != amount:
            start, end = edges(ledger.calendar.grid(resource), first, stop)
            yield StoredUpdate(f"calendar.{ledger.names[resource]}", before, amount, start, end)
