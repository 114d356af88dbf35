"""A small pool, and ways to write and read its order files."""

import io
import zipfile
from datetime import UTC, date, datetime

import openpyxl
import pyarrow.parquet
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


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, part in parts.items():
            archive.writestr(path, part)
    return file.getvalue()


def parquet(**columns):
    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), file)
    return file.getvalue()


def ods(rows, repeats=1):
    """A cell that starts with < is taken as its own XML."""

    def cell(value):
        if isinstance(value, str):
            text = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
            return value if value.startswith("<") else text if value else "<table:table-cell/>"
        if isinstance(value, date):
            return f'<table:table-cell office:value-type="date" office:date-value="{value.isoformat()}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    body = "".join(f"{start}{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="S">'
        f"{body}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest:manifest/>", "content.xml": content})
