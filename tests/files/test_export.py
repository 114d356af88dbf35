import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidprice.files.export import csv_page, jsonl_page, write_decisions
from bidprice.model.decisions import Decisions
from bidprice.model.fields import NAME_PATTERN, ORDER_ID_PATTERN
from tests.files.samples import orders, pool, read

TIME = datetime(2026, 3, 4, 9, 30, 0, 123456, UTC)
AWKWARD = [
    "id",
    "Total",
    "time",
    "price",
    "demand",
    "'a",
    "007",
    "-1",
    'a,"b";',
    "\u00a0a",
    "\ufeffa",
    "a\u2028b",
]


def record(id="a", reward=1.234, demand=None):
    return {
        "id": id,
        "pool": "p",
        "sequence": 0,
        "season": 1,
        "time": TIME,
        "reward": reward,
        "demand": {"kg": 1.234} if demand is None else demand,
        "accepted": True,
        "reason": "accepted",
        "price": 0.5,
        "resource": None,
        "status": "accepted",
        "expires_at": None,
        "changes": [],
    }


def text(pattern):
    return st.sampled_from(AWKWARD) | st.from_regex(pattern, fullmatch=True).filter(lambda s: len(s) <= 128)


def test_a_page():
    assert csv_page([record(demand={"seats": 2.0, "kg": 0.5})]).decode().splitlines() == [
        "id,time,season,reward,demand,sequence,accepted,reason,price,resource,status,"
        "segment,hold_seconds,cancelled_at,settled_at,settled_reward,settled_demand,changes,starts_at,ends_at,"
        "option,options,advice,recorded,sold_at,rule,scarcest",
        "a,2026-03-04T09:30:00.123456Z,1,1.234,seats=2|kg=0.5,0,true,accepted,0.5,,accepted,,,,,,,,,,,,,false,,,",
    ]


@pytest.mark.parametrize("page", [csv_page, jsonl_page])
@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    ids=st.lists(text(ORDER_ID_PATTERN), min_size=1, max_size=3, unique=True),
    demand=st.dictionaries(text(NAME_PATTERN), st.just(1.234) | st.floats(1e-300, 1e15), max_size=3),
    reward=st.just(1.234) | st.floats(-1e15, 1e15),
)
def test_joined_pages_read_back_exactly(page, ids, demand, reward):
    data = b"".join(page([record(id, reward, demand)]) for id in ids) + page([])
    result = read(data, pool(*demand))
    assert (result.ids, result.warnings, result.labels) == (ids, [], ["1"])
    assert orders(data, pool(*demand)) == [(reward, demand)] * len(ids)
    assert result.seasons[0].times.tolist() == [TIME.timestamp()] * len(ids)


def test_a_decimal_option_meant_for_other_files_leaves_the_log_alone():
    assert orders(csv_page([record()]), decimal="comma") == [(1.234, {"kg": 1.234})]


@pytest.mark.parametrize(
    ("id", "guarded"),
    [
        *((id, True) for id in ("=1+1", "@a", "-a", "007", "1e5", "1/2", "MAR1", "TRUE", "$5", "5%", "3 pm")),
        *((id, False) for id in ("order-17", "3f2a9c", "march", "a", "a1", "T-1000")),
    ],
)
def test_what_a_spreadsheet_would_convert_is_guarded(id, guarded):
    _, row = csv.reader(io.StringIO(csv_page([record(id) | {"resource": id}]).decode()))
    assert row[0] == row[9] == "'" * guarded + id


def test_decisions_guard_only_formulas(tmp_path):
    decisions = Decisions(np.array([0.1 + 0.2, 2, 3]), np.array([0, 1, 2], np.uint8))
    write_decisions(tmp_path / "d.csv", ["17", "=A1", "é,b"], decisions)
    assert (tmp_path / "d.csv").read_bytes().decode() == (
        "id,accepted,reason,price\n17,true,accepted,0.30000000000000004\n"
        '\'=A1,false,below_price,2.0\n"é,b",false,no_capacity,3.0\n'
    )
