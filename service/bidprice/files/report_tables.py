"""The operator's tables as CSV: rates, usage, updates and a calendar's periods."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from datetime import datetime
from functools import cache
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo

from pydantic_core import to_json

from bidprice.files.csv_cells import as_text, csv_rows, flag_cell, number_cell, time_cell
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_USAGE_CELLS
from bidprice.model.period_state import CalendarPage, PeriodBalance
from bidprice.model.periods import DAY, SECONDS
from bidprice.model.reports import Group, Rate, Update
from bidprice.model.settings import PoolSettings


def rates_csv(rates: Iterable[Rate], settings: PoolSettings) -> bytes:
    text, start = cache(as_text), cache(lambda *its: _period_edge(settings, *its))
    rows = (
        (
            start(it.starts_at.timestamp(), it.resource),
            text(it.resource),
            it.periods,
            f"{it.price:.13g}",
            flag_cell(it.open),
        )
        for it in rates
    )
    return csv_rows(chain([[field.name for field in fields(Rate)]], rows))


def calendar_csv(page: CalendarPage, settings: PoolSettings) -> bytes:
    """A row for each period of each resource."""
    rows = (
        [
            *(_period_edge(settings, it.timestamp(), name) for it in (period.starts_at, period.ends_at)),
            as_text(name),
            *(None if value is None else number_cell(value) for _, value in balance),
        ]
        for period in page.periods
        for name, balance in period.resources.items()
    )
    return csv_rows(chain([["starts_at", "ends_at", "resource", *PeriodBalance.model_fields]], rows))


def usage_csv(rows: Sequence[Mapping[str, Any]], by: Sequence[Group]) -> bytes:
    """By resource, a row has one `amount`. Otherwise each resource has a column."""
    names = [] if "resource" in by else sorted({name for row in rows for name in row["amounts"]})
    if len(names) * len(rows) > 10 * MAX_USAGE_CELLS:
        raise InvalidInput("gives too many columns for so many rows: group by resource too", field="by")
    amounts = ["amount"] if "resource" in by else [f"amounts.{name}" for name in names]
    cells = (
        [
            *(as_text(row[it] or "") if it in ("segment", "resource") else row[it] for it in by),
            row["orders"],
            row["refused"],
            *(
                number_cell(row["amounts"].get(name, 0))
                for name in ([row["resource"]] if "resource" in by else names)
            ),
            number_cell(row["revenue"]),
        ]
        for row in rows
    )
    return csv_rows(chain([[*by, "orders", "refused", *amounts, "revenue"]], cells))


def updates_csv(updates: Iterable[Update]) -> bytes:
    return csv_rows(
        chain([list(Update.model_fields)], ([_value(value) for _, value in it] for it in updates))
    )


def _value(value: object) -> str | None:
    """A rule is written as JSON."""
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, datetime):
        return time_cell(value)
    return None if value is None else to_json(value).decode()


def _period_edge(settings: PoolSettings, seconds: float, resource: str) -> str:
    """On the pool's clock. Days and longer periods go by their dates, as a spreadsheet takes them."""
    per = settings.per[resource] if isinstance(settings.per, dict) else settings.per
    moment = datetime.fromtimestamp(seconds, ZoneInfo(settings.time_zone))
    return (moment.date() if per and SECONDS[per] >= DAY else moment).isoformat()
