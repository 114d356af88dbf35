"""From an order file's columns to what becomes of its orders."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from bidprice.files import contents
from bidprice.files.layout import Layout
from bidprice.files.log_columns import LIFE_COLUMNS
from bidprice.files.numbers import Numerals, file_mark
from bidprice.files.options import ReadOptions, advice
from bidprice.files.order_dates import dates_of
from bidprice.files.table import NOTHING, Column, distinct, is_empty, matches
from bidprice.files.times import read_times
from bidprice.model.arrays import Floats, Ints
from bidprice.model.bodies import ORDER, parse
from bidprice.model.dates import DATE_FIELDS
from bidprice.model.decisions import OrderChange
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_HOLD_SECONDS, MAX_ID_LENGTH
from bidprice.model.lives import AMEND, CANCEL, CONFIRM, Changes, Lives
from bidprice.model.orders import Orders
from bidprice.model.resources import ResourceIndex
from bidprice.model.settings import PoolSettings

_DAY = 86_400
_CHANGES = TypeAdapter(list[OrderChange])


class Times(NamedTuple):
    orders: Floats
    are_real: bool
    """If not, they only put the orders in sequence."""
    changes: dict[str, Floats]
    """By column; NaN for an empty cell."""


def times_of(
    layout: Layout, settings: PoolSettings, options: ReadOptions, warnings: list[str]
) -> Times | None:
    """The columns of times are read as one, so that a date in any of them shows how all are written."""
    column = layout.fields.get("time")
    filled = {name: _filled(layout, name) for name in ("settled_at", "cancelled_at")}
    others = {name: layout.fields[name].take(rows) for name, rows in filled.items() if len(rows)}
    if column is None or is_empty(column.trimmed()).all():
        for name, other in others.items():
            hint = f"add one, or leave this out with {advice('column', f'{name}=')}"
            raise other.error(0, f"needs a time column, to say which orders come before it; {hint}")
        return None
    whole = _Joined.of([column, *others.values()]) if others else column
    moments, are_real = read_times(whole, settings, options.date_order, warnings)
    times, *rest = np.split(moments, np.cumsum([len(column), *map(len, others.values())])[:-1])
    changes = {}
    for (name, other), found in zip(others.items(), rest, strict=True):
        early = times[filled[name]] - found
        # A bare date says only that it happened that day, which may be the day of the order.
        is_that_day = ~matches(other.cells, r":|^\s*[\d.,]+\s*$") & (early < _DAY) if are_real else False
        other.refuse((early > 0) & ~np.asarray(is_that_day), "is earlier than its order")
        changes[name] = np.full(len(times), np.nan)
        changes[name][filled[name]] = np.maximum(found, times[filled[name]])
    return Times(times, are_real, changes)


def lives_of(
    layout: Layout,
    orders: Orders,
    times: Times | None,
    settings: PoolSettings,
    options: ReadOptions,
    warnings: list[str],
) -> Lives | None:
    """In the file's order. None if it has none of the columns."""
    if not layout.fields.keys() & {*LIFE_COLUMNS, *DATE_FIELDS} and layout.cancelled is None:
        return None
    count, nothing = len(orders), np.full(len(orders), np.nan)
    moments, when = (times.orders, times.changes) if times else (np.arange(count, dtype=np.float64), {})
    is_known = np.ones(count, np.bool_)
    if "status" in layout.fields:
        is_known = ~matches(layout.fields["status"].trimmed(), "^(rejected|held)$")
    holds = _hold_seconds(layout, orders, options, bool(times and times.are_real), warnings)
    listed = _listed_changes(layout, moments, settings)
    settled_at, terms = _settlements(
        layout, orders, when.get("settled_at", nothing), moments, settings, options, warnings
    )
    holds, cancelled_at = np.where(is_known, holds, np.nan), when.get("cancelled_at", nothing)
    if layout.cancelled is not None:
        cancelled_at = np.where(layout.cancelled, moments, cancelled_at)
    settled_at[settled_at > cancelled_at] = np.nan
    listed.expires_at[np.isnan(holds[listed.order])] = np.nan
    # A log lists only the latest changes. If the first of them moves a hold, that hold was still open.
    changed, firsts = np.unique(listed.order, return_index=True)
    waited = np.where(np.isnan(listed.expires_at[firsts]), 0, listed.time[firsts] - moments[changed])
    holds[changed] = np.where(holds[changed] <= waited, waited + 1, holds[changed])
    parts = [listed]
    for action, at in ((CONFIRM, settled_at), (CANCEL, cancelled_at)):
        rows = np.setdiff1d(np.flatnonzero(~np.isnan(at)), listed.order)
        parts.append(Changes(rows, at[rows], np.full(len(rows), action), terms.take(rows), nothing[rows]))
    dates = dates_of(
        layout, {name: _filled(layout, name) for name in DATE_FIELDS}, moments, settings, options, warnings
    )
    return Lives(moments, _segments(layout, count), holds, is_known, Changes.of(parts), dates)


def _filled(layout: Layout, name: str) -> Ints:
    column = layout.fields.get(name)
    if column is None:
        return np.zeros(0, np.int64)
    if column.values is not None:
        return np.flatnonzero([value is not None and value != "" for value in column.values])
    cells = column.trimmed()
    # In a column of money or amounts, a dash is zero.
    is_zero = matches(cells, "^-$") & (name in ("settled_reward", "settled_demand"))
    return np.flatnonzero(~matches(cells, NOTHING) | is_zero)


