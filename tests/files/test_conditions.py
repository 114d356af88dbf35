"""The options where, skip, set and zero; and columns that would be misread in silence."""

import pytest

from tests.files.samples import orders, pool, read, refusal

LEDGER = "Kind,Site,reward,seats\nFee,a,,\nSale,a|b,20,2\n SALE ,c,30,3\nRefund,c,-5,0\n"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"where": "Kind=Sale"}, [20, 30]),
        ({"where": ["kind=sale", "Kind=Refund"]}, [20, 30, -5]),
        ({"where": {"Kind": ["Sale", "Refund"], "Site": "c"}}, [30, -5]),
        ({"where": "Site=a|b"}, [20]),
        ({"skip": ["Kind=Fee", "Site=c"]}, [20]),
        ({"skip": "reward="}, [20, 30, -5]),
        ({"where": "Site=c", "skip": {"seats": 0}}, [30]),
        ({"zero": ""}, [0, 20, 30, -5]),
    ],
)
def test_rows_are_chosen_by_their_values(options, expected):
    assert [reward for reward, _ in orders(LEDGER, **options)] == expected


def test_conditions_that_cannot_be_meant():
    assert "it holds 'Fee', 'Sale', 'SALE', 'Refund'" in refusal(LEDGER, where="Kind=Sold")
    assert "no single column is headed 'Sort', as the skip option says" in refusal(LEDGER, skip="Sort=Fee")
    assert "leave no orders" in refusal(LEDGER, where="Kind=Fee", skip="Site=a")
    assert "the skip option did nothing" in read(LEDGER, skip=["reward=", "Kind=Gift"]).warnings[-1]
    assert "must be HEADER=VALUE" in refusal(LEDGER, where="Sale")


def test_an_error_names_the_line_in_the_file_and_a_way_round():
    assert "line 2, column 'reward'" in (message := refusal(LEDGER))
    assert "--skip reward=" in message
    assert "line 5, column 'reward'" in refusal(LEDGER.replace("-5", "x"), skip="Kind=Fee")
    assert '--zero "no charge"' in refusal("reward,seats\nno charge,1\n")


def test_words_for_zero():
    content = "reward,seats\n0.25,n/a\nNo  Charge,2\n"
    assert orders(content, zero=["no charge", "N/A"]) == [(0.25, {}), (0, {"seats": 2})]
    assert orders(
        '{"reward":"free","seats":1,"k":1}\n{"reward":2,"seats":1,"k":2}', zero="free", where="k=1"
    ) == [(0, {"seats": 1})]


def test_the_same_value_in_every_row():
    content = "Sold today\nRef;Fare\nA;1.200,50\nB;30\n"
    expected = [(1200.5, {"seats": 1, "kg": 1.125}), (30, {"seats": 1, "kg": 1.125})]
    assert orders(content, column="reward=Fare", set=["seats=1", "kg=1.125"]) == expected
    assert orders("Calls, May\nkg\n5\n7\n", set={"reward": 1}) == [(1, {"kg": 5}), (1, {"kg": 7})]
    assert orders("reward,seats\n5,9\n", set="seats=2") == [(5, {"seats": 2})]
    assert orders("reward\n5\n", set="demand=seats=2|kg=3") == [(5, {"seats": 2, "kg": 3})]
    assert read("reward,seats\n5,9\n", set="segment=web").seasons[0].lives.segments.tolist() == ["web"]


def test_mistakes_in_set():
    assert "set: 'beds' is neither a resource" in refusal("reward\n5\n", set="beds=1")
    assert "'--set': 'one' is not a number" in refusal("reward\n5\n", set="seats=one")
    assert "also given a column" in refusal("reward\n5\n", set="seats=1", column="seats=Pax")
    assert "--set RESOURCE=1" in refusal("reward,x\n5,1\n")
    assert "--set reward=1" in refusal("seats,x\n5,1\n")


@pytest.mark.parametrize("header", ["Currency", "Währung", "Payout currency", "Paid in"])
def test_rewards_in_two_currencies_are_not_added_up(header):
    content = f"{header},reward,seats\nCHF,40,1\n,5,1\nJPY,9000,1\n"
    assert f"line 4, column {header!r}: 'JPY' is another currency than 'CHF'" in refusal(content)
    assert orders(content, where=f"{header}=JPY") == [(9000, {"seats": 1})]
    assert len(orders(content, column="currency=")) == 3
    assert len(orders(content.replace("reward", "reward (CHF)"))) == 3
    assert len(orders(content.replace("JPY", "chf"))) == 3


def test_a_column_of_tariffs_is_not_taken_for_seasons_in_silence():
    content, seats = "Season,reward,seats\nPeak,9,1\nOff,4,1\n", pool("seats")
    [warning] = read(content, seats).warnings
    assert "makes 2 seasons ('Peak', 'Off')" in warning
    assert "--column season=" in warning
    assert len(read(content, seats, column="season=").seasons) == 1
    assert read(content, seats, column="season=Season").warnings == []
    assert read("season,reward,seats\n2025,9,1\n2026,4,1\n", seats).warnings == []
