"""When each order starts and ends, and what it pays if its reward is a rate."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from bidprice.files import contents
from bidprice.files.layout import Layout
from bidprice.files.numbers import to_15_digits
from bidprice.files.options import ReadOptions, advice
from bidprice.files.table import Column
from bidprice.files.time_columns import Times
from bidprice.model.arrays import Floats, Ints
from bidprice.model.dates import DATE_FIELDS
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_AMOUNT, MAX_BOOK_AHEAD_DAYS, MAX_ORDER_PERIODS
from bidprice.model.lives import Lifecycles
from bidprice.model.periods import DAY
from bidprice.model.resources import OUT_OF_RANGE
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings

_ENDS = ("ends_at", "duration_seconds", "periods")


def dates_of(
    layout: Layout, times: Times | None, settings: PoolSettings, options: ReadOptions, warnings: list[str]
) -> Floats | None:
    """As `Lifecycles.dates`. An order of no length is given no end, so it takes the period of its start."""
    given = {name: rows for name in ("starts_at", *_ENDS) if len(rows := layout.filled(name))}
    calendar = Calendar.of(settings)
    for name, rows in () if calendar else given.items():
        if name != "periods" or not options.reward_per_period:
            hint = f"set per in the pool file, or leave it out with {advice('column', f'{name}=')}"
            problem = f"was passed over, as the pool has no calendar; to sell by the period, {hint}"
            warnings.append(str(layout.fields[name].error(int(rows[0]), problem)))
    if not (calendar and times and given):
        return None
    _check_one_end(layout, given)
    nothing = np.full(len(times.orders), np.nan)
    starts_at, ends_at = (times.others.get(name, nothing) for name in ("starts_at", "ends_at"))
    starts = np.where(np.isnan(starts_at), times.orders, starts_at)
    if "ends_at" in given:
        layout.fields["ends_at"].refuse(ends_at < starts, "is earlier than the order's start")
    if "periods" in given:
        counts, grid = _periods(layout, options), calendar.finest
        ends = grid.starts(grid.periods_at(starts) + np.nan_to_num(counts).astype(np.int64))
        ends_at = np.where(np.isnan(counts), ends_at, ends)
    durations = contents.amounts_in(layout, "duration_seconds", MAX_BOOK_AHEAD_DAYS * DAY, options)
    found = {
        "starts_at": starts_at,
        "ends_at": np.where(ends_at > starts, ends_at, np.nan),
        "duration_seconds": np.where(durations > 0, durations, np.nan),
    }
    return np.column_stack([found[name] for name in DATE_FIELDS])


def periods_paid(
    layout: Layout, times: Times | None, dates: Floats | None, settings: PoolSettings, options: ReadOptions
) -> Floats | None:
    """By what to multiply each reward, if it is a rate."""
    if not options.reward_per_period:
        return None
    calendar = Calendar.of(settings)
    if not layout.fields.keys() & (_ENDS if calendar else {"periods"}):
        hint = advice("column", "periods=HEADER", *(["ends_at=HEADER"] if calendar else []))
        raise InvalidInput(
            f"{layout.fields['reward'].at(0)}: is a rate, as the reward_per_period option says, "
            f"but no column tells for how many periods; name one with {hint}"
        )
    if not (calendar and times and dates is not None):
        return np.fmax(_periods(layout, options), 1.0)
    starts, ends = Lifecycles.plain(times.orders, dates).spans()
    lasts = np.fmax(starts, np.nextafter(ends, -np.inf))
    return (calendar.finest.periods_at(lasts) - calendar.finest.periods_at(starts) + 1).astype(np.float64)


def at_rates(column: Column, rates: Floats, periods: Floats) -> Floats:
    rewards = rates * periods
    column.refuse(np.abs(rewards) > MAX_AMOUNT, f"times its periods {OUT_OF_RANGE}")
    return np.where(periods == 1, rates, to_15_digits(rewards))


def _check_one_end(layout: Layout, given: Mapping[str, Ints]) -> None:
    for first, second in combinations([name for name in _ENDS if name in given], 2):
        if len(both := np.intersect1d(given[first], given[second], assume_unique=True)):
            hint = advice("column", f"{first}=", f"{second}=")
            raise layout.fields[second].error(
                int(both[0]), f"cannot go with {first}; leave one out with {hint}"
            )


def _periods(layout: Layout, options: ReadOptions) -> Floats:
    counts = contents.amounts_in(layout, "periods", MAX_ORDER_PERIODS, options)
    layout.fields["periods"].refuse(counts % 1 > 0, "is not a whole number of periods")
    return counts
