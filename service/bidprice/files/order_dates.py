"""The columns that say when each order starts and ends."""

import numpy as np

from bidprice.files.layout import Layout
from bidprice.files.numbers import Numerals, file_mark
from bidprice.files.options import ReadOptions, advice
from bidprice.files.table import matches
from bidprice.files.times import read_times
from bidprice.model.arrays import Floats, Ints
from bidprice.model.dates import DATE_FIELDS
from bidprice.model.selling_calendar import Calendar
from bidprice.model.settings import PoolSettings


def dates_of(
    layout: Layout,
    filled: dict[str, Ints],
    times: Floats,
    settings: PoolSettings,
    options: ReadOptions,
    warnings: list[str],
) -> Floats | None:
    """As `Lives.dates`. `filled` has the rows that give each of the fields."""
    columns = {name: layout.fields[name].take(rows) for name, rows in filled.items() if len(rows)}
    calendar = Calendar.of(settings)
    if not calendar:
        for name, column in columns.items():
            hint = f"to sell by the period, set per in the pool file; or leave it out with {advice('column', f'{name}=')}"
            warnings.append(str(column.error(0, f"was passed over, as the pool has no calendar; {hint}")))
    if not (calendar and columns):
        return None
    dates = np.full((len(times), len(DATE_FIELDS)), np.nan)
    for name, column in columns.items():
        if name == "duration_seconds":
            numerals = Numerals(column)
            values = numerals.read(
                options.decimal or numerals.shown or file_mark([numerals], layout.delimiter)
            )
            column.refuse(values <= 0, "must be more than 0")
            column.refuse(~np.isnan(dates[filled[name], 1]), "cannot go with ends_at: give one or the other")
        else:
            values, _ = read_times(column, settings, options.date_order, warnings)
            is_bare = ~matches(column.cells, r":|^\s*(\d{9,}|\d+[.,]\d+)\s*$")
            values[is_bare] = calendar.day_starts(values[is_bare])
        dates[filled[name], DATE_FIELDS.index(name)] = values
    if "ends_at" in columns:
        starts_at = np.where(np.isnan(dates[:, 0]), times, dates[:, 0])
        columns["ends_at"].refuse(
            (dates[:, 1] <= starts_at)[filled["ends_at"]], "must be later than the order's start"
        )
    return dates
