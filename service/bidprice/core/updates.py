"""What an operator's update changes, and from what, for the journal to keep."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from bidprice.journal.entries import StoredUpdate
from bidprice.ledger.calendar import CalendarLedger, Capacity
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
    for resource, first, stop, amount in capacities:
        resources, periods = np.full(stop - first, resource), np.arange(first, stop)
        own = [None if it != it else it for it in ledger.pages.own_capacities(resources, periods).tolist()]
        edges, place = ledger.calendar.grid(resource).starts(np.arange(first, stop + 1)).tolist(), 0
        for before, run in groupby(own):
            start, place = place, place + len(list(run))
            if before != amount:
                yield StoredUpdate(
                    f"calendar.{ledger.names[resource]}", before, amount, edges[start], edges[place]
                )
