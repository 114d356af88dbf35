"""Reading an order file, in whatever format, into seasons of orders."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bidprice.files.options import DETECT, ReadOptions
from bidprice.model.arrays import Ints
from bidprice.model.lives import Season
from bidprice.model.names import with_names
from bidprice.model.seasons import misfit_warnings
from bidprice.model.settings import PoolSettings

if TYPE_CHECKING:
    from bidprice.files.layout import Layout


@dataclass(frozen=True)
class OrderFile:
    seasons: list[Season]
    """In order of first appearance, each sorted by time."""
    labels: list[str]
    """Each season's name in the file; empty text if there is no `season` column."""
    rows: list[Ints]
    """For each season, the position of each of its orders among the file's orders, from 0."""
    ids: list[str] | None
    """In the file's order, if it has an `id` column."""
    warnings: list[str]
    option_names: list[list[str]] | None = None
    """Each order's, in the file's order, if it has options."""
    made: list[str] = field(default_factory=list)
    """The resources that the pool must make from its patterns. The orders count them after its own."""


def read_orders(
    source: Path | bytes, settings: PoolSettings, options: ReadOptions = DETECT, *, name: str | None = None
) -> OrderFile:
    """The format is told from the content. Raises `InvalidInput`, naming the file, line and column."""
    name = name or (str(source) if isinstance(source, Path) else "the order file")
    return read_with_layout(source, name, settings, options)[0]


def read_with_layout(
    source: Path | bytes, name: str, settings: PoolSettings, options: ReadOptions
) -> tuple[OrderFile, "Layout"]:
    """The layout has a row for each order or option."""
    # Arrow is slow to load, and most runs of the service read no order file.
    from bidprice.files.formats import read_layout

    warnings: list[str] = []
    file, layout = read_layout(source, name, settings, options, warnings, partial(_read, settings, options))
    return replace(file, warnings=warnings), layout


def as_history(
    seasons: list[Season], settings: PoolSettings, options: ReadOptions
) -> tuple[list[Season], list[str]]:
    """The seasons with any orders that their sell-outs hid, and warnings."""
    warnings = misfit_warnings(seasons, settings)
    if not options.sales_only:
        return seasons, warnings
    from bidprice.forecast.hidden.seasons import completed

    whole = completed(seasons, settings)
    return whole.seasons, warnings + whole.warnings


def _read(
    settings: PoolSettings, options: ReadOptions, layout: "Layout", warnings: list[str]
) -> tuple[OrderFile, "Layout"]:
    from bidprice.files import contents, merging, seasons
    from bidprice.files.option_rows import OptionRows

    settings = with_names(settings, layout.made) if layout.made else settings
    if by_option := OptionRows.of(layout, warnings):
        layout = by_option.filled_in(layout)
    if options.merge and not layout.is_log:
        layout, orders = merging.merged(layout, settings, options, warnings)
    else:
        orders = contents.orders_of(layout, settings, options, warnings)
    labels, which = seasons.labels_of(layout, warnings)
    ids = contents.ids_of(layout, which, warnings, by_option.firsts[:-1] if by_option else None)
    parts, rows = seasons.split(orders, which, layout, settings, options, warnings, by_option)
    names = by_option.names_by_order() if by_option else None
    return OrderFile(parts, labels, rows, ids, warnings, names, list(layout.made)), layout
