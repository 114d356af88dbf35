"""The orders that a load test sends, and a pool to suit them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from bidprice.client.ids import new_ids
from bidprice.files.log_columns import is_log_file
from bidprice.files.options import DETECT, ReadOptions
from bidprice.files.order_file import read_orders
from bidprice.files.pool_file import PoolFile, read_pool_file
from bidprice.lab.inputs import Input
from bidprice.lab.loadtest.dates import MovedDates
from bidprice.model.arrays import Ints
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_AMOUNT, MAX_BOOK_AHEAD_DAYS
from bidprice.model.lives import Lifecycles, Season
from bidprice.model.names import with_names
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings

_USUAL_ORDERS = 100_000
_MAX_STOCK_AMOUNTS = 10**7  # a longer run goes round its orders again
_BLOCK_AMOUNTS = 500  # encoded at a time: enough to be cheap, too few to delay a request
_SOME_DATE = 1e9
_ENCODER = msgspec.json.Encoder()


class Request(NamedTuple):
    first: int
    """The place of its first order in the run."""
    size: int
    body: bytes


class _Order(msgspec.Struct, omit_defaults=True, gc=False):
    reward: float | None = None
    demand: list[float] | dict[str, float] | None = None
    options: "list[_Order] | None" = None
    name: str | None = None
    """An option's: its place, from 0."""
    id: str | None = None
    pool: str | None = None
    hold_seconds: float | None = None
    segment: str | None = None
    starts_at: float | None = None
    ends_at: float | None = None
    # Those of a history
    season: int | None = None
    time: float | None = None
    settled_at: float | None = None
    settled_reward: float | None = None
    settled_demand: list[float] | dict[str, float] | None = None
    cancelled_at: float | None = None


