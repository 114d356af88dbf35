"""Several columns that are read as one, and the members of nested objects."""

from datetime import datetime, time

import pytest

from tests.files.samples import orders, parquet, pool, read, refusal, utc, workbook

TOKENS = pool("tokens")


@pytest.mark.parametrize(
    "content",
    [
        "reward,In,Out\n1,0.1,0.2\n2,1200,\n3,none,4",
        "A title\nreward;In;Out\n1;0,1;0,2\n2;1.200;\n3;none;4\nTotal;1.200,1;4,2",
        '{"reward":1,"In":0.1,"Out":0.2}\n{"reward":2,"In":1200}\n{"reward":3,"In":"none","Out":4}',
        workbook(S=[["reward", "In", "Out"], [1, 0.1, 0.2], [2, 1200], [3, "none", 4]]),
    ],
    ids=range(4),
)
def test_a_sum_of_columns(content):
    found = orders(content, TOKENS, column="tokens=In + Out", zero="none")
    assert found == [(1, {"tokens": 0.3}), (2, {"tokens": 1200}), (3, {"tokens": 4})]
    assert "column 'In'" in refusal(content, TOKENS, column="tokens=In+Out")


def test_a_price_for_each_unit_and_a_count_for_each_type():
    content = "Type,Count,Each\nseats,3,$33.30\nkg,2,$5.00\nkg,1,"
    options = {"column": "reward=Each*Count|demand=Type*Count"}
    assert orders(content, **options, skip="Each=") == [(99.9, {"seats": 3}), (10, {"kg": 2})]
    assert not read(content, **options, skip="Each=").warnings
    assert "line 4" in refusal(content, **options)


@pytest.mark.parametrize(
    ("content", "header"),
    [
        ("reward,tokens,Day,Clock\n1,1,14/03/2026,2:30 PM", "Day+Clock"),
        ("reward,tokens,Y,M,D,Clock\n1,1,2026,March,14,14h30", "Y+M+D+Clock"),
        (workbook(S=[["reward", "tokens", "a", "b"], [1, 1, datetime(2026, 3, 14), time(14, 30)]]), "a+b"),
    ],
    ids=range(3),
)
def test_the_parts_of_a_time(content, header):
    [season] = read(content, TOKENS, column=f"time={header}").seasons
    assert season.times.tolist() == [utc(2026, 3, 14, 14, 30)]


def test_a_header_with_the_sign_in_it_comes_first():
    assert orders("reward,a,b,a+b\n1,2,3,9", TOKENS, column="tokens=a+b") == [(1, {"tokens": 9})]
    assert "no single column is headed 'a+c'" in refusal("reward,a,b\n1,2,3", TOKENS, column="tokens=a+c")


@pytest.mark.parametrize(
    "content",
    ['{"reward":1,"usage":{"in":2,"out":5}}', parquet(reward=[1], usage=[{"in": 2, "out": 5}])],
    ids=["JSON", "Parquet"],
)
def test_the_members_of_an_object(content):
    assert orders(content, TOKENS, column="tokens=usage.in+usage.out") == [(1, {"tokens": 7})]
