"""Archives, Parquet, xls, ods and web pages. `saved/orders.xls` was written with xlwt."""

import gzip
import io
import struct
import zipfile
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from random import Random

import pyarrow as pa
import pytest

from bidprice.files import formats
from bidprice.model.errors import InvalidInput
from tests.files.samples import ods, orders, parquet, read, refusal, utc, workbook, zipped

PLAIN = b"reward,seats,kg\n120.5,2,40\n80,1,0\n"
ROWS = [["reward", "seats", "kg"], [120.5, 2, 40], [80, 1, 0]]
EXPECTED = [(120.5, {"seats": 2, "kg": 40}), (80, {"seats": 1})]
XLS = (Path(__file__).parent / "saved/orders.xls").read_bytes()
PAGE = """<!DOCTYPE html><html><head><style>td { color: red }</style></head><body>
<table><tr><td>Spring &amp; summer</td></tr></table>
<TABLE><thead><tr><th colspan=3>Orders<tr><th><b>reward</b><th>seats<th>kg</thead>
<tr><td>&euro;&nbsp;120.50<td>2<td>40<tr><td>&euro; 80</td><td> 1 </td></tr></TABLE>"""
XML = """<?xml version="1.0"?><Workbook xmlns:ss="urn:x"><Worksheet ss:Name="S"><Table>
<Row><Cell><Data>reward</Data></Cell><Cell><Data>kg</Data></Cell><Cell><Data>seats</Data></Cell></Row>
<Row><Cell><Data ss:Type="Number">120.500</Data></Cell><Cell><Data>40</Data></Cell><Cell><Data>2</Data></Cell>
</Row><Row><Cell><Data>80</Data></Cell><Cell ss:Index="3"><Data>1</Data></Cell></Row></Table></Worksheet>"""
FORMS = {
    "gzip": gzip.compress(PLAIN),
    "gzip in parts": gzip.compress(PLAIN[:20]) + gzip.compress(PLAIN[20:]),
    "gzip of xlsx": gzip.compress(workbook(S=ROWS)),
    "zip": zipped({"out/a.csv": PLAIN, "__MACOSX/._a.csv": b"x", ".DS_Store": b"x", "README.txt": b"x"}),
    "zip of xlsx": zipped({"a.xlsx": workbook(S=ROWS)}),
    "parquet": parquet(reward=[120.5, 80], seats=[2, 1], kg=[40, float("nan")]),
    "parquet of decimals": parquet(
        reward=[Decimal("120.500"), Decimal(80)],
        seats=pa.array(["2", "1"]).dictionary_encode(),
        kg=[40, None],
    ),
    "parquet of bodies": parquet(reward=[120.5, 80], demand=[{"seats": 2, "kg": 40}, {"seats": 1}]),
    "xls": XLS,
    "ods": ods(ROWS),
    "web page": PAGE.encode(),
    "web page in UTF-16": PAGE.encode("utf-16"),
    "Excel 2003": XML.encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_format_gives_the_same_orders(form):
    assert orders(FORMS[form]) == EXPECTED
    assert read(FORMS[form]).warnings == []


@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(form):
    random, refused = Random(0), 0
    for trial in range(40):
        data = bytearray(FORMS[form])
        for _ in range(3):
            data[random.randrange(4, len(data))] = random.randrange(256)
        try:
            read(bytes(data if trial % 4 else data[: random.randrange(8, len(data))]))
        except InvalidInput:
            refused += 1
    assert refused


def test_typed_times():
    expected = [utc(2026, 3, 4, 9, 30), utc(2026, 3, 5)]
    moments = [datetime(2026, 3, 4, 9, 30), datetime(2026, 3, 5)]
    in_tokyo = pa.array([moment.replace(tzinfo=UTC) for moment in moments], pa.timestamp("ns", "Asia/Tokyo"))
    for data in (
        XLS,
        ods([["time", "reward", "seats"], [moments[0], 1, 1], [date(2026, 3, 5), 1, 1]]),
        parquet(time=moments, reward=[1, 1], seats=[1, 1]),
        parquet(time=in_tokyo, reward=[1, 1], seats=[1, 1]),
    ):
        assert read(data).seasons[0].times.tolist() == expected


def test_a_parquet_duration_is_in_seconds():
    data = parquet(time=[date(2026, 3, 5)], reward=[1], seats=[1], hold_seconds=[timedelta(minutes=2)])
    assert read(data).seasons[0].lives.hold_seconds.tolist() == [120]


def test_a_cell_that_spans_rows_counts_in_each():
    page = "<table><tr><td>seats<td>reward<tr><td rowspan=2>3<td>10<tr><td>20<tr><td>1<td>30</table>"
    assert orders(page) == [(10, {"seats": 3}), (20, {"seats": 3}), (30, {"seats": 1})]


def test_a_faulty_cell_is_not_zero_demand():
    assert "sheet 'Faulty', row 2, column 'seats': '#ERROR'" in refusal(XLS, sheet="Faulty")
    cell = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value=""'
        ' calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
    )
    assert "row 2, column 'seats': '#DIV/0!'" in refusal(ods([["reward", "seats"], [1, cell]]))


