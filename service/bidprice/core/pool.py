"""The pool: a deterministic state machine. Every method that needs the time is told it."""

from collections.abc import Mapping, Sequence

import numpy as np

from bidprice.core import updates
from bidprice.core.bookkeeper import Bookkeeper
from bidprice.core.calendar_pricing import CalendarPricing
from bidprice.core.pricing import Pricing
from bidprice.core.resolves import Resolve, ResolveStats
from bidprice.core.season_pricing import SeasonPricing
from bidprice.forecast.bursts import Bursts
from bidprice.forecast.history import History
from bidprice.journal.entries import SettingsEntry, StoredCarries, StoredUpdate
from bidprice.journal.outbox import Outbox
from bidprice.journal.records import pack_settings
from bidprice.ledger.calendar import CalendarLedger, Capacity, Restored
from bidprice.ledger.carrying import Carries
from bidprice.ledger.life import DecidedOrders
from bidprice.ledger.season import Ledger
from bidprice.model.arrays import Ints
from bidprice.model.errors import CalledOff
from bidprice.model.names import with_names
from bidprice.model.rules import Rule
from bidprice.model.settings import PoolChange, PoolSettings
from bidprice.policies.base import Plan


class PoolCore(Bookkeeper):
    """One pool's settings, ledger, holds and prices. Call `advance` first whenever the time has moved on."""

    def __init__(
        self,
        settings: PoolSettings,
        now: float,
        history: History | None = None,
        outbox: Outbox | None = None,
        ledger: Ledger | None = None,
        rules_set_at: Mapping[str, float] | None = None,
    ) -> None:
        """A pool that is being recovered is given its season's ledger, and when its rules were set."""
        super().__init__(settings, now, outbox, rules_set_at or {})
        self.first_settings = settings
        self.history = history or History()
        self.resolves = ResolveStats(now)
        self.job: Resolve | None = None
        self.season_began_after = 0
        """The sequence of the last order before this season."""
        self.top_ups: dict[bytes, bytes] = {}
        """See `core.top_ups`."""
        self._version = 0
        window = settings.window(now)
        self._begin_season(
            ledger or (CalendarLedger(window, settings, now) if settings.per else Ledger(1, window, settings))
        )
        if not ledger:
            self.carry_over()

    @property
    def listed(self) -> Ints:
        """The resources that lists show: none that is retired, and a pattern only if it has sold itself."""
        index, is_listed = self.resource_index, np.ones(len(self.resource_index.names), np.bool_)
        is_listed[index.patterns] = self.ledger.have_sold(index.patterns) if index.patterns else []
        is_listed[[index.index[name] for name in self.settings.retired if name in index.index]] = False
        return np.flatnonzero(is_listed)

    def restart_pricing(self, earlier: SeasonPricing | None = None) -> Pricing:
        """Begin again with prices that have seen no order. `earlier` are those of the season before."""
        if isinstance(self.ledger, CalendarLedger):
            self.pricing = CalendarPricing(self.settings, self.ledger, self.history, self.rulebook, self.now)
        else:
            self.pricing = SeasonPricing(
                self.settings, self.ledger, self.history, self.rulebook, self.now, earlier
            )
        self.restart_planner()
        return self.pricing

    def restart_planner(self) -> None:
        """A planner keeps its work from one re-solve to the next. A new one begins from nothing."""
        self.planner = self.pricing.new_planner()

    # Time and settings

    @property
    def next_tick(self) -> float:
        """When sales next open or close, a period ends, or the prices are refreshed."""
        return self.pricing.next_tick(self.now)

    @property
    def next_alarm(self) -> float:
        """When `advance` next has something to do."""
        if self.ledger.owes_carries:
            return self.now
        hold = self.holds.first()
        return min(self.next_tick, hold.expires_at) if hold else self.next_tick

    def advance(self, now: float) -> None:
        """Expire holds, and renew the season. A clock that steps back is waited for."""
        if self.pricing.unseen.next_time <= now:
            self.count_unseen(now)
        while self.expire_next(now):
            pass
        if self.renews_by(self.now):
            self._renew()
        self.ledger.pass_time(self.now)
        self.carry_over()
        self.pricing.pass_time(self.now)

    def count_unseen(self, now: float) -> None:
        """Call it before the time moves on, while the books are still as the expected orders found them."""
        if (expected := self.pricing.unseen.take(now)) and len(expected.times) and self.is_open:
            self.pricing.count_unseen(expected)

    def renews_by(self, now: float) -> bool:
        return bool(self.settings.renew and self.ledger.window and now >= self.ledger.window.closes)

    def reset_clock(self, now: float, restored: Restored | None = None) -> None:
        """Go back to the present, after following a clock that was ahead. No balance changes.

        Open holds keep the time that they had left. A season that began too early becomes the present one.
        A calendar has forgotten periods that it took to have ended, and must be given them again.
        """
        if now >= self.now:
            return
        self.holds.shift(now - self.now)
        if isinstance(self.ledger, CalendarLedger):
            assert restored
            self.ledger.restore(restored, [hold.terms.unpack() for hold in self.holds.open.values()], now)
        self.now, self.season_joined_at = now, min(now, self.season_joined_at)
        self.resolves.swapped_at = min(now, self.resolves.swapped_at)
        if self.settings.renew and self.ledger.window != self.settings.window(now):
            self.ledger.window, self.resolves.swapped_after = self.settings.window(now), 0
            self.restart_pricing(self._season_pricing)
        else:
            if isinstance(self.pricing, CalendarPricing):
                self.pricing.go_back(now)
            self.pricing.reconsider(self.settings, self.history, now)
        self._note_settings(begins=False)

    def make(self, names: Sequence[str]) -> None:
        """Add resources that are `names.to_be_made`."""
        self._widen(with_names(self.settings, names))
        if self.outbox:
            entry = SettingsEntry(self.ledger.season, self.now, b"", False, made=tuple(names))
            self.outbox.add_settings(self.sequence + 1, entry)
            self.outbox.note_made(len(self.settings.resources))
        self.carry_over()

    def redo_own_update(self, event: SettingsEntry) -> None:
        """As `redo`, for what `make` or `carry_over` did."""
        self.now = max(self.now, event.time)
        self.ledger.pass_time(self.now)
        if event.made:
            self._widen(event.settings_after(self.settings))
        if event.carried and isinstance(self.ledger, CalendarLedger):
            self.ledger.set_carried(event.carried.load())

    def _widen(self, settings: PoolSettings) -> None:
        self._resize(settings)
        self._version += not self.pricing.widen(settings, self.history, self.now)

    def _resize(self, settings: PoolSettings) -> None:
        self._take_up(settings, self.rulebook.set_at)
        self.ledger.resize(settings)
        self.pricing.rulebook = self.rulebook

    # Each of these three is told the name of the `key` that makes the update, for the journal.

    def change(self, change: PoolChange, key: str | None = None) -> None:
        self._update(self.settings.changed(change), key)

    def set_rule(self, name: str, rule: Rule | None, key: str | None = None) -> None:
        """None removes the rule."""
        self._update(self.settings.with_rule(name, rule, self.now or None), key)

    def set_capacities(self, capacities: Sequence[Capacity], key: str | None = None) -> None:
        """Set the capacities of periods of a calendar that have not ended."""
        assert isinstance(self.ledger, CalendarLedger)
        made = tuple(updates.of_capacities(self.ledger, capacities)) if self.outbox else ()
        self.ledger.set_capacities(capacities)
        self.pricing.prompt()
        self._note_settings(begins=False, capacities=capacities, made=made, key=key)

    def _update(self, settings: PoolSettings, key: str | None) -> None:
        if not settings.differences(self.settings):
            return
        made = tuple(updates.of_settings(self.settings, settings)) if self.outbox else ()
        before = self.settings
        self._resize(settings)
        if not settings.renew:
            self.ledger.window = settings.window(self.now)
        capacities, carries = self._start_afresh(before)
        self.pricing.reconsider(settings, self.history, self.now)
        self._note_settings(begins=False, capacities=capacities, made=made, key=key, carries=carries)

    def _start_afresh(self, before: PoolSettings) -> tuple[list[Capacity], Carries | None]:
        """A retired resource keeps nothing to sell, and one that begins to carry over is handed nothing."""
        ledger, index, settings = self.ledger, self.resource_index.index, self.settings
        retired = [index[name] for name in set(settings.retired).difference(before.retired)]
        begun = [index[name] for name in settings.carry_over.keys() - before.carry_over.keys()]
        if not (isinstance(ledger, CalendarLedger) and (retired or begun)):
            return [], None
        resources, periods, _ = ledger.own_capacities()
        its = np.isin(resources, retired)
        cells = zip(resources[its].tolist(), periods[its].tolist(), strict=True)
        ledger.set_capacities(capacities := [Capacity(i, period, period + 1, None) for i, period in cells])
        carried = ledger.read(*ledger.nothing_carried(begun)[:2])["carried"]
        unmarked = [i for i, amount in zip(begun, carried.tolist(), strict=True) if amount != amount]
        ledger.set_carried(carries := ledger.nothing_carried(sorted(retired + unmarked)))
        return capacities, carries

    def set_history(self, history: History) -> None:
        self.history = self.counted_once(history)
        self.pricing.reconsider(self.settings, self.history, self.now)
        self._version += 1
        if self.outbox:
            self.outbox.history_changed = self.outbox.needs_snapshot = True

    def counted_once(self, history: History) -> History:
        """Once this season's sales are on the books, they are no past season too."""
        window = self.ledger.window
        return history.without_start_of(window, self.now) if window and self.ledger.recorded else history

    def add_sales(self, sales: DecidedOrders, season: int, *, are_demand: bool) -> int:
        first = super().add_sales(sales, season, are_demand=are_demand)
        if (history := self.counted_once(self.history)) is not self.history:
            self.set_history(history)
        return first

    # Re-solves

    @property
    def resolve_due(self) -> bool:
        """Whether one should begin. At most one runs at a time, and those due meanwhile become one."""
        return self.pricing.due and self.job is None

    def begin_resolve(self, *, at_once: bool = False) -> Resolve:
        """One that is run `at_once` on another thread makes its own copy of a calendar's accounts."""
        self.pricing.due = False
        pricing = self.pricing
        self.job = Resolve(
            self.planner, pricing.resolve_input(self.now, at_once), self._version, self.now, pricing.seen
        )
        return self.job

    def wants(self, job: Resolve) -> bool:
        """Whether a re-solve's result could still be used."""
        return job.version == self._version

    def end_resolve(self, result: Plan | Exception, seconds: float) -> bool:
        """Swap in the running re-solve's result, unless it failed or is stale. Returns whether it did."""
        job, self.job, resolves = self.job, None, self.resolves
        if job is None or not self.wants(job) or isinstance(result, CalledOff):
            resolves.dropped += 1
            if isinstance(result, Exception):
                self.restart_planner()
                self.pricing.prompt()
            return False
        try:
            if isinstance(result, Exception):
                raise result
            result.check(len(self.resource_index.names))
        except Exception as error:
            self.fail_resolve(error)
            return False
        is_in = self.pricing.swap_in(result, job.given, self.now)
        if self.outbox:
            self.outbox.note_new_prices(self.pricing.sizes().prices, self.now)
        if not is_in:
            resolves.dropped += 1
            return False
        resolves.completed += 1
        resolves.swapped_at, resolves.swapped_after = self.now, self.pricing.seen
        resolves.last_seconds, resolves.last_lag_orders = seconds, resolves.swapped_after - job.seen
        resolves.total_lag_orders += resolves.last_lag_orders
        self.notices.allow_more()
        if len(result.bursts.slots):
            self._forget(result.bursts)
        return True

    def _forget(self, bursts: Bursts) -> None:
        count, start, end = self.pricing.forget(bursts, self.now)
        if not count:
            return
        self.notices.note_burst(count, start, end)
        self.resolves.swapped_after = self.pricing.seen
        self.restart_planner()
        self.pricing.prompt()
        if self.outbox:
            self.outbox.needs_snapshot = True

    def fail_resolve(self, error: Exception) -> None:
        self.resolves.failed += 1
        self.resolves.last_error = f"{type(error).__name__}: {error}"[:500]
        self.restart_planner()  # its working set may be half updated

    # Seasons

    @property
    def _season_pricing(self) -> SeasonPricing:
        """The pricing of a pool that renews, which never has a calendar."""
        assert isinstance(self.pricing, SeasonPricing)
        return self.pricing

    def _renew(self) -> None:
        finished, pricing = self.ledger, self._season_pricing
        self.earlier = {season: ledger for season, ledger in self.earlier.items() if ledger.holds}
        self.earlier[finished.season] = finished
        if pricing.observed.for_history:
            self.history = pricing.observed.for_history.added_to(self.history, pricing.horizon.began)
        self._begin_season(
            Ledger(finished.season + 1, self.settings.window(self.now), self.settings), pricing
        )
        if self.outbox:
            self.outbox.finished[finished.season] = finished
            self.outbox.history_changed = True

    def _begin_season(self, ledger: Ledger, earlier: SeasonPricing | None = None) -> None:
        self.ledger = ledger
        self.restart_pricing(earlier)
        self.season_joined_at = self.now
        self.season_began_after = self.last_priced = self.sequence
        self.resolves.swapped_at, self.resolves.swapped_after = self.now, 0
        self._note_settings(begins=True)

    def _note_settings(
        self,
        *,
        begins: bool,
        capacities: Sequence[Capacity] = (),
        made: tuple[StoredUpdate, ...] = (),
        key: str | None = None,
        carries: Carries | None = None,
    ) -> None:
        self._version += 1
        if self.outbox:
            settings = pack_settings(self.settings, with_rules=False)
            entry = SettingsEntry(
                self.ledger.season,
                self.now,
                settings,
                begins,
                tuple(capacities),
                made,
                key,
                (),
                carries and StoredCarries.of(carries),
            )
            self.outbox.add_settings(self.sequence + 1, entry)
