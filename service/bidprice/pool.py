"""Deciding in your own process."""

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from bidprice.core import calendar_view, capacities, quoting, recording, requests, syncing, view
from bidprice.core.pool import PoolCore
from bidprice.core.rates import RateSheet
from bidprice.core.syncing import BooksInMemory, SyncOptions
from bidprice.files.options import DETECT
from bidprice.forecast.past import line_up
from bidprice.ledger.life import DecidedOrder
from bidprice.model import bodies, keywords
from bidprice.model.arrays import Flags, Floats, Indices
from bidprice.model.decisions import Decisions
from bidprice.model.details import NO_DETAILS
from bidprice.model.errors import InvalidInput
from bidprice.model.keywords import (
    AmendmentFields,
    ConfirmationFields,
    OrderFields,
    RuleKeywords,
    SaleFields,
    spelled_out,
)
from bidprice.model.lives import Season
from bidprice.model.period_state import PeriodState, capacity_change, checked_moment, joined_periods
from bidprice.model.plain import Demand, Time, When, plain
from bidprice.model.quick_terms import is_plain_id
from bidprice.model.reports import RATE_QUERY, Rate
from bidprice.model.results import Decision, OrderRecord, Quote
from bidprice.model.retries import first_tries
from bidprice.model.rules import Rule
from bidprice.model.sales import Sales
from bidprice.model.settings import Mode, PoolChange
from bidprice.model.state import PoolState
from bidprice.model.syncs import SyncReceipt
from bidprice.model.times import date_columns, timestamps
from bidprice.runtime.local import LocalPool, or_now, warn_of

PastOrders = str | os.PathLike[str] | tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, ArrayLike]


