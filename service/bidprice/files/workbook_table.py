"""One sheet of a workbook (xlsx, xls or ods) as a table."""

import io
from collections.abc import Callable
from functools import partial

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bidprice.files.grid import Grid, Sheet, read_sheets
from bidprice.files.table import HeaderScore, Table
from bidprice.files.xls_records import Faults
from bidprice.model.errors import InvalidInput


def read_workbook(
    data: bytes, name: str, kind: str, score: HeaderScore, wanted: str | None, faults: Faults | None = None
) -> Table:
    """`data` has been checked for its size."""
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            rows: Callable[[int, int | None], Grid] = partial(_rows, book, faults or {})
            sheets = [
                Sheet(sheet.name, partial(rows, index), sheet.visible == SheetVisibleEnum.Visible)
                for index, sheet in enumerate(book.sheets_metadata)
                if sheet.typ == SheetTypeEnum.WorkSheet
            ]
            return read_sheets(sheets, name, score, wanted)
    except BaseException as error:
        # A damaged file can make the library panic, which is no Exception.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise InvalidInput(f"{name}: is not a readable {kind} workbook: {error}") from None


def _rows(book: CalamineWorkbook, faults: Faults, index: int, count: int | None) -> Grid:
    rows = book.get_sheet_by_index(index).to_python(skip_empty_area=False, nrows=count)
    for row, column in faults.get(index, ()):
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = "#ERROR"
    return rows
