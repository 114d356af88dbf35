"""Making the pools that `serve` is given files for, and warning where a stored pool differs from its file."""

import logging
from collections.abc import Iterator

import numpy as np

from bidprice.core import syncing
from bidprice.core.pool import PoolCore
from bidprice.core.syncing import BooksInMemory, SyncOptions
from bidprice.files.options import typed_in_a_shell
from bidprice.files.pool_file import PoolFile
from bidprice.forecast.history import History
from bidprice.forecast.past import line_up
from bidprice.model import names
from bidprice.model.errors import Conflict, StoreDamaged
from bidprice.model.lives import Lifecycles, Season
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings
from bidprice.runtime.cluster import MadeElsewhere
from bidprice.runtime.node import Load, Node

log = logging.getLogger("bidprice")

_MOST_NAMED = 10


async def add_pool(node: Node, file: PoolFile) -> None:
    name, history = file.settings.id, line_up(file.history, file.settings)
    for warning in file.warnings:
        log.warning(warning, extra={"pool": name})
    try:
        stored = await _stored_or_made(node, file, history)
    except StoreDamaged as error:  # the other pools are still served
        log.error("a pool is damaged", extra={"pool": name, "error": str(error)})
        return
    if stored and (differences := list(_differences(file, history, stored))):
        log.warning(
            f"the stored pool is served, though its file differs: {'; '.join(differences)}."
            " Change the pool over HTTP, or give the file another id or the service another store",
            extra={"pool": name},
        )
    # A pool that has renewed may have had its books loaded in an earlier season.
    may_have_books = (stored.ledger.recorded or stored.ledger.season > 1) if stored else file.books
    if not may_have_books:
        for warning in _not_on_the_books(file, node.clock()):
            log.warning(warning, extra={"pool": name})


async def _stored_or_made(node: Node, file: PoolFile, history: History) -> PoolCore | None:
    """The stored pool, if there is one to compare with."""
    if stored := await node.stored(file.settings.id):
        return stored
    try:
        await node.create(file.settings, history, await node.threads.long.call(_load_of, file, node.clock()))
    except (MadeElsewhere, Conflict):
        return await node.stored(file.settings.id)
    return None


def _load_of(file: PoolFile, now: float) -> Load | None:
    if not (export := file.read_books(file.settings, now)):
        return None

    def load(books: BooksInMemory) -> None:
        if export.made:
            books.pool.make(export.made)
        receipt = syncing.sync(books, export, SyncOptions(), books.pool.now)
        about = {"pool": file.settings.id}
        log.info("books loaded", extra={**about, "file": str(file.books), "orders": receipt.added})
        for warning in receipt.warnings:
            if warning not in file.warnings:
                log.warning(warning, extra=about)
        if receipt.oversold:
            named = [each.describe(file.settings.time_zone) for each in receipt.oversold[:_MOST_NAMED]]
            more = "; and more" if len(receipt.oversold) > _MOST_NAMED else ""
            log.warning(f"the books are oversold: {'; '.join(named)}{more}", extra=about)

    return load


def _not_on_the_books(file: PoolFile, now: float) -> Iterator[str]:
    for path, seasons in file.sources:
        if count := sum(_count_still_to_come(season, file.settings, now) for season in seasons):
            command = " ".join(typed_in_a_shell(str(each)) for each in (file.path, path))
            yield (
                f"{path} holds {count:,} orders for periods that have not ended. A history takes no capacity,"
                f" so the pool may sell it again. To put them on the books, run: bidprice sync {command}"
            )


def _count_still_to_come(season: Season, settings: PoolSettings, now: float) -> int:
    """Of the orders that stand. One that is dated in the future is a forecast, and no sale."""
    window, times = settings.window(now), season.times
    if times is None or not (settings.per or window):
        return 0
    lives = season.lives or Lifecycles.plain(season.orders.for_each_option(times))
    orders, lives = lives.likeliest(season.orders)
    sold_at = lives.sale_times()
    stands = lives.is_known & np.isinf(lives.ends(orders).ended_at) & (sold_at <= now)
    if calendar := Calendar.of(settings):
        periods = calendar.taking(*lives.last_spans()).periods
        is_open = (periods[:, :, 1] > calendar.periods_now(now))[:, np.isfinite(calendar.lengths)].any(axis=1)
    else:
        assert window
        is_open = (
            (sold_at >= window.opens) & (season.opens_at in (None, window.opens)) & (now < window.closes)
        )
    return int(np.count_nonzero(stands & is_open))


def _differences(file: PoolFile, history: History, stored: PoolCore) -> Iterator[str]:
    given, kept = names.declared(file.settings), names.declared(stored.settings)
    for field in given.differences(kept):
        yield _difference(field, getattr(given, field), getattr(kept, field))
    if history and not stored.settings.renew and not stored.counted_once(history).same_as(stored.history):
        yield "history"


def _difference(field: str, given: object, stored: object) -> str:
    if isinstance(given, dict) and isinstance(stored, dict):
        others = [name for name in given | stored if given.get(name) != stored.get(name)]
        listed = [_difference(f"{field}.{name}", given.get(name), stored.get(name)) for name in others[:10]]
        return "; ".join(listed) or f"the order of {field}"
    given, stored = ("not set" if each is None else each for each in (given, stored))
    return f"{field} is {given} in the file and {stored} in the store"
