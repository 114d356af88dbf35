"""An operator's changes to a calendar's capacities: setting them, and topping them up."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from bidprice.core import calendar_view, sizes
from bidprice.core.pool import PoolCore
from bidprice.ledger.calendar import CalendarLedger, Capacity, capacity_runs
from bidprice.model import names
from bidprice.model.amounts import from_nanos, to_nanos
from bidprice.model.errors import Conflict, InvalidInput
from bidprice.model.limits import MAX_AMOUNT, MAX_BOOK_AHEAD_DAYS, MAX_SHOWN_PERIODS, MAX_TOP_UPS
from bidprice.model.period_state import amounts_in
from bidprice.model.periods import DAY

_MOST_WARNINGS = 20


def is_repeated(pool: PoolCore, change: Mapping[str, Any]) -> bool:
    """Whether it is a top-up that the pool has had. Raises if its id was used for another."""
    if "id" not in change:
        return False
    top_up_id, content = _digests(change)
    if pool.top_ups.get(top_up_id, content) != content:
        raise Conflict("was used for another top-up", field="id")
    return top_up_id in pool.top_ups


def apply(
    pool: PoolCore,
    change: Mapping[str, Any],
    key: str | None = None,
    reserve: Callable[[int], object] = lambda _: None,
) -> None:
    """Make a `CapacityChange` that is not repeated. `reserve` raises unless there is so much memory."""
    ledger = calendar_view.pricing_of(pool).ledger
    made = names.to_be_made(pool.settings, amounts_in(change))
    capacities = _capacities(pool, change, made)
    reserve(ledger.check_room(capacity_runs(capacities)) + sizes.names_memory(made))
    if made:
        pool.make(made)
    if "add" in change:
        capacities = list(_added(ledger, capacities))
        pool.top_ups.update([_digests(change)])
        if len(pool.top_ups) > MAX_TOP_UPS:
            del pool.top_ups[next(iter(pool.top_ups))]
    pool.set_capacities(capacities, key)


def _capacities(pool: PoolCore, change: Mapping[str, Any], made: list[str]) -> list[Capacity]:
    """The periods that a change names, with its amounts. Those that have ended are left as they were."""
    calendar, index = calendar_view.pricing_of(pool).ledger.calendar, pool.resource_index.index
    first, last = calendar_view.instants(pool, change.get("from"), change.get("until"), pool.now)
    if last > pool.now + MAX_BOOK_AHEAD_DAYS * DAY:
        field = "from" if change.get("until") is None else "until"
        raise InvalidInput(f"must be at most {MAX_BOOK_AHEAD_DAYS:,} days ahead", field=field)
    moments, found = np.maximum([first, last], pool.now - calendar.longest_seconds), []
    places, retired = {name: place for place, name in enumerate(made, len(index))}, set(pool.settings.retired)
    for name, amount in amounts_in(change).items():
        field = f"{'add' if 'add' in change else 'resources'}.{name}"
        like = names.pattern_for(name, index) if name in places else name
        if like not in index:
            raise InvalidInput("unknown resource", field=field)
        if name in retired:
            raise InvalidInput("is retired: give it a capacity in the pool's settings first", field=field)
        if names.is_pattern(name) and "add" in change:
            raise InvalidInput("is a pattern: name the resources themselves", field=field)
        if (grid := calendar.grid(index[like])).seconds == np.inf:
            raise InvalidInput("is sold once: change the pool's own capacity", field=field)
        (low, high), current = grid.periods_at(moments).tolist(), grid.period_at(pool.now)
        if high < current:
            raise InvalidInput(
                "names only periods that have ended", field="until" if change.get("until") else "from"
            )
        found.append(Capacity(places.get(name, index[like]), max(low, current), high + 1, amount))
    if sum(each.stop - each.first for each in found) > MAX_SHOWN_PERIODS:
        raise InvalidInput(
            f"one change may set at most {MAX_SHOWN_PERIODS:,} periods, over all its resources", field="until"
        )
    return found


def _added(ledger: CalendarLedger, additions: list[Capacity]) -> Iterator[Capacity]:
    """There is one for each run of periods that have the same capacity."""
    for run, amount in ledger.replaced_by(additions):
        if amount:
            before = ledger.capacity[run.resource] if run.amount is None else run.amount
            yield run._replace(amount=min(MAX_AMOUNT, from_nanos(to_nanos(before) + to_nanos(amount))))


def _digests(change: Mapping[str, Any]) -> tuple[bytes, bytes]:
    """Of a top-up's id, and of what it says."""
    content = json.dumps([change.get("from"), change.get("until"), sorted(change["add"].items())])
    return (
        hashlib.blake2b(change["id"].encode(), digest_size=16).digest(),
        hashlib.blake2b(content.encode(), digest_size=8).digest(),
    )


def warnings_of(pool: PoolCore, changed: Mapping[str, float | None]) -> list[str]:
    """Name the periods that keep a higher capacity of their own than one just given to the pool.

    After a top-up, so is a current period that keeps a lower one.
    """
    if not (changed and isinstance(ledger := pool.ledger, CalendarLedger)):
        return []
    resources, periods, own = ledger.own_capacities()
    usual, is_current = ledger.limits.capacity[resources], periods == ledger.current_of(resources)
    warnings = (
        f"{ledger.names[i]} keeps a {word} capacity of its own in {count:,} period{'s' * int(count > 1)},"
        f" the first{ledger.calendar.describe(i, periods[kept][first])}:"
        " to follow the pool's, set that to null"
        for word, kept in (
            ("higher", own > usual),
            ("lower", (own < usual) & is_current & bool(pool.top_ups)),
        )
        for i, first, count in zip(*np.unique(resources[kept], True, return_counts=True), strict=True)
        if ledger.names[i] in changed
    )
    return list(islice(warnings, _MOST_WARNINGS))