def test_a_zip_of_several_tables_needs_a_choice():
    data = zipped({"2025/a.csv": PLAIN, "b.csv": b"reward,seats\nx,1"})
    assert "holds the files '2025/a.csv', 'b.csv'; choose one with the sheet option" in refusal(data)
    assert orders(data, sheet="a.csv") == EXPECTED
    assert "f, b.csv, line 2" in refusal(data, sheet="b.csv")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(gzip.compress(PLAIN)), "an archive within an archive"),
        (zipped({"a.zip": zipped({"a.csv": PLAIN})}), "an archive within an archive"),
        (gzip.compress(PLAIN)[:-9], "not a readable gzip file"),
        (zipped({}), "no table in it"),
        (zipped({"[Content_Types].xml": b"", "xl/workbook.bin": b""}), "not an xlsx or ods workbook"),
        (b"<html><body>Please sign in</body></html>", "HTML or XML with no table"),
        (b"\xfd7zXZ\0", "compressed with xz"),
        (parquet(reward=[1.0, None], seats=[1, 1]), "f, row 2, column 'reward'"),
    ],
    ids=range(8),
)
def test_refusals(data, message):
    assert message in refusal(data)


def far_xls():
    """The cell that holds 120.5 is moved to the last row and column."""
    record = XLS.index(struct.pack("<HH", 2, 1), XLS.index(struct.pack("<HHHH", 0x203, 14, 2, 0)) + 8)
    return XLS[:record] + b"\xff\xff\xf0\xff" + XLS[record + 4 :]


def ods_cell(text, repeats=1):
    attributes = f'office:value-type="string" table:number-columns-repeated="{repeats}"'
    return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gzip.compress(PLAIN + b"\n" * 100_000), "unpacks to more"),
        (lambda: zipped({"a.csv": PLAIN + b"\n" * 100_000}), "unpacks to more"),
        (lambda: ods([["x" * 100_000]]), "unpacks to more"),
        (lambda: ods([[ods_cell("x" * 1_000, 1_000)]]), "text could unpack"),
        (lambda: ods([[ods_cell('<text:s text:c="999999999"/>')]]), "text could unpack"),
        (lambda: ods([[ods_cell("", 1_000)]], repeats=1_000_000), "cells"),
        (lambda: parquet(reward=pa.array(["x" * 1_000] * 1_000)), "text could unpack"),
        (lambda: parquet(reward=[str(n) * 50 for n in range(1_000)]), "unpacks to more"),
        (lambda: parquet(reward=pa.nulls(30_000_001)), "cells"),
        (lambda: "<table><tr><td colspan=999999999>x", "columns"),
        (lambda: "<table><tr><td colspan=30000>x" + "<tr>" * 1_001, "cells"),
        (far_xls, "columns"),
    ],
)
def test_what_a_small_file_stands_for_is_bounded(monkeypatch, make, message):
    monkeypatch.setattr(formats, "MAX_UNPACKED_BODY_BYTES", 100_000)
    assert message in refusal(make())


def test_the_shared_text_of_an_xls_is_measured_across_its_records(monkeypatch):
    monkeypatch.setattr(formats, "MAX_UNPACKED_BODY_BYTES", 3_800)  # a quarter of its 15,051 characters
    assert orders(XLS) == EXPECTED
    monkeypatch.setattr(formats, "MAX_UNPACKED_BODY_BYTES", 3_750)
    assert "text could unpack" in refusal(XLS)


def test_empty_cells_to_the_edge_of_an_ods_sheet_cost_nothing():
    empty = '<table:table-cell table:number-columns-repeated="16000"/>'
    assert orders(ods([[*row, empty] for row in ROWS])) == EXPECTED


def test_a_zip_is_not_read_past_the_size_that_it_states():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", PLAIN * 1_000)
        archive.filelist[0].file_size = len(PLAIN)
    assert "not a readable" in refusal(file.getvalue())