class Pool(LocalPool):
    """The service's pool and kernels, in this process and in memory only. Safe to share between threads.

    >>> pool = Pool({"seats": 180}, horizon=1000)
    >>> pool.decide(120.0, {"seats": 2}).accepted
    True

    Other keywords are the settings of a pool file. Re-solves run within the call that makes them due, so
    the same orders always get the same answers; `lag` swaps each one in that many orders late. With
    `background` they run on a thread, and a call waits only for the first prices from a history.
    """

    def __init__(
        self,
        resources: Mapping[str, float],
        *,
        history: Iterable[PastOrders] | None = None,
        lag: int = 0,
        background: bool = False,
        **settings: Any,
    ) -> None:
        if isinstance(lag, bool) or not isinstance(lag, int) or lag < 0:
            raise InvalidInput("must be a whole number, at least 0", field="lag")
        if not isinstance(background, bool):
            raise InvalidInput("must be True or False", field="background")
        if background and lag:
            raise InvalidInput(
                "cannot go with background, where the solver's own time is the lag", field="lag"
            )
        super().__init__(keywords.settings({"resources": resources, **settings}), lag, background)
        self._reading = DETECT
        if history is not None:
            self.set_history(history)

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, lag: int = 0, background: bool = False, **settings: Any
    ) -> "Pool":
        """From a pool file, with its history and its books. Keywords replace the file's settings.

        The books are loaded as of the first call's time.
        """
        from bidprice.files.pool_file import read_pool_file

        file = read_pool_file(Path(path))
        warn_of(file.warnings)
        pool = cls(lag=lag, background=background, **(file.settings.model_dump() | settings))
        pool._core.set_history(line_up(file.history, pool._settings))
        pool._reading = file.reading
        if file.books:
            from bidprice.files.books import read_export

            read = partial(read_export, file.books, now=time.time(), options=file.reading)
            pool._books_to_load = pool._read_file(read)
        return pool

    @spelled_out
    def decide(
        self,
        reward: float | None = None,
        demand: Demand | None = None,
        *,
        id: str | None = None,
        time: Time | None = None,
        **fields: Unpack[OrderFields],
    ) -> Decision:
        """Answer one order. `time`, by default now, matters if the pool sells by the clock or holds."""
        if (
            not fields
            and (terms := self._pack(reward, demand)) is not None
            and (id is None or is_plain_id(id))
        ):
            moment = None if time is None else self._time(time)
            with self._lock:
                decision = self._decide_plain(terms, id, moment)
            if decision:
                self._warn()
                return decision
        body = keywords.order(fields, reward=reward, demand=demand, id=id)
        hold_seconds = body.get("hold_seconds")
        moment, has_details = self._time(time), "options" in body or len(body) > 2
        order, details = self._read(
            body, lambda it: (it.orders([body], "demand"), it.details([body]) if has_details else NO_DETAILS)
        )
        if hold_seconds and self._settings.allow_negative_demand:
            requests.check_holds(order, [0], "")
        with self._alone(moment):
            decided = self._book.retried(id) if id else None
            if known := decided:
                first_tries(order, details, [id], lambda _: known.asked, lambda *_: "id")
            self._advance(moment, needs_clock=bool(hold_seconds))
            decided = decided or self._decide_new(order, details, id, moment)
            answer = self._core.refresh(decided).decision(self._settings.id, self._core.resource_index)
        self._warn()
        return Decision(**answer)

    def order(self, id: str, *, time: Time | None = None) -> OrderRecord:
        """An order that `decide` answered, its answer, and its changes since."""
        return self._on_order(id, time, PoolCore.refresh)

    def cancel(self, id: str, *, time: Time | None = None) -> OrderRecord:
        """Return an order's capacity, and take back its revenue."""
        return self._on_order(id, time, PoolCore.cancel)

    @spelled_out
    def confirm(
        self, id: str, *, time: Time | None = None, **fields: Unpack[ConfirmationFields]
    ) -> OrderRecord:
        """Confirm an order, on new terms if any are given."""
        return self._on_order(id, time, partial(requests.confirm, body=keywords.confirmation(fields)))

    @spelled_out
    def amend(self, id: str, *, time: Time | None = None, **fields: Unpack[AmendmentFields]) -> OrderRecord:
        """Give an order that stands new terms, or its hold a new end. What is left out stays."""
        return self._on_order(id, time, partial(requests.amend, body=keywords.amendment(fields)))

    @spelled_out
    def record(
        self,
        id: str,
        reward: float,
        demand: Demand,
        *,
        time: Time | None = None,
        **fields: Unpack[SaleFields],
    ) -> OrderRecord:
        """Book an order as it stands in your own system, whatever its price and whether or not it fits."""
        moment, sale = self._time(time), keywords.sale(reward, demand, fields)
        sales = self._read(sale, partial(Sales.of, [keywords.order_id(id)], [sale], self._settings))

        def book(core: PoolCore, known: syncing.Known) -> DecidedOrder:
            recording.check(core, compared := recording.compare(core, sales, known))
            recording.record_one(core, compared, known)
            return known[id]

        with self._alone(moment):
            self._advance(moment, needs_clock=True)
            order = BooksInMemory(self._core, self._book).run([id], book)
            return OrderRecord.model_validate(order.record(self._name, self._core.resource_index))

    def sync(
        self,
        /,
        file: str | os.PathLike[str] | bytes,
        *,
        dry_run: bool = False,
        cancel_missing: bool = False,
        force: bool = False,
        time: Time | None = None,
        **options: Any,
    ) -> SyncReceipt:
        """Record every order of an export: its path or its bytes. Other keywords say how to read it."""
        from bidprice.files.books import read_export

        moment, reading = self._time(time), self._reading.updated(options)
        source, name = (file, "the order file") if isinstance(file, bytes) else (Path(file), None)
        read = partial(read_export, source, now=or_now(moment), options=reading, name=name)
        export = read(self._settings) if dry_run else self._read_file(read)
        with self._alone(moment):
            receipt = self._sync(export, SyncOptions(dry_run, cancel_missing, force), moment)
        self._warn()
        return receipt

    def set_mode(self, mode: Mode) -> None:
        """Switch between `trial` and `enforce`."""
        change = PoolChange.parse({"mode": mode})
        with self._lock:
            self._singles.end()
            self._core.change(change)
            self._take_up_settings()

    @spelled_out
    def set_rule(self, name: str, **fields: Unpack[RuleKeywords]) -> None:
        """Add a rule, or replace it whole. It applies from the next order on."""
        self._set_rule(keywords.rule_name(name), keywords.rule(fields))

    def delete_rule(self, name: str) -> None:
        self._set_rule(keywords.rule_name(name), None)

    def rules(self) -> dict[str, dict[str, Any]]:
        """By name, each with the keywords that `set_rule` takes."""
        return keywords.rules_in_python(self._settings.rules)

    def _set_rule(self, name: str, rule: Rule | None) -> None:
        with self._lock, keywords.from_as_start():
            self._singles.end()
            self._core.set_rule(name, rule)
            self._take_up_settings()

    def decide_many(
        self,
        rewards: ArrayLike,
        demands: ArrayLike,
        *,
        times: ArrayLike | None = None,
        starts_at: ArrayLike | None = None,
        ends_at: ArrayLike | None = None,
        duration_seconds: ArrayLike | None = None,
    ) -> Decisions:
        """Answer orders in turn: rewards (n,), demands (n, m) in the pool's resource order; the rest (n,).

        With k options, rewards are (n, k) and demands (n, k, m). A reward of NaN leaves that option out.
        The dates may then be (n, k) too.
        """
        orders, offered = self._core.resource_index.dense(rewards, demands), np.asarray(rewards)
        is_given = ~np.isnan(offered) if offered.ndim == 2 else None
        moments = self._times(times, len(orders))
        details = date_columns(
            self._core.resource_index,
            orders,
            is_given,
            starts_at=starts_at,
            ends_at=ends_at,
            duration_seconds=duration_seconds,
        )
        moment = None if moments is None or not len(orders) else float(moments[0])
        with self._alone(moment):
            if len(orders):
                self._advance(moment)
            core, moments = self._core, None if moments is None else np.maximum(moments, self._core.now)
            if details or self._settings.is_trial:
                dates = core.dates_of(orders, details, moments)
                requests.check_orders(core, orders, details, dates, range(len(orders)), "orders[{}].")
            decisions = self._driver.decide(orders, moments, details)
        self._warn()
        advice = decisions.advice if self._settings.is_trial else None
        return Decisions(decisions.prices, decisions.codes, _columns_of(decisions.places, is_given), advice)

    @spelled_out
    def quote(
        self,
        reward: float | None = None,
        demand: Demand | None = None,
        *,
        time: Time | None = None,
        **fields: Unpack[OrderFields],
    ) -> Quote:
        """What `decide` would say, without taking the order."""
        body = keywords.order(fields, reward=reward, demand=demand)
        with self._alone(moment := self._time(time)):
            self._advance(moment)
            self._driver.resolve()
            quote = quoting.quote(self._core, body, self._core.now)
        self._warn()
        return quote

    def calendar(
        self, start: When | None = None, until: When | None = None, *, time: Time | None = None
    ) -> list[PeriodState]:
        """The periods from `start` until another time: by default, all on sale as of the last order."""
        first, end = checked_moment(start, "start"), checked_moment(until, "until")
        with self._alone(moment := self._time(time)):
            self._catch_up(moment)
            sheets = [calendar_view.sheet(self._core, self._core.now, first, end)]
            while sheets[-1].next is not None:
                sheets.append(calendar_view.sheet(self._core, self._core.now, sheets[-1].next, end))
        return joined_periods(sheet.page() for sheet in sheets)

    def rates(
        self,
        start: When | None = None,
        until: When | None = None,
        *,
        max_periods: int = 7,
        segment: str | None = None,
        time: Time | None = None,
    ) -> list[Rate]:
        """The least reward that is accepted for one unit, for each start, resource and length."""
        first, end = checked_moment(start, "start"), checked_moment(until, "until")
        asked = bodies.parse(RATE_QUERY, plain({"max_periods": max_periods, "segment": segment}))
        with self._alone(moment := self._time(time)):
            self._catch_up(moment)
            sheet = RateSheet.of(
                self._core, self._core.now, first, end, asked["max_periods"], asked["segment"], ()
            )
            sheet.fill(self._core, self._core.now, slice(None))
        return list(sheet.rates())

    def set_capacity(
        self,
        resources: Mapping[str, float | None],
        start: When | None = None,
        until: When | None = None,
        *,
        time: Time | None = None,
    ) -> list[PeriodState]:
        """Set the capacity of the periods from `start` until another time. None restores the pool's own."""
        return self._change_calendar(capacity_change(start, until, resources=resources), time)

    def top_up(
        self,
        add: Mapping[str, float],
        start: When | None = None,
        until: When | None = None,
        *,
        id: str,
        time: Time | None = None,
    ) -> list[PeriodState]:
        """Add to the capacity of periods, by default the current ones, once for each `id`."""
        return self._change_calendar(capacity_change(start, until, add=add, id=id), time)

    def _change_calendar(self, change: Mapping[str, Any], time: Time | None) -> list[PeriodState]:
        with self._alone(moment := self._time(time)):
            self._catch_up(moment)
            if not capacities.is_repeated(self._core, change):
                capacities.apply(self._core, change)
                self._take_up_settings()
            return calendar_view.changed(self._core, change).page().periods

    def set_history(self, seasons: Iterable[PastOrders]) -> None:
        """Replace the past seasons. Each item is an order file, or a season's (rewards, demands[, times])."""
        if isinstance(seasons, str | os.PathLike):
            seasons = [seasons]
        history = line_up([season for past in seasons for season in self._seasons(past)], self._settings)
        with self._lock:
            self._singles.end()
            self._core.set_history(history)

    def state(self) -> PoolState:
        """As of the last order or quote."""
        with self._alone(None):
            self._driver.resolve()
            state = view.state(self._core, self._core.now)
        self._warn()
        return state

    def _times(self, given: ArrayLike | None, count: int) -> Floats | None:
        if given is None:
            return None
        moments = timestamps(given, self._settings, "times")
        if moments.shape != (count,):
            raise InvalidInput(f"must have shape ({count},), not {moments.shape}", field="times")
        if (np.diff(moments) < 0).any():
            raise InvalidInput("must not go backwards", field="times")
        return moments if self._core.follows_clock or self._core.holds.open else None

    def _seasons(self, past: PastOrders) -> Sequence[Season]:
        if isinstance(past, str | os.PathLike):
            from bidprice.files.order_file import read_orders

            file = self._read_file(partial(read_orders, Path(past)))
            warn_of(file.warnings)
            return file.seasons
        if not isinstance(past, tuple | list) or len(past) not in (2, 3):
            raise InvalidInput("each item must be a path, or (rewards, demands[, times])", field="history")
        orders = self._core.resource_index.dense(past[0], past[1])
        return [Season(orders, self._times(past[2] if len(past) == 3 else None, len(orders)))]


def _columns_of(places: Indices, is_given: Flags | None) -> Indices | None:
    """From places among the options that were given, to places among all."""
    if is_given is None or not len(places):
        return None
    columns: Indices = (is_given.cumsum(axis=1) > places[:, None]).argmax(axis=1).astype(np.int32)
    return columns
