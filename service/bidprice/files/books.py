"""Reading an order file as a seller's books: how each of its orders stands."""

import hashlib
import re
from collections import Counter
from pathlib import Path

import numpy as np

from bidprice.files.layout import Layout
from bidprice.files.options import DETECT, MERGE_ADVICE, ReadOptions, advice
from bidprice.files.order_file import OrderFile, read_with_layout
from bidprice.files.unreadable import LEFT_OUT
from bidprice.model.arrays import Floats, Ints
from bidprice.model.errors import InvalidInput
from bidprice.model.lives import Lifecycles, Season
from bidprice.model.names import with_names
from bidprice.model.orders import Orders, firsts_of
from bidprice.model.sales import UNKNOWN, Export, Sales
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings

_MADE_ID = "row-{}"
_WHOLE_DECIMAL = re.compile(r"(\d+[.,]0)?")
_NOT_FOR_BOOKS = "is out of time order"


def read_export(
    source: Path | bytes,
    settings: PoolSettings,
    now: float,
    options: ReadOptions = DETECT,
    *,
    name: str | None = None,
) -> Export:
    """The orders come sorted by their times of sale. Raises `InvalidInput`, naming the file and the line."""
    file, layout = read_with_layout(source, name or str(source), settings, options)
    settings, warnings = (
        with_names(settings, file.made),
        [it for it in file.warnings if _NOT_FOR_BOOKS not in it],
    )
    if len(file.seasons) > 1 and not (settings.renew or settings.per):
        raise InvalidInput(
            f"{layout.fields['season'].at(0)}: makes {len(file.seasons):,} seasons, but the pool sells one."
            f" Choose it with {advice('where', 'HEADER=VALUE')}, or leave the column out with"
            f" {advice('column', 'season=')}"
        )
    sales, rows = _sales_of(file, layout, settings, warnings)
    calendar = Calendar.of(settings)
    if fault := calendar and calendar.first_fault(
        sales.orders, sales.dates_on(calendar, sales.times(now)), now
    ):
        place, field, detail = fault
        raise InvalidInput(f"{layout.fields['reward'].place(int(rows[place]))}: {field}: {detail}")
    has_ids = all(sales.ids)
    sales = _once_each(sales if has_ids else _with_made_ids(sales), rows, layout)
    return Export(sales, has_ids, warnings, file.made, not any(LEFT_OUT in it for it in warnings))


def _sales_of(
    file: OrderFile, layout: Layout, settings: PoolSettings, warnings: list[str]
) -> tuple[Sales, Ints]:
    """Each order on its last terms, and its row in the layout. Rejections and open holds are left out."""
    parts = [_taken(season, rows, file, layout) for season, rows in zip(file.seasons, file.rows, strict=True)]
    orders, lives = Orders.join([part[0] for part in parts]), Lifecycles.join([part[1] for part in parts])
    places, ends = np.concatenate(file.rows), lives.ends(orders)
    has_clock = file.seasons[0].times is not None
    sold_at = lives.sale_times() if has_clock else np.full(len(orders), UNKNOWN)
    cancelled_at = np.where(np.isinf(ends.ended_at), np.nan, ends.ended_at if has_clock else UNKNOWN)
    ids = _as_typed([file.ids[place] for place in places.tolist()]) if file.ids else [""] * len(orders)
    sales = Sales(ids, ends.terms, lives.segments.tolist(), sold_at, cancelled_at, lives.last_dates())
    if left_out := np.count_nonzero(~lives.is_known):
        warnings.append(f"{left_out:,} orders were rejected or are still held, and were left out")
    chosen = np.flatnonzero(lives.is_known)
    chosen = chosen[np.argsort(sold_at[chosen], kind="stable")]
    return sales.take(chosen), _first_rows(file)[places[chosen]]


def _as_typed(ids: list[str]) -> list[str]:
    """Some programs write every number as a decimal, so that the id 1207 becomes 1207.0."""
    return [it[:-2] for it in ids] if all(map(_WHOLE_DECIMAL.fullmatch, ids)) else ids


def _taken(season: Season, places: Ints, file: OrderFile, layout: Layout) -> tuple[Orders, Lifecycles]:
    """Of each order with options, the one that was sold."""
    orders = season.orders
    times = np.zeros(len(orders)) if season.times is None else season.times
    lives = season.lives or Lifecycles.plain(orders.for_each_option(times))
    if (
        orders.options
        and not layout.is_log
        and len(unclear := np.flatnonzero(np.bincount(orders.options.owners, lives.is_known) > 1))
    ):
        row = int(_first_rows(file)[places[unclear[0]]])
        raise InvalidInput(
            f"{layout.fields['reward'].place(row)}: has options, and does not say which was sold"
        )
    return lives.likeliest(orders)


def _first_rows(file: OrderFile) -> Ints:
    """For each of the file's orders, its first row in the layout."""
    counts = (
        list(map(len, file.option_names))
        if file.option_names
        else np.ones(sum(map(len, file.rows)), np.int64)
    )
    return firsts_of(np.asarray(counts))[:-1]


def _with_made_ids(sales: Sales) -> Sales:
    """An id is made of a row's times, reward and demand.

    Like rows are numbered, the cancelled ones first, so that their order in the file does not matter.
    """
    ids, seen = list(sales.ids), Counter[bytes]()
    for j in np.lexsort((np.array([it or "" for it in sales.segments]), sales.cancelled_at)).tolist():
        if not ids[j]:
            seen[content := _content(sales, j)] += 1
            ids[j] = _MADE_ID.format(
                hashlib.blake2b(b"%d %b" % (seen[content], content), digest_size=12).hexdigest()
            )
    return sales._replace(ids=ids)


def _content(sales: Sales, j: int) -> bytes:
    """It is the same on any machine and in any release, or a sync would add every row again."""
    orders = sales.orders
    cells = slice(orders.starts[j], orders.starts[j + 1])
    numbers = [orders.rewards.item(j), sales.sold_at.item(j), *sales.dates[j].tolist()]
    numbers += [*orders.resources[cells].tolist(), *orders.amounts[cells].tolist()]
    return str(numbers).encode()


def _once_each(sales: Sales, rows: Ints, layout: Layout) -> Sales:
    """A row that repeats another wholly counts once. One that only has its id is an error."""
    if len(set(sales.ids)) == len(sales.ids):
        return sales
    firsts: dict[str, int] = {}
    for j, order_id in enumerate(sales.ids):
        first = firsts.setdefault(order_id, j)
        if first != j and not _are_alike(sales, first, j):
            earlier, later = sorted(rows[[first, j]].tolist())
            column = layout.fields["id"]
            raise column.error(
                later,
                f"is also the id of another order ({column.place(earlier)}). Name a unique column with"
                f" {advice('column', 'id=HEADER')}, or none with {advice('column', 'id=')}; or, if such rows"
                f" make one order, set {MERGE_ADVICE}",
            )
    return sales.take(np.array(list(firsts.values()), np.int64))


def _are_alike(sales: Sales, first: int, second: int) -> bool:
    cancelled: Floats = np.isnan(sales.cancelled_at[[first, second]])
    return _content(sales, first) == _content(sales, second) and bool(cancelled[0] == cancelled[1])
