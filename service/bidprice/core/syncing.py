"""Recording every order of an export. The service, `Pool` and a new pool's first load all go this way.

Nothing changes until the whole export has been compared with the books. It is then recorded a part at a time,
and each part is compared again, so a sync that was cut short is finished by the next.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from bidprice.core import recording
from bidprice.core.order_book import OrderBook
from bidprice.core.pool import PoolCore
from bidprice.core.recording import Comparison, Outcome
from bidprice.ledger.calendar import CalendarLedger
from bidprice.ledger.life import STANDING, DecidedOrder
from bidprice.model.arrays import Floats, Ints
from bidprice.model.errors import Conflict
from bidprice.model.limits import MAX_NAMED_OVERSOLD, MAX_SYNCED_IDS
from bidprice.model.sales import CANCELLED, Export, Sales, fingerprints
from bidprice.model.syncs import Oversold, SyncProgress, SyncReceipt

Result = TypeVar("Result")
Known = dict[str, DecidedOrder]
Synced = dict[str, float]
"""The ids that exports have had standing, each with the time until which a sync may cancel its order."""

_PART_ORDERS, _PART_AMOUNTS = 1000, 2**14  # The pool's own orders wait for one part at most.
_FEW, _LARGE_SHARE = 5, 0.2  # To cancel more than both of these needs a confirmation.


class SyncOptions(NamedTuple):
    dry_run: bool = False
    cancel_missing: bool = False
    force: bool = False


class Books(Protocol):
    """A pool and its orders, wherever they are kept."""

    @property
    def pool(self) -> PoolCore:
        """Outside `run`, only its settings and its resources may be read."""

    def fingerprints(self, ids: Sequence[str]) -> list[int]:
        """Those of these orders, where they are quick to tell; otherwise 0. It spares finding most orders."""

    def find(self, ids: Sequence[str]) -> Mapping[str, DecidedOrder]:
        """Raises if an id is unknown, and no new order may have it."""

    def run(self, ids: Sequence[str], act: Callable[[PoolCore, Known], Result]) -> Result:
        """Act on the pool, which is given those of these orders that it has, and keep what comes of that."""

    def reserve(self, memory: int) -> None:
        """Within `run`: raise unless there is room for so many bytes."""

    def read_synced(self) -> Synced: ...

    def write_synced(self, synced: Synced) -> None: ...


class BooksInMemory:
    """Without an order book, the pool must be new: it is then given no order twice."""

    def __init__(self, pool: PoolCore, book: OrderBook | None = None) -> None:
        self.pool, self._book = pool, book
        self.synced: Synced = book.synced if book else {}

    def fingerprints(self, ids: Sequence[str]) -> list[int]:
        return [0] * len(ids)

    def find(self, ids: Sequence[str]) -> Known:
        book = self._book
        return {order_id: order for order_id in ids if (order := book.retried(order_id))} if book else {}

    def run(self, ids: Sequence[str], act: Callable[[PoolCore, Known], Result]) -> Result:
        known = self.find(ids)
        count, result = len(known), act(self.pool, known)
        if self._book:
            self._book.named.update(islice(known.items(), count, None))
        return result

    def reserve(self, memory: int) -> None:
        """Only a node has a budget."""

    def read_synced(self) -> Synced:
        return dict(self.synced)

    def write_synced(self, synced: Synced) -> None:
        self.synced.clear()
        self.synced.update(synced)


def sync(
    books: Books,
    export: Export,
    options: SyncOptions,
    now: float,
    tell: Callable[[SyncProgress], object] = lambda _: None,
) -> SyncReceipt:
    sales, synced = export.sales, books.read_synced()
    for order_id in [it for it, until in synced.items() if until <= now]:
        del synced[order_id]
    outcomes, listed = _compare(books, sales, now, tell)
    gone = [order_id for order_id in synced if order_id not in listed]
    missing = _cancellable(books, gone, now) if options.cancel_missing else []
    warnings = [
        *export.warnings,
        *_remarks(books.pool, export, now, 0 if options.cancel_missing else len(gone)),
    ]
    if not options.force and (doubt := _doubt(books, export, outcomes, gone, len(missing), len(synced))):
        if not options.dry_run:
            raise Conflict(
                f"{doubt}, so nothing was changed. To go on all the same, use force", field="force"
            )
        warnings.append(f"{doubt}: to go on all the same needs force")
    if options.dry_run:  # Counting from a generator lets other threads have their turns.
        return _receipt(Counter(it for it in outcomes), len(missing), [], warnings)
    # The ids are stored first, or those of a sync that is cut short could never be found missing.
    if _take_up(synced, listed, now):
        books.write_synced(synced)
    places = np.flatnonzero([outcome != "unchanged" for outcome in outcomes])
    counts = Counter[Outcome]({"unchanged": len(outcomes) - len(places)})
    for done, part in _parts(sales, places):
        tell(SyncProgress(stage="recording", done=done, orders=len(places)))
        counts.update(books.run(part.ids, partial(_record, books, part)))
    cancelled = sum(books.run(some, partial(_cancel, some)) for some in _pieces(missing))
    if options.cancel_missing and gone:
        for order_id in gone:
            synced.pop(order_id, None)
        books.write_synced(synced)
    oversold, count = books.run((), partial(_finish, has_changed=bool(len(places) or cancelled)))
    if count > len(oversold):
        warnings.append(f"{count:,} periods are oversold, of which the first {len(oversold)} are named")
    return _receipt(counts, cancelled, oversold, warnings)


def _compare(
    books: Books, sales: Sales, now: float, tell: Callable[[SyncProgress], object]
) -> tuple[list[Outcome], Synced]:
    """What recording each sale would do; and for each id, until when a later file's lack of it cancels it."""
    outcomes, listed, calendar = list[Outcome](), Synced(), books.pool.resource_index.calendar
    for done, part in _parts(sales, np.arange(len(sales.ids))):
        tell(SyncProgress(stage="comparing", done=done, orders=len(sales.ids)))
        as_new, stands = Comparison.of(part, {}, calendar, now), np.isnan(part.cancelled_at)
        told = np.where(stands, fingerprints(part.orders, part.segments, as_new.dates), CANCELLED)
        others = np.flatnonzero(told != books.fingerprints(part.ids))
        rest, found = part.take(others), np.full(len(told), "unchanged", np.object_)
        found[others] = list(Comparison.of(rest, books.find(rest.ids), calendar, now).outcomes())
        outcomes += found.tolist()
        begins = np.where(stands, _begins_at(books.pool, as_new, now), -math.inf)
        listed.update(zip(part.ids, begins.tolist(), strict=True))
    return outcomes, listed


