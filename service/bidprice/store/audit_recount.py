"""Walking one pool's journal, checking each entry against those before it.

Memory holds the seasons that may still change and the open holds. Any other order is looked up again.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Literal

from bidprice.journal.entries import ChangeEntry, DecisionsEntry, Entry, EntryType, SettingsEntry
from bidprice.journal.facts import Opening
from bidprice.journal.records import decode, unpack_settings
from bidprice.ledger.life import STANDING, Change
from bidprice.model.decisions import ACCEPTED, REASONS
from bidprice.model.errors import StoreDamaged
from bidprice.model.orders import NOTHING, Terms
from bidprice.model.results import Status
from bidprice.model.settings import PoolSettings
from bidprice.store import reading
from bidprice.store.audit_calendar import CalendarRecount
from bidprice.store.audit_season import SeasonRecount
from bidprice.store.protocol import Handle, Store

_MAY_FOLLOW: dict[Status, tuple[Status, ...]] = {  # an amendment keeps the status
    "held": ("held", "confirmed", "cancelled", "expired"),
    "accepted": ("accepted", "confirmed", "cancelled"),
    "confirmed": ("confirmed", "cancelled"),
    "expired": ("confirmed",),
}
_MAY_BE_RECORDED: dict[Status, tuple[Status, ...]] = {
    **_MAY_FOLLOW,
    "rejected": ("accepted",),
    "cancelled": ("accepted",),
}
_IDS_AT_ONCE = 2**17  # a look-up of very many may read the whole index

Excuse = Literal["overdrawn", "recorded", "trial"]


class Recount:
    def __init__(self, store: Store, pool: Handle, after: int, reset_to: float | None = None) -> None:
        """The journal is pruned up to `after`. A season begins there, or a calendar has an opening.

        With `reset_to`, it counts as if the pool's clock had just been set back to that time.
        """
        self._store, self._pool = store, pool
        self.position = after
        self.sequence = self.season = self.first_season = self.orders = 0
        self.settings: PoolSettings | None = None
        self.seasons: dict[int, SeasonRecount] = {}
        self.closed: list[SeasonRecount] = []
        """Seasons that can no longer change. The caller takes them away."""
        self.holds: dict[int, Terms] = {}
        self.excused: Counter[Excuse] = Counter()
        """How many orders were booked beyond a capacity for each reason that makes this no fault."""
        self._ids: dict[str, int] = {}
        self._pruned_orders = 0
        self._reset = [] if reset_to is None else [(reading.ALL, reset_to)]
        if after and (opening := reading.opening(store, pool)):
            self._open(opening)

    @property
    def calendar(self) -> CalendarRecount:
        recounted = self.seasons.get(1)
        if not isinstance(recounted, CalendarRecount):
            raise StoreDamaged("the journal does not begin with the settings of a calendar")
        return recounted

    def _open(self, opening: Opening) -> None:
        self.settings, self.season, self.first_season = unpack_settings(opening.settings), 1, 1
        self.sequence = self._pruned_orders = opening.sequence
        self.holds = {sequence: terms.load() for sequence, terms in opening.holds.items()}
        self.seasons[1] = CalendarRecount.opened(opening, self._settings_times())

    def _settings_times(self) -> list[tuple[int, float]]:
        entries = reading.by_sequence(self._store, self._pool, EntryType.SETTINGS, 0, reading.ALL)
        return [(entry.position, decode(entry.body, SettingsEntry).time) for entry in entries] + self._reset

    def add(self, entry: Entry) -> Iterator[str]:
        """Yields what is wrong with the entry. Raises `StoreDamaged` if there is no going on from it."""
        self.position += 1
        if entry.position != self.position:
            raise StoreDamaged(f"entry {self.position} of the journal is missing")
        if entry.type == EntryType.SETTINGS:
            self._settings(entry.sequence, decode(entry.body, SettingsEntry))
        elif entry.type == EntryType.DECISIONS:
            yield from self._decisions(entry.sequence, decode(entry.body, DecisionsEntry))
        else:
            yield from self._change(entry.sequence, decode(entry.body, ChangeEntry).load())

    def check_ids(self) -> Iterator[str]:
        """Those met since the last call."""
        ids, self._ids = self._ids, {}
        indexed = self._store.find(self._pool, list(ids)) if ids else {}
        for order_id, sequence in ids.items():
            if indexed.get(order_id) != sequence:
                yield f"the index of ids does not lead to order {sequence}"

    def _settings(self, sequence: int, event: SettingsEntry) -> None:
        if not self.season and event.begins and (self.position > 1 or (sequence, event.season) == (1, 1)):
            self.sequence, self.season, self.first_season = sequence - 1, event.season - 1, event.season
        self._follows(sequence, event.season - event.begins)
        self.settings, self.season = event.settings_after(self.settings), event.season
        if not event.begins:
            if event.settings or event.made:
                self.seasons[self.season].resize(self.settings)
            if self.settings.per:
                self.calendar.set_carried(event.carried, event.time)
            if event.capacities:
                self.calendar.set_capacities(event.capacities)
            return
        if self.settings.per:
            self.seasons[self.season] = CalendarRecount(self.settings, self._settings_times())
            return
        for season, recounted in list(self.seasons.items()):
            if season < self.season - 1 and not recounted.counts["holds"]:
                self.closed.append(self.seasons.pop(season))
        self.seasons[self.season] = SeasonRecount(self.season, self.settings)

    def _decisions(self, sequence: int, event: DecisionsEntry) -> Iterator[str]:
        is_late = event.sales and event.season < self.season
        for first in (sequence, event.sequence):
            self._follows(first, self.season if is_late else event.season)
        if recounted := self._season_of(event.season):
            yield from self._book(recounted, event)
        if event.choices and not event.is_as_chosen():
            last = sequence + len(event.codes) - 1
            yield f"orders {sequence} to {last} are not booked on the options chosen"
        self.sequence += len(event.codes)
        self.orders += len(event.codes)
        for at, order_id in enumerate(event.ids or (), sequence):
            if order_id and self._ids.setdefault(order_id, at) != at:
                yield f"orders {self._ids[order_id]} and {at} have the same id"
        if len(self._ids) >= _IDS_AT_ONCE:
            yield from self.check_ids()

    def _book(self, recounted: SeasonRecount, event: DecisionsEntry) -> Iterator[str]:
        orders, dates = event.orders.unpack(), event.order_dates()
        recounted.pass_time(event.time, self.position)
        recounted.counts["orders"] += len(event.codes)
        recounted.counts["recorded"] += len(event.codes) if event.sales else 0
        recounted.counts.update(f"advised {REASONS[code]}" for code in event.advice)
        excuse: Excuse | None = "recorded" if event.sales else self._excuse_of_trial
        for j, code in enumerate(event.codes):
            if code != ACCEPTED:
                continue
            terms, advice = orders.terms(j, dates and dates.at(j)), event.advice[j] if event.advice else None
            recounted.counts["accepted"] += 1
            oversold = recounted.move(NOTHING, terms, advice, -math.inf if excuse else None)
            yield from self._excess(f"order {event.sequence + j} was accepted", oversold, excuse)
            if event.hold_seconds and event.hold_seconds[j]:
                self.holds[event.sequence + j] = terms
                recounted.hold(terms, +1)

    def _change(self, sequence: int, event: Change) -> Iterator[str]:
        if not (recounted := self._season_of(event.season)):
            return
        if sequence != event.sequence or sequence > self.sequence:
            raise StoreDamaged(f"entry {self.position} of the journal changes an order that could not change")
        recounted.pass_time(event.time, self.position)
        has_ended = event.status in ("cancelled", "expired")
        if sequence > self._pruned_orders:
            status, terms = self._stood(sequence)
            may_follow = (_MAY_BE_RECORDED if event.is_recorded else _MAY_FOLLOW).get(status, ())
            if event.status not in may_follow or event.revived_from != (
                None if status in STANDING else status
            ):
                yield f"order {sequence} was {event.status} when it was already {status}"
            if event.before != terms or (has_ended and event.after != NOTHING):
                yield f"order {sequence} was {event.status} on other terms than those that stood"
        if held := self.holds.pop(sequence, None):
            recounted.hold(held, -1)
        if event.status == "held":
            self.holds[sequence] = event.after
            recounted.hold(event.after, +1)
        recounted.counts[event.status] += has_ended
        if event.revived_from == "rejected":
            recounted.counts["accepted"] += 1
        elif event.revived_from:
            recounted.counts[event.revived_from] -= 1
        oversold = recounted.move(event.before, event.after, event.advice, event.since)
        excuse: Excuse | None = (
            "recorded" if event.is_recorded else "overdrawn" if event.overdrawn else self._excuse_of_trial
        )
        yield from self._excess(f"order {sequence} was {event.status}", oversold, excuse)

    def _season_of(self, season: int) -> SeasonRecount | None:
        """None if it has been pruned, or is no season at all."""
        if season >= self.first_season and season not in self.seasons:
            raise StoreDamaged(f"entry {self.position} of the journal changes a season that could not change")
        return self.seasons.get(season)

    @property
    def _excuse_of_trial(self) -> Excuse | None:
        return "trial" if self.settings and self.settings.is_trial else None

    def _excess(self, what: str, oversold: str | None, excuse: Excuse | None) -> Iterator[str]:
        if oversold and excuse:
            self.excused[excuse] += 1
        elif oversold:
            yield f"{what} beyond the capacity of {oversold}"

    def _stood(self, sequence: int) -> tuple[Status, Terms]:
        if sequence in self.holds:
            return "held", self.holds[sequence]
        order = reading.as_of(self._store, self._pool, sequence, self.position - 1)
        return order.status, NOTHING if order.status == "rejected" else order.terms

    def _follows(self, sequence: int, season: int) -> None:
        if not self.first_season or (sequence, season) != (self.sequence + 1, self.season):
            raise StoreDamaged(f"entry {self.position} of the journal does not follow from those before it")
