"""A file's columns of times, read together, so that a date in any of them shows how all are written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidprice.files import contents
from bidprice.files.dates import NOT_A_TIME
from bidprice.files.layout import Layout
from bidprice.files.options import ReadOptions, advice
from bidprice.files.table import Column, is_empty, matches
from bidprice.files.times import form_of, read_times
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.limits import MAX_BOOK_AHEAD_DAYS
from bidprice.model.periods import DAY, grid_of
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings

_CHANGES = ("settled_at", "cancelled_at")
_DATES = ("starts_at", "ends_at")


class Times(NamedTuple):
    orders: Floats
    are_real: bool
    """If not, they only put the orders in sequence."""
    others: dict[str, Floats]
    """By column; NaN for an empty cell."""
    are_given: bool = True
    """If not, they are worked out from the orders' starts."""


def times_of(
    layout: Layout, settings: PoolSettings, options: ReadOptions, warnings: list[str]
) -> Times | None:
    calendar, count = Calendar.of(settings), len(layout.fields["reward"])
    filled = {name: layout.filled(name) for name in (*_CHANGES, "sold_at", *(_DATES if calendar else ()))}
    columns = {name: layout.fields[name].take(rows) for name, rows in filled.items() if len(rows)}
    if "time" in layout.fields and not is_empty(layout.fields["time"].trimmed()).all():
        columns, filled["time"] = {"time": layout.fields["time"], **columns}, np.arange(count)
    elif "starts_at" not in columns:
        for name, other in columns.items():
            hint = f"add one, or leave this out with {advice('column', f'{name}=')}"
            raise other.error(0, f"needs a time column, to say which orders come before it; {hint}")
        return None
    read, are_real = _read_together(columns, settings, options, warnings)
    for name in _DATES:
        if calendar and name in read:
            read[name] = _on_the_calendar(columns[name], read[name], calendar, layout, settings, options)
    if calendar and options.last_night and "ends_at" in read:
        read["ends_at"] = calendar.day_starts(_midnights(read["ends_at"], settings, later=1))
    others = {name: _spread(found, filled[name], count) for name, found in read.items() if name != "time"}
    times = read["time"] if "time" in read else _by_their_starts(layout, others, settings, options, warnings)
    for name in _CHANGES:
        if name in read:
            early = times[filled[name]] - read[name]
            # A bare date says only that it happened that day, which may be the day of the order.
            is_that_day = (early < DAY) & _are_midnights(read[name], settings) if are_real else np.False_
            columns[name].refuse((early > 0) & ~is_that_day, "is earlier than its order")
            others[name] = np.maximum(others[name], times)
    return Times(times, are_real, others, "time" in read)


def _read_together(
    columns: Mapping[str, Column], settings: PoolSettings, options: ReadOptions, warnings: list[str]
) -> tuple[dict[str, Floats], bool]:
    """Columns of one form are joined, unless each tells all there is to know."""
    groups: dict[str, list[str]] = {}
    for name, column in columns.items():
        form = form_of(column) if len(columns) > 1 else "iso"
        groups.setdefault(
            name if form == "iso" or (form == "numbers" and name in _DATES) else form, []
        ).append(name)
    read, are_real = dict[str, Floats](), list[bool]()
    for names in groups.values():
        parts = [columns[name] for name in names]
        whole = _Joined.of(parts) if len(parts) > 1 else parts[0]
        moments, is_real = read_times(whole, settings, options.date_order, warnings)
        if are_real and is_real != are_real[0]:
            raise whole.error(0, NOT_A_TIME if are_real[0] else "is a date, but the time column has none")
        are_real.append(is_real)
        read |= zip(names, np.split(moments, np.cumsum(list(map(len, parts)))[:-1]), strict=True)
    return read, are_real[0]


def _on_the_calendar(
    column: Column,
    moments: Floats,
    calendar: Calendar,
    layout: Layout,
    settings: PoolSettings,
    options: ReadOptions,
) -> Floats:
    """A bare date is the start of that day's first period. Databases write one as midnight."""
    midnights = _midnights(moments, settings)
    is_bare = (moments == midnights) | bool(options.whole_days)
    if layout.is_log or not is_bare.all():
        is_bare &= ~matches(column.cells, r":|^\s*\d{9,}")
    return np.where(is_bare, calendar.day_starts(midnights), moments)


def _midnights(moments: Floats, settings: PoolSettings, later: int | Ints = 0) -> Floats:
    days = grid_of("day", settings.time_zone, None)
    return days.starts(days.periods_at(moments) + later)


def _are_midnights(moments: Floats, settings: PoolSettings) -> Flags:
    found: Flags = moments == _midnights(moments, settings)
    return found


def _by_their_starts(
    layout: Layout,
    others: Mapping[str, Floats],
    settings: PoolSettings,
    options: ReadOptions,
    warnings: list[str],
) -> Floats:
    """Orders come their lead time before they start, or else as they start; or as they change, if sooner."""
    starts = layout.fields["starts_at"]
    starts.refuse(
        np.isnan(others["starts_at"]), "is not a time; without a time column, every order needs one"
    )
    made = others["starts_at"]
    if "lead_days" in layout.fields:
        leads = np.nan_to_num(contents.amounts_in(layout, "lead_days", MAX_BOOK_AHEAD_DAYS, options))
        made = _midnights(made, settings, later=-leads.astype(np.int64))
    else:
        warnings.append(
            f"{starts.at(0)}: no column says when the orders were made, so each is taken to come as it "
            f"starts; if one does, name it with {advice('column', 'time=HEADER', 'lead_days=HEADER')}"
        )
    times: Floats = np.fmin.reduce([made, *(others[name] for name in _CHANGES if name in others)])
    return times


def _spread(values: Floats, rows: Ints, count: int) -> Floats:
    spread = np.full(count, np.nan)
    spread[rows] = values
    return spread


@dataclass(frozen=True)
class _Joined(Column):
    """Several columns end to end. A cell is still named by its own row and column."""

    parts: Sequence[Column] = ()

    @staticmethod
    def of(parts: Sequence[Column]) -> "_Joined":
        cells = pa.concat_arrays([pc.cast(part.cells, pa.large_string()) for part in parts])
        first = parts[0]
        is_marked = first.typed is not None or first.values is not None
        return _Joined(
            first.header,
            cells,
            first.place,
            np.ones(len(cells), np.bool_) if is_marked else None,
            parts=parts,
        )

    def rows(self, indices: Ints) -> Ints:
        return np.concatenate([part.rows(np.arange(len(part))) for part in self.parts])[indices]

    def at(self, index: int) -> str:
        for part in self.parts:
            if index < len(part):
                break
            index -= len(part)
        return part.at(index)
