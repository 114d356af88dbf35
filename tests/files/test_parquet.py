"""Parquet's INT96 times, and its nested columns."""

import io
from datetime import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.files.samples import orders, pool, read, refusal, utc
from tests.lab.commands import command

UNREADABLE = {
    "nanoseconds": pa.array([[1], [2]], pa.list_(pa.duration("ns"))),
    "a far time": pa.array([[("t", 2**62)], []], pa.map_(pa.string(), pa.timestamp("us"))),
    "a map by structs": pa.array([[({"x": 1}, 1)], []], pa.map_(pa.struct([("x", pa.int8())]), pa.int8())),
    "twin fields": pa.StructArray.from_arrays([pa.array([1, 2])] * 2, ["x", "x"]),
    "not text": pa.ListArray.from_arrays([0, 1, 2], pa.array([b"\xff", b"a"]).view(pa.string())),
}


def written(columns, **options):
    file = io.BytesIO()
    pq.write_table(pa.table({"reward": [5, 7]} | columns | {"seats": [1, 2]}), file, **options)
    return file.getvalue()


def as_spark_writes(**columns):
    return written(columns, use_deprecated_int96_timestamps=True, store_schema=False)


@pytest.mark.parametrize(
    ("zone", "start", "end", "first_midnight"),
    [
        ("Europe/Paris", datetime(2026, 7, 2, 22), datetime(2026, 7, 4, 22), utc(2026, 7, 2, 22)),
        ("America/New_York", datetime(2026, 7, 3, 4), datetime(2026, 7, 5, 4), utc(2026, 7, 3, 4)),
        ("America/New_York", datetime(2026, 7, 3), datetime(2026, 7, 5), utc(2026, 7, 3, 4)),  # bare dates
    ],
)
def test_int96_times_are_in_utc(zone, start, end, first_midnight):
    sold = datetime(2026, 1, 5, 9, 30)
    data = as_spark_writes(meta=[{"at": sold}] * 2, starts_at=[start] * 2, ends_at=[end] * 2)
    [season] = read(data, pool("seats", per="day", time_zone=zone), column={"time": "meta.at"}).seasons
    assert season.times.tolist() == [utc(2026, 1, 5, 9, 30)] * 2
    assert season.lives.dates[0, :2].tolist() == [first_midnight, first_midnight + 2 * 86_400]


@pytest.mark.parametrize(
    "never", [datetime(9999, 12, 31), datetime(9999, 12, 31, 23, 59, 59), datetime(1, 1, 1)]
)
def test_a_date_that_stands_for_none_does_not_overflow(never):
    sold = [datetime(2026, 1, 5, 9)] * 2
    [season] = read(as_spark_writes(time=sold, cancelled_at=[never, datetime(2026, 1, 6, 9)])).seasons
    changes = season.lives.changes
    assert (changes.order.tolist(), changes.time.tolist()) == ([1], [utc(2026, 1, 6, 9)])
    assert f"{never.year:04}-" in refusal(as_spark_writes(time=[sold[0], never]))


@pytest.mark.parametrize("kind", UNREADABLE)
def test_a_nested_column_is_an_error_only_if_it_is_used(kind, tmp_path, capsys):
    data = written({"extra": UNREADABLE[kind], "kept": ["yes", "no"]}, row_group_size=1)
    assert orders(data, where={"kept": "no"}) == [(7, {"seats": 2})]
    assert "'extra' cannot be read" in refusal(data, column={"reward": "extra"})
    (tmp_path / "export").write_bytes(data)
    ran = command(capsys, "init --resource seats=2 --output", tmp_path / "pool.toml", tmp_path / "export")
    assert ran.status == 0, ran.err


def test_a_vast_nested_column_counts_only_if_it_is_used():
    count = 16_000_000
    vectors = pa.ListArray.from_arrays([0, count, 2 * count], pa.repeat(pa.scalar(True), 2 * count))
    data = written({"extra": vectors})
    assert orders(data) == [(5, {"seats": 1}), (7, {"seats": 2})]
    assert "cells" in refusal(data, column={"reward": "extra"})
