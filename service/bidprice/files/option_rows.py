"""An order's options as consecutive rows, with one `id` and a name each in the `option` column."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from bidprice.files.contents import checked_names
from bidprice.files.layout import Layout
from bidprice.files.listed_options import NOT_TAKEN, ORDER_OF
from bidprice.files.table import Column, Texts, distinct, flags, is_empty
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.limits import MAX_OPTIONS
from bidprice.model.lives import Season
from bidprice.model.orders import Orders

_OF_THE_ORDER = ("time", "season", "segment", "hold_seconds")
# An option has its order's, which the first row gives, unless it fills in one of a group itself.
_BY_DEFAULT = (("starts_at",), ("ends_at", "duration_seconds", "periods"), ("cancelled_at",), ("settled_at",))


class OptionRows(NamedTuple):
    firsts: Ints
    """Each order's first row, and the count of rows."""
    names: list[str]
    """One for each row; empty for a plain order."""
    not_taken: Flags

    @staticmethod
    def of(layout: Layout, warnings: list[str]) -> "OptionRows | None":
        """None if no row names an option."""
        if (column := layout.fields.get("option")) is None or not (
            is_named := ~is_empty(column.text())
        ).any():
            return None
        if ORDER_OF in layout.implied:
            follows = np.diff(layout.implied[ORDER_OF], prepend=-1) == 0
        elif "id" in layout.fields:
            follows = _follows(layout, is_named)
        else:
            warnings.append(
                str(column.error(int(is_named.argmax()), "was passed over: options need an id column"))
            )
            return None
        names, which = distinct(checked_names(column))
        firsts = _parted_at_retries(column, np.append(np.flatnonzero(~follows), len(follows)), which)
        too_many = np.zeros(len(follows), np.bool_)
        too_many[firsts[:-1][np.diff(firsts) > MAX_OPTIONS] + MAX_OPTIONS] = True
        column.refuse(too_many, f"is one option too many: an order may have {MAX_OPTIONS:,}")
        not_taken = layout.implied.get(NOT_TAKEN, np.zeros(len(follows))) > 0
        return OptionRows(firsts, [names[number] for number in which.tolist()], not_taken)

    @property
    def owners(self) -> Ints:
        """Each row's order."""
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))

    def names_by_order(self) -> list[list[str]]:
        return [self.names[first:stop] for first, stop in pairwise(self.firsts.tolist())]

    def filled_in(self, layout: Layout) -> Layout:
        """With the first row's cells where an order's later rows leave them empty."""
        if ORDER_OF in layout.implied:
            return layout
        fields, leading = dict(layout.fields), self.firsts[self.owners]
        for group in (*((name,) for name in _OF_THE_ORDER), *_BY_DEFAULT):
            sources = leading.copy()
            for name in group:
                given = layout.filled(name)
                sources[given] = given
            fields |= {name: fields[name].take(sources) for name in group if name in fields}
        for name in fields.keys() & _OF_THE_ORDER:
            cells = fields[name].trimmed()
            fields[name].refuse(
                flags(pc.not_equal(cells, cells.take(leading))), "differs from its order's first row"
            )
        return replace(layout, fields=fields)

    def earliest(self, times: Floats) -> Floats:
        """For each row, the least of its order's."""
        return np.minimum.reduceat(times, self.firsts[:-1])[self.owners]

    def grouped(self, seasons: list[Season], rows: list[Ints]) -> tuple[list[Season], list[Ints]]:
        """From seasons that have each option as an order, and the rows of those."""
        owners, grouped, places = self.owners, [], []
        for season, its_rows in zip(seasons, rows, strict=True):
            firsts = np.flatnonzero(np.diff(owners[its_rows], prepend=-1))
            orders = Orders.from_options(np.append(firsts, len(its_rows)), season.orders)
            lives = season.lives and replace(
                season.lives, is_known=season.lives.is_known & ~self.not_taken[its_rows]
            )
            grouped.append(
                Season(orders, None if season.times is None else season.times[firsts], lives=lives)
            )
            places.append(owners[its_rows[firsts]])
        return grouped, places


def _follows(layout: Layout, is_named: Flags) -> Flags:
    """Which rows are further options of the order above. Their id may be empty, as in merged cells."""
    ids = layout.fields["id"].text()
    ids = ids.take(np.maximum.accumulate(np.where(is_empty(ids) & is_named, 0, np.arange(len(ids)))))
    follows: Flags = _as_above(ids) & ~is_empty(ids) & is_named & np.append(False, is_named[:-1])
    if season := layout.fields.get("season"):
        follows &= (
            _as_above(season.text())
            | is_empty(season.text())
            | np.append(False, is_empty(season.text())[:-1])
        )
    return follows


def _as_above(cells: Texts) -> Flags:
    return np.append(False, flags(pc.equal(cells[1:], cells[:-1])))


def _parted_at_retries(column: Column, firsts: Ints, names: Ints) -> Ints:
    """Rows that go through the same names again are a retry. Any other repeated name is a fault."""
    owners = np.repeat(np.arange(len(firsts) - 1), np.diff(firsts))
    is_repeat = np.ones(len(names), np.bool_)
    is_repeat[np.unique(owners * len(names) + names, return_index=True)[1]] = False
    if not is_repeat.any():
        return firsts
    rows, counts = np.arange(len(names)), np.bincount(owners, ~is_repeat).astype(np.int64)
    within = (rows - firsts[owners]) % counts[owners]
    is_odd = (names != names[firsts[owners] + within]) | (np.diff(firsts) % counts > 0)[owners]
    column.refuse(
        is_repeat & (np.bincount(owners, is_odd) > 0)[owners],
        "is an earlier option's name too, in this order",
    )
    return np.append(rows[within == 0], len(names))
