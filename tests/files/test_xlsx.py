import io
import zipfile
from datetime import date, datetime

import pytest

from bidprice.files import formats
from tests.files.samples import orders, read, refusal, utc, workbook

HEADER = ["reward", "seats", "kg"]


def edited(data, old, new):
    copy = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        parts = {name: source.read(name) for name in source.namelist()}
        assert any(old in part for part in parts.values())
        for name, part in parts.items():
            target.writestr(name, part.replace(old, new))
    return copy.getvalue()


def test_typed_cells_and_text_cells_side_by_side():
    rows = [
        ["Spring orders"],
        [],
        [None, "ID", "Time", *HEADER],
        [None, 17, datetime(2026, 3, 4, 9, 30), 1.234, 2, None],
        [],
        [None, "007", date(2026, 3, 5), "12,5 €", 1, 0.1],
    ]
    data = workbook(Notes=[["about"]], Orders=rows)
    assert orders(data) == [(1.234, {"seats": 2}), (12.5, {"seats": 1, "kg": 0.1})]
    result = read(data)
    assert (result.ids, result.warnings) == (["17", "007"], [])
    assert result.seasons[0].times.tolist() == [utc(2026, 3, 4, 9, 30), utc(2026, 3, 5)]


def test_two_sheets_of_orders_need_a_choice():
    data = workbook(A=[HEADER, [1, 1, 0]], B=[HEADER, [2, 1, 0]])
    assert "--sheet" in refusal(data)
    assert orders(data, sheet="b") == [(2, {"seats": 1})]
    assert "has no sheet 'C'" in refusal(data, sheet="C")


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1", True, date(2026, 1, 2)])
def test_a_faulty_cell_is_not_zero_demand(cell):
    assert "f, sheet 'S', row 3, column 'seats'" in refusal(workbook(S=[HEADER, [1, 1, 1], [1, cell, 1]]))


@pytest.mark.parametrize("reference", [b'r="XFD1048576"', b"r = 'xfd1048576'"])
def test_a_far_cell_is_refused_before_the_grid_is_made(reference):
    assert "cells" in refusal(edited(workbook(S=[HEADER, [1, 1, 1]]), b'r="C2"', reference))


def test_what_a_body_unpacks_to_is_bounded(monkeypatch):
    monkeypatch.setattr(formats, "MAX_UNPACKED_BODY_BYTES", 100_000)
    data = workbook(S=[HEADER, [1, 1, 1]])
    assert len(orders(data)) == 1
    assert "unpacks to more" in refusal(edited(data, b"<sheetData>", b"<sheetData>" + b" " * 100_000))


def test_damaged_archives():
    data = workbook(S=[HEADER, [1, 1, 1]])
    assert "not a readable xlsx" in refusal(data[: len(data) // 2])
    assert "not a readable xlsx" in refusal(edited(data, b"</sheetData></worksheet>"[:12], b"<"))