def _segments(layout: Layout, count: int) -> NDArray[np.object_]:
    if (column := layout.fields.get("segment")) is None:
        return np.full(count, None)
    names, which = distinct(column.text())
    # It is only a label, so one that the service would refuse is made to fit.
    labels = [re.sub(r"[\x00-\x1f\x7f]+", " ", name)[:MAX_ID_LENGTH] or None for name in names]
    return np.array(labels, np.object_)[which]


def _numbers(layout: Layout, name: str, rows: Ints, options: ReadOptions) -> Floats:
    numerals, rewards = Numerals(layout.fields[name].take(rows)), Numerals(layout.fields["reward"])
    if layout.is_log and layout.delimiter == "," and not numerals.holds(","):
        return numerals.read(".")  # We wrote this file; the option is there for the command's other files.
    return numerals.read(
        options.decimal or numerals.shown or file_mark([rewards, numerals], layout.delimiter)
    )


def _hold_seconds(
    layout: Layout, orders: Orders, options: ReadOptions, has_clock: bool, warnings: list[str]
) -> Floats:
    holds, rows = np.full(len(orders), np.nan), _filled(layout, "hold_seconds")
    if not len(rows):
        return holds
    column, seconds = (
        layout.fields["hold_seconds"].take(rows),
        _numbers(layout, "hold_seconds", rows, options),
    )
    column.refuse(
        (seconds < 0) | (seconds > MAX_HOLD_SECONDS), f"must be from 0 to {MAX_HOLD_SECONDS:,} seconds"
    )
    held = orders.take(rows)
    gives_back = np.bincount(np.repeat(np.arange(len(held)), held.counts), held.amounts < 0, len(held)) > 0
    column.refuse(gives_back & (seconds > 0), "cannot go with a negative demand")
    tells_of_settling = any(name.startswith("settled_") for name in layout.fields)
    if has_clock:
        holds[rows] = np.where(seconds > 0, seconds, np.nan)
    if has_clock and not tells_of_settling and seconds.any():
        problem = "is a hold that expires, as all do: there is no settled_at column to confirm them"
        hint = f"to count them as sold, set {advice('column', 'hold_seconds=')}"
        warnings.append(str(column.error(int(seconds.argmax()), f"{problem}; {hint}")))
    elif tells_of_settling and not has_clock:
        warnings.append(str(column.error(0, "was passed over, as were all holds: the orders have no dates")))
    return holds


def _settlements(
    layout: Layout,
    orders: Orders,
    settled_at: Floats,
    times: Floats,
    settings: PoolSettings,
    options: ReadOptions,
    warnings: list[str],
) -> tuple[Floats, Orders]:
    """When each order is settled, or NaN; and on what terms. Without a time, it is settled at once."""
    rewards, places = orders.rewards.copy(), np.arange(len(orders))
    with_reward, with_demand = _filled(layout, "settled_reward"), _filled(layout, "settled_demand")
    if len(with_reward):
        rewards[with_reward] = _numbers(layout, "settled_reward", with_reward, options)
    terms = orders
    if len(with_demand):
        demands = contents.read_demands(
            layout, layout.fields["settled_demand"].take(with_demand), settings, options.decimal, warnings
        )
        places[with_demand] = len(orders) + np.arange(len(with_demand))
        terms = Orders.join([orders, demands]).take(places)
    settled_at = settled_at.copy()
    for rows in (with_reward, with_demand):
        settled_at[rows] = np.where(np.isnan(settled_at[rows]), times[rows], settled_at[rows])
    return settled_at, terms.with_rewards(rewards)


def _listed_changes(layout: Layout, times: Floats, settings: PoolSettings) -> Changes:
    """A decision log lists the changes of an order that was amended."""
    resources, found, bodies = ResourceIndex(settings), [], []
    for row in _filled(layout, "changes").tolist():
        column = layout.fields["changes"]
        try:
            given = column.cells[row].as_py() if column.values is None else to_json(column.values[row])
            changes = _CHANGES.validate_json(given)
            bodies += [parse(ORDER, {"reward": change.reward, "demand": change.demand}) for change in changes]
            resources.orders(bodies[len(bodies) - len(changes) :], "demand")
        except (ValidationError, InvalidInput):
            raise InvalidInput(
                f"{column.at(row)}: is not a list of changes to this pool's resources"
            ) from None
        is_confirmed, at = False, times[row]
        for change in changes:
            confirms = change.status == "confirmed" and not is_confirmed
            is_confirmed |= confirms
            action = CANCEL if change.status == "cancelled" else CONFIRM if confirms else AMEND
            ends = settings.timestamp(change.expires_at) if change.expires_at else np.nan
            at = max(at, settings.timestamp(change.time))
            ends_at = settings.timestamp(change.ends_at) if change.ends_at and settings.per else np.nan
            found.append((row, at, -1 if change.status == "expired" else action, ends, ends_at))
    order, time, actions, expires_at, new_ends = np.array(found, np.float64).reshape(-1, 5).T
    listed = Changes(
        order.astype(np.int64), time, actions.astype(np.int64), resources.orders(bodies), expires_at, new_ends
    )
    return listed.take(np.flatnonzero(actions >= 0))  # an expiry needs no telling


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

    def at(self, index: int) -> str:
        for part in self.parts:
            if index < len(part):
                break
            index -= len(part)
        return part.at(index)
