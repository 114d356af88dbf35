"""Rows that make one order, rows that cannot be read, and cancellations that keep something."""

from datetime import UTC, datetime

import pytest

from bidprice import Conflict, InvalidInput, Pool
from bidprice.files.options import ReadOptions
from bidprice.files.order_file import read_orders
from bidprice.model.lives import as_they_stand
from bidprice.model.settings import PoolSettings

SEASON = PoolSettings.parse({"resources": {"a": 9, "b": 9}, "horizon": 9})
HOURS = PoolSettings.parse({"resources": {"a": 9}, "per": "hour"})


def read(*lines, settings=SEASON, **options):
    return read_orders("\n".join(lines).encode(), settings, ReadOptions.parse(options))


def terms(file):
    orders = as_they_stand(file.seasons[0].orders, file.seasons[0].lives)
    return [tuple(orders.terms(j))[:2] for j in range(len(orders))]


@pytest.mark.parametrize(
    ("merge", "first"),
    [
        ("sum", (0.6, {0: 3, 1: 1})),
        ("sum-reward", (0.6, {0: 1})),
        ("sum-demand", (0.1, {0: 3, 1: 1})),
        ("first", (0.1, {0: 1})),
    ],
)
def test_rows_with_one_id_are_merged_wherever_they_stand(merge, first):
    file = read("id,reward,demand", "x,0.1,a=1", ",7,b=1", "x,0.2,a=2", ",8,b=1", "x,0.3,b=1", merge=merge)
    assert (terms(file), file.ids, file.warnings) == ([first, (7, {1: 1}), (8, {1: 1})], ["x", "", ""], [])


def test_a_cancelled_row_is_a_further_part_of_its_order():
    file = read("id,reward,a,b,gone", "x,5,1,0,y", "x,6,1,0,", "x,7,1,0,", merge="sum", cancelled="gone=y")
    assert dict(zip(file.ids, terms(file), strict=True)) == {"x": (13, {0: 2}), "x#2": (0, {})}


def test_merging_needs_ids():
    with pytest.raises(InvalidInput, match="id=HEADER"):
        read("reward,a", "1,1", merge="sum")


def test_unreadable_rows_are_listed_and_the_others_kept():
    good = [f"2027-02-1{day},{day},1,0" for day in range(1, 7)]
    bad = ["2027-02-30,1,1,0", "2027-02-20,x,1,0", "2027-02-31,1,1,0", "2027-02-21,1,1,0,9"]
    lines = ["time,reward,a,b", *good[:2], *bad, *good[2:]]
    with pytest.raises(InvalidInput, match="--skip-unreadable"):
        read(*lines)
    file = read(*lines, skip_unreadable=True)
    assert [reward for reward, _ in terms(file)] == [1, 2, 3, 4, 5, 6]
    assert [it.split(":")[0].split(", ")[1] for it in file.warnings] == ["line 7", "line 5", "line 4"]
    assert file.warnings[-1].endswith("(rows like it: line 4, line 6)")


@pytest.mark.parametrize("cells", [("x", "y", "3"), ("€1", "$2", "€3")], ids=["most rows", "currencies"])
def test_a_fault_of_the_whole_column_is_never_skipped(cells):
    with pytest.raises(InvalidInput):
        read("reward,a,b", *(f"{cell},1,0" for cell in cells), skip_unreadable=True)


def test_a_sync_does_not_take_an_unreadable_order_for_a_missing_one(tmp_path):
    pool, path = Pool({"a": 9}, horizon=9), tmp_path / "export.csv"
    path.write_text("id,reward,a\nx,1,1\ny,2,1\nz,3,1")
    pool.sync(path)
    path.write_text("id,reward,a\nx,1,1\ny,?,1\nz,3,1")
    with pytest.raises(Conflict, match="could not be read"):
        pool.sync(path, cancel_missing=True, skip_unreadable=True)
    assert pool.state().revenue == 6


def test_a_job_keeps_the_hours_before_its_cancellation():
    file = read(
        "time,starts_at,ends_at,cancelled_at,reward,a,Billed",
        "2027-02-14 08:00,2027-02-14 09:00,2027-02-14 17:00,2027-02-14 11:00,80,1,20",
        "2027-02-14 08:10,2027-02-14 09:00,2027-02-14 17:00,2027-02-14 08:30,80,1,",
        "2027-02-14 08:20,2027-02-14 09:00,2027-02-14 17:00,2027-02-14 08:30,80,1,5",
        settings=HOURS,
        keep_used=True,
        column="cancellation_fee=Billed",
    )
    assert terms(file) == [(20, {0: 1}), (0, {}), (5, {})]
    assert file.seasons[0].lives.last_spans()[1][0] == datetime(2027, 2, 14, 11, tzinfo=UTC).timestamp()


def test_a_later_export_frees_the_room_of_an_order_that_keeps_its_fee(tmp_path):
    pool, path = Pool({"a": 1}, per="day"), tmp_path / "export.csv"
    options = {"time": datetime(2027, 1, 5), "cancelled": "Status=Off", "column": "cancellation_fee=reward"}
    for row in ("300,On", "120,Off"):
        path.write_text(f"id,time,starts_at,periods,a,reward,Status\nx,2027-01-01,2027-02-14,3,1,{row}")
        pool.sync(path, ignore="Status", **options)
    assert pool.state().revenue == 120
    assert pool.quote(1e6, {"a": 1}, starts_at="2027-02-15").accepted


def test_a_header_alone_does_not_make_a_fee_or_a_lead_time():
    file = read("reward,a,b,cancelled_at,Cancellation fee,Lead days", "5,1,0,yes,2,3")
    assert terms(file) == [(0, {})]
    assert "ignored columns: 'Cancellation fee', 'Lead days'" in file.warnings[0]


def test_a_comment_that_names_the_columns_is_not_the_header():
    assert terms(read("# Columns: b,reward,a", "reward,a,b", "# in euros", "5,1,0")) == [(5, {0: 1})]
