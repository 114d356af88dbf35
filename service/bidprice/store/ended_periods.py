"""Working out from the journal the periods that ended too long ago for the ledger to have them."""

import math
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
from msgspec.structs import replace

from bidprice.core.calendar_view import PeriodSheet
from bidprice.journal.entries import EntryType, SettingsEntry, read_entry
from bidprice.journal.records import decode
from bidprice.journal.totals import PeriodTotals
from bidprice.ledger.pages import PERIOD, capacities_of
from bidprice.model.arrays import Floats, Ints, Records
from bidprice.model.periods import period_keys
from bidprice.model.selling_calendar import Calendar
from bidprice.store import reading
from bidprice.store.protocol import Handle, Store

_PIECE_ENTRIES = 4096


def known_since(store: Store, pool: Handle, calendar: Calendar) -> float:
    """The time from which no period holds an order that was pruned."""
    if not (opening := reading.opening(store, pool)):
        return -math.inf
    ends = [calendar.grid(resource).start(period + 1) for resource, period, _ in opening.sold]
    oldest = next(reading.StoredJournal(store, pool).entries(), None)
    return max([*filter(math.isfinite, ends), read_entry(oldest).time if oldest else math.inf])


def fill_in(store: Store, pool: Handle, calendar: Calendar, sheet: PeriodSheet) -> Iterator[None]:
    """Give a sheet's forgotten periods their balances, in place. It yields after each piece of the work."""
    if sheet.is_forgotten is None or not len(places := np.flatnonzero(sheet.is_forgotten)):
        return
    resources, periods = sheet.resources[places], sheet.numbers[places]
    totals, entries = PeriodTotals(calendar, resources, periods), reading.journal(store, pool, 0)
    for entry in entries:
        totals.add(chain([entry], islice(entries, _PIECE_ENTRIES)))
        yield
    accounts, sold = sheet.accounts, totals.sold
    accounts["sold"][places], accounts["sold_nanos"][places] = np.floor(sold), np.rint(sold % 1 * 1e9)
    accounts["revenue"][places] = totals.revenue
    its, usual = _capacities(store, pool, calendar, resources, periods)
    accounts["capacity"][places], accounts["carried"][places] = capacities_of(its, usual), its["carried"]


def _capacities(
    store: Store, pool: Handle, calendar: Calendar, resources: Ints, periods: Ints
) -> tuple[Records, Floats]:
    """Accounts with their own capacities and carries, and the pool's capacities as each period ended."""
    ends, keys = calendar.starts(resources, periods + 1), period_keys(resources, periods)
    usual, accounts, settings = np.zeros(len(periods)), np.zeros(len(periods), PERIOD), None
    own, carried = accounts["capacity"], accounts["carried"]
    own[:] = carried[:] = np.nan
    for event in _settings(store, pool):
        if event.settings or event.made:
            capacities = list((settings := event.settings_after(settings)).resources.values())
            is_new = resources >= len(capacities) - len(event.made)
            is_open = ((ends > event.time) | is_new) & (resources < len(capacities))
            usual[is_open] = np.array(capacities)[resources[is_open]]
        if event.carried:
            handed = event.carried.load()
            _, ours, theirs = np.intersect1d(keys, period_keys(*handed[:2]), True, True)
            carried[ours] = handed.amounts[theirs]
        for resource, first, stop, amount in event.capacities:
            own[(resources == resource) & (first <= periods) & (periods < stop)] = (
                np.nan if amount is None else amount
            )
    return accounts, usual


def _settings(store: Store, pool: Handle) -> Iterator[SettingsEntry]:
    """The first counts from the beginning of time, as recorded orders may be older than the pool."""
    if opening := reading.opening(store, pool):
        capacities = tuple((i, period, period + 1, amount) for i, period, amount in opening.capacities)
        yield SettingsEntry(1, -math.inf, opening.settings, True, capacities, carried=opening.carries)
    for entry in reading.by_sequence(store, pool, EntryType.SETTINGS, 0, reading.ALL):
        event = decode(entry.body, SettingsEntry)
        yield replace(event, time=-math.inf) if event.begins else event