@dataclass(frozen=True)
class Workload:
    """Order j of a run is order j of the stock, which repeats."""

    settings: PoolSettings
    """For a scratch pool. Its horizon is the length of the run, unless that is cut short."""
    stock: Orders
    history: Sequence[Season] = ()
    warnings: list[str] = field(default_factory=list)
    lives: Lifecycles | None = None
    dates: MovedDates | None = None
    """For a pool with a calendar. Without them, each order takes the current period."""

    def requests(self, pool: str, count: int, batch: int, *, ids: bool) -> Iterator[Request]:
        stem = new_ids(1)[0][:-4]
        block = (
            batch if batch > 1 else max(1, _BLOCK_AMOUNTS * len(self.stock) // (self.stock.amount_count + 1))
        )
        names, firsts = list(self.settings.resources), self.stock.as_options().firsts
        for first in range(0, count, block):
            places = range(first, min(first + block, count))
            chosen = np.arange(first, places.stop) % len(self.stock)
            orders = _spelled(self.stock.take(chosen), names)
            if self.lives:
                _add_details(orders, self.lives, firsts[chosen])
            if self.dates:
                options = [option for order in orders for option in order.options or [order]]
                spans = self.dates.spans[self.stock.rows_of(chosen)].tolist()
                for option, span in zip(options, spans, strict=True):
                    option.starts_at, option.ends_at = span
            for place, order in zip(places, orders, strict=True):
                order.id = f"{stem}{place:08x}" if ids else None
                order.pool = pool if batch == 1 else None
            if batch == 1:
                yield from map(Request, places, [1] * len(orders), map(_ENCODER.encode, orders))
            else:
                yield Request(first, len(orders), _ENCODER.encode({"pool": pool, "orders": orders}))

    def history_file(self) -> bytes:
        lines, names = [], list(self.settings.resources)
        with_lives = any(season.lives for season in self.history)
        for number, season in enumerate(self.history, 1):
            orders = _spelled(season.orders, names)
            for order in orders:
                order.season = number
            if with_lives:
                _add_life(orders, season, names)
            lines += orders
        return _ENCODER.encode_lines(lines)


@dataclass(frozen=True)
class PaperSource:
    """One of the paper's inputs. A pool that already exists sets the number of resources."""

    name: str = "I"
    resources: int = 5
    resources_per_order: int | None = None
    seed: int = 0

    def workload(self, count: int | None, existing: PoolSettings | None) -> Workload:
        count = count or _USUAL_ORDERS
        resources = len(existing.resources) if existing else self.resources
        drawn = min(count, _MAX_STOCK_AMOUNTS // max(1, self.resources_per_order or resources))
        settings, stock = Input(self.name, resources, drawn, self.resources_per_order).draw(self.seed)
        if existing and settings.allow_negative_demand and not existing.allow_negative_demand:
            raise InvalidInput(f"has negative demands, which pool {existing.id} refuses", field="input")
        return Workload(
            _counted(existing, count) if existing else _counted(settings, count, count / drawn), stock
        )


@dataclass(frozen=True)
class FileSource:
    """An order file's first season. A scratch pool is made like the one in `pool_file`."""

    order_file: Path
    pool_file: Path | None = None
    options: ReadOptions = DETECT

    def workload(self, count: int | None, existing: PoolSettings | None) -> Workload:
        if existing:
            pool = PoolFile(existing, [], [], self.options)
        elif self.pool_file:
            log = self.order_file if is_log_file(self.order_file) else None
            pool = read_pool_file(self.pool_file, self.options, replayed=log)
        else:
            raise InvalidInput("an order file needs --pool-file for a scratch pool, or --pool to name one")
        file = read_orders(self.order_file, pool.settings, pool.reading)
        pool = replace(pool, settings=with_names(pool.settings, file.made))
        if not file.seasons or not len(stock := file.seasons[0].orders):
            raise InvalidInput(f"{self.order_file}: there are no orders")
        warnings = list(dict.fromkeys([*pool.warnings, *file.warnings]))
        if len(file.seasons) > 1:
            warnings.append(f"only the first of the file's {len(file.seasons)} seasons is sent")
        lives = file.seasons[0].lives
        if pool.settings.per:
            return _dated(
                pool, file.seasons[0], max(count or 0, len(stock)), warnings, is_scratch=not existing
            )
        if count is None or count <= len(stock):
            return Workload(_counted(pool.settings, len(stock)), stock, pool.history, warnings, lives)
        if pool.history:
            warnings.append("the pool's history is left out, since the season is sent more than once")
        return Workload(_counted(pool.settings, count, count / len(stock)), stock, (), warnings, lives)


def _dated(pool: PoolFile, season: Season, count: int, warnings: list[str], *, is_scratch: bool) -> Workload:
    stock, lives = season.orders, season.lives
    settings, dates = _counted(pool.settings, count, count / len(stock)), MovedDates.of(pool.settings, season)
    if is_scratch:
        settings = settings.replace(book_ahead_days=min(MAX_BOOK_AHEAD_DAYS, dates.days_ahead + 1))
    warnings.append(
        "the file's dates are moved to begin soon, and all its orders come at once: no regret is given"
    )
    if pool.history:
        warnings.append("the pool's history is left out, since the dates are moved")
    if lives and not np.isnan(lives.changes.column("ends_at")).all():
        warnings.append("changes to an order's end are not sent")
    return Workload(settings, stock, (), warnings, lives, dates)


def _counted(settings: PoolSettings, horizon: int, scale: float = 1.0) -> PoolSettings:
    """A load test is over long before a window would close, so its season goes by count."""
    resources, overbooking = (
        {name: min(amount * scale, MAX_AMOUNT) for name, amount in amounts.items()}
        for amounts in (settings.resources, settings.overbooking)
    )
    untimed = {"opens_at": None, "closes_at": None, "renew": None, "paused": False}
    return settings.replace(resources=resources, overbooking=overbooking, horizon=horizon, **untimed)


def _add_details(orders: list[_Order], lives: Lifecycles, chosen: Ints) -> None:
    details = zip(lives.hold_seconds[chosen].tolist(), lives.segments[chosen].tolist(), strict=True)
    for order, (seconds, segment) in zip(orders, details, strict=True):
        order.hold_seconds, order.segment = None if math.isnan(seconds) else seconds, segment


def _add_life(orders: list[_Order], season: Season, names: list[str]) -> None:
    """As a history tells it. Where a season has no dates, its orders come a second apart."""
    taken, lives = season.lives.likeliest(season.orders) if season.lives else (season.orders, None)
    start = _SOME_DATE if season.times is None else 0.0
    times = lives.times if lives else np.arange(len(orders)) if season.times is None else season.times
    for order, time in zip(orders, times.tolist(), strict=True):
        order.time = start + time
    if not lives:
        return
    _add_details(orders, lives, np.arange(len(orders)))
    ends = lives.ends(taken)
    settled, ended = (start + ends.settled_at).tolist(), (start + ends.ended_at).tolist()
    for order, last, settled_at, ended_at in zip(
        orders, _spelled(ends.terms, names), settled, ended, strict=True
    ):
        if math.isfinite(settled_at):
            order.settled_at, order.settled_reward, order.settled_demand = (
                settled_at,
                last.reward,
                last.demand,
            )
        order.cancelled_at = ended_at if math.isfinite(ended_at) else None


def _spelled(orders: Orders, names: list[str]) -> list[_Order]:
    """With demands as lists if every order asks for every resource, and else by name."""
    if orders.options:
        options = _spelled(orders.options.terms, names)
        each = [options[first:stop] for first, stop in pairwise(orders.options.firsts.tolist())]
        for its in each:
            for place, option in enumerate(its if len(its) > 1 else ()):
                option.name = str(place)
        return [_Order(options=its) if len(its) > 1 else its[0] for its in each]
    rewards, amounts = orders.rewards.tolist(), orders.amounts[orders.span]
    if len(amounts) == len(orders) * len(names):
        return list(map(_Order, rewards, amounts.reshape(-1, len(names)).tolist()))
    cells = list(
        zip([names[i] for i in orders.resources[orders.span].tolist()], amounts.tolist(), strict=True)
    )
    bounds = pairwise((orders.starts - orders.starts[0]).tolist())
    return list(map(_Order, rewards, (dict(cells[start:stop]) for start, stop in bounds)))