def _begins_at(pool: PoolCore, compared: Comparison, now: float) -> Floats | float:
    """An order without dates is taken to begin as its season ends."""
    if compared.dates:
        return compared.dates.starts_at
    if not (window := pool.settings.window(now)):
        return math.inf
    return (
        np.where(compared.times < window.opens, -math.inf, window.closes)
        if pool.settings.renew
        else window.closes
    )


def _take_up(synced: Synced, listed: Synced, now: float) -> bool:
    """Note the ids of a file, one by one so that other threads get their turns. Returns whether any is news.

    Beyond the limit the first to come are forgotten, so their orders are never cancelled for being missing.
    """
    is_news = False
    for order_id, until in listed.items():
        if until <= now:
            is_news |= synced.pop(order_id, None) is not None
        elif synced.get(order_id) != until:
            synced[order_id], is_news = until, True
    for order_id in list(islice(synced, max(0, len(synced) - MAX_SYNCED_IDS))):
        del synced[order_id]
    return is_news


def _doubt(
    books: Books, export: Export, outcomes: list[Outcome], gone: list[str], missing: int, synced: int
) -> str | None:
    """Why a sync needs a second confirmation: it would cancel much of the books, or book them twice."""
    sales = export.sales
    if missing and not export.is_whole:
        return f"some rows could not be read, and may be among the {missing:,} orders that the file lacks"
    if missing > max(_FEW, _LARGE_SHARE * synced):
        return f"the file lacks {missing:,} of the {synced:,} synced orders that have not begun"
    if missing or len(gone) <= _FEW:
        return None
    is_new = np.array([outcome == "added" for outcome in outcomes])
    times = np.where(np.isnan(sales.dates[:, 0]), sales.sold_at, sales.dates[:, 0])
    added = set(zip(times[is_new].tolist(), sales.orders.rewards[is_new].tolist(), strict=True))
    sample = [
        it for it in books.find(gone[:: 1 + len(gone) // _PART_ORDERS]).values() if it.status in STANDING
    ]
    twins = [
        it.id
        for it in sample
        if (it.terms.dates.starts_at if it.terms.dates else it.sold_at, it.terms.reward) in added
    ]
    if len(twins) > max(_FEW, len(sample) / 2):
        return f"the file has synced orders under other ids, such as {twins[0]}, which would be booked twice"
    return None


def _cancellable(books: Books, ids: list[str], now: float) -> list[str]:
    return [order.id for some in _pieces(ids) for order in books.find(some).values() if _may_go(order, now)]


def _may_go(order: DecidedOrder, now: float) -> bool:
    return order.status in STANDING and not ((dates := order.terms.dates) and dates.starts_at <= now)


def _parts(sales: Sales, places: Ints) -> Iterator[tuple[int, Sales]]:
    """Each comes with how many went before it."""
    for start, stop in sales.orders.take(places).parts(_PART_ORDERS, _PART_AMOUNTS):
        yield start, sales.take(places[start:stop])


def _pieces(ids: list[str]) -> Iterator[list[str]]:
    return (ids[start : start + _PART_ORDERS] for start in range(0, len(ids), _PART_ORDERS))


def _record(books: Books, sales: Sales, pool: PoolCore, known: Known) -> list[Outcome]:
    compared = recording.compare(pool, sales, known)
    books.reserve(recording.check(pool, compared))
    return recording.record(pool, compared, known)


def _cancel(ids: list[str], pool: PoolCore, known: Known) -> int:
    orders = [order for it in ids if (order := known.get(it)) and _may_go(pool.refresh(order), pool.now)]
    for order in orders:
        recording.cancel(pool, order, pool.now)
    return len(orders)


def _finish(pool: PoolCore, _: Known, *, has_changed: bool) -> tuple[list[Oversold], int]:
    """Prompt a re-solve. Returns the first periods that are oversold and have not ended, and their count."""
    ledger = pool.ledger
    if has_changed:
        pool.pricing.prompt()
    resources, remaining = ledger.all_remaining()
    places = np.flatnonzero(remaining < 0)
    resources, remaining, starts = resources[places], remaining[places], np.full(len(places), -math.inf)
    if isinstance(ledger, CalendarLedger):
        periods, grids = ledger.every_period()[1][places], ledger.calendar.grid_of[resources]
        for place, grid in enumerate(ledger.calendar.grids):
            starts[grids == place] = grid.starts(periods[grids == place])
        is_open = periods >= ledger.current_of(resources)
        resources, remaining, starts = resources[is_open], remaining[is_open], starts[is_open]
    return [
        Oversold(
            resource=ledger.names[resources[j]],
            period=datetime.fromtimestamp(starts[j], UTC) if np.isfinite(starts[j]) else None,
            shortfall=round(-remaining[j], 9),
        )
        for j in np.lexsort((resources, starts))[:MAX_NAMED_OVERSOLD]
    ], len(starts)


def _remarks(pool: PoolCore, export: Export, now: float, left: int) -> Iterator[str]:
    """`left` is how many synced orders the file lacks, and stay on the books."""
    settings, sold_at = pool.settings, export.sales.sold_at
    if settings.timed and (count := np.count_nonzero(~export.sales.are_timed(now))):
        yield f"{count:,} orders have no time of sale that has passed: they are booked, but teach no demand"
    window = None if settings.renew or settings.per else settings.window(now)
    if window and (count := np.count_nonzero(sold_at < window.opens)):
        yield f"{count:,} orders were sold before opens_at, and take this season's capacity all the same"
    if left and not export.has_ids:
        yield (
            f"the file has no ids, and lacks {left:,} rows that were synced before. A row that has changed is"
            " now on the books twice: name a column of ids, or cancel the missing orders"
        )


def _receipt(
    counts: Counter[Outcome], missing: int, oversold: list[Oversold], warnings: list[str]
) -> SyncReceipt:
    return SyncReceipt(
        added=counts["added"],
        changed=counts["changed"],
        cancelled=counts["cancelled"] + missing,
        unchanged=counts["unchanged"],
        oversold=oversold,
        warnings=warnings,
    )
