"""A small pool, and ways to write and read its order files."""

import io
from datetime import UTC, datetime

import openpyxl
import pytest

from bidprice.files.options import ReadOptions
from bidprice.files.order_file import read_orders
from bidprice.model.errors import InvalidInput
from bidprice.model.orders import named
from bidprice.model.settings import PoolSettings


def pool(*names, **fields):
    return PoolSettings.parse(
        {"horizon": 10, "resources": dict.fromkeys(names or ("seats", "kg"), 9), **fields}
    )


def read(content, settings=None, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_orders(data, settings or pool(), ReadOptions.parse(options), name="f")


def orders(content, settings=None, **options):
    """Each order's reward and demand by name, season after season."""
    names = list((settings or pool()).resources)
    return [
        (float(season.orders.rewards[index]), named(season.orders.demand(index), names))
        for season in read(content, settings, **options).seasons
        for index in range(len(season.orders))
    ]


def refusal(content, settings=None, **options):
    with pytest.raises(InvalidInput) as caught:
        read(content, settings, **options)
    return str(caught.value)


def utc(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
