"""Options in order files, and what `replay` makes of them."""

import json

import pytest

from bidprice import InvalidInput
from bidprice.files.order_file import read_orders
from bidprice.model.settings import PoolSettings
from tests.lab.commands import command

SETTINGS = {"resources": {"a": 1, "b": 1}, "horizon": 4, "policy": "fcfs"}


def read(text):
    """The file, and each season's orders as lists of rewards."""
    file = read_orders(text.encode(), PoolSettings.parse(SETTINGS))
    every = (season.orders for season in file.seasons)
    return file, [
        [each.between(j, j + 1).every_option.rewards.tolist() for j in range(len(each))] for each in every
    ]


def replay(capsys, folder, text, **settings):
    (folder / "pool.json").write_text(json.dumps(SETTINGS | settings))
    (folder / "orders").write_text(text)
    paths = (
        folder / "pool.json",
        folder / "orders",
        "--decisions",
        folder / "out",
        "--report",
        folder / "report.html",
    )
    [result] = command(capsys, "replay --json", *paths).results
    return result, [line.split(",") for line in (folder / "out").read_text().splitlines()]


def test_consecutive_rows_with_one_id_are_one_order():
    file, rewards = read(
        "ID,Option,reward,a,b\n,x,1,1,0\n,y,2,0,1\n1,x,5,1,0\n1,y,6,0,1\n2,,7,1,1\n3,x,8,1,0\n,y,9,0,1\n"
    )
    assert rewards == [[[1], [2], [5, 6], [7], [8, 9]]]
    assert (file.ids, file.option_names[2:], file.warnings) == (
        ["", "", "1", "2", "3"],
        [["x", "y"], [""], ["x", "y"]],
        [],
    )


def test_an_order_keeps_its_options_when_sorted_into_seasons():
    file, rewards = read(
        "season,time,id,option,reward,demand\n"
        "1,9,p,x,1,a=1\n,,p,y,2,b=1\n2,5,p,x,3,a=1\n2,5,p,y,4,b=1\n1,3,q,x,5,a=1\n1,3,q,y,6,b=1\n"
    )
    assert rewards == [[[5, 6], [1, 2]], [[3, 4]]]
    assert [rows.tolist() for rows in file.rows] == [[2, 0], [1]]


def test_json_orders_are_as_the_service_takes_them():
    offers = [{"name": "x", "reward": 1.5, "demand": {"a": 1}}, {"name": "y", "reward": 2, "demand": [0, 1]}]
    lines = [{"options": offers}, {"reward": 3, "demand": {"b": 1}}, {"options": offers[::-1]}]
    file, rewards = read("\n".join(map(json.dumps, lines)))
    assert (rewards, file.warnings) == ([[[1.5, 2], [3], [2, 1.5]]], [])
    assert read(json.dumps(lines[0]))[1] == [[[1.5, 2]]]


@pytest.mark.parametrize("header", ["option", "options"])
def test_an_exports_own_column_of_that_name_changes_nothing(header):
    file, rewards = read(f"{header},reward,a,b\nbreakfast,5,1,0\nbreakfast,6,0,1\n")
    assert (rewards, file.option_names) == ([[[5], [6]]], None)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            "id,option,reward,a,b\n1,x,5,1,0\n1,y,6,0,1\n1,y,7,0,1\n",
            "line 4, column 'option': 'y' is an earlier option",
        ),
        ("id,option,time,reward,a,b\n1,x,3,5,1,0\n1,y,4,6,0,1\n", "line 3, column 'time': '4' differs"),
        ("id,option,reward,a,b\n" + "".join(f"1,o{n},1,1,0\n" for n in range(1001)), "line 1002.*too many"),
        ('{"reward":1,"demand":[1,0]}\n{"options":[]}', "line 2: options: must not be empty"),
        ('{"options":[{"name":"x","demand":[1,0]}]}', r"line 1: options\[0\].reward: is required"),
        (
            '{"reward":1,"options":[{"name":"x","reward":1,"demand":[1,0]}]}',
            "line 1: options: cannot go with reward",
        ),
        ('{"options":[{"name":"x","reward":1,"demand":{"c":1}}]}', "line 1: demand.c: unknown resource"),
    ],
)
def test_faults_are_named_by_line(text, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        read(text)


def test_replay_writes_a_row_for_each_order_and_counts_a_retry_once(capsys, tmp_path):
    text = "id,option,reward,demand\n" + "p,x,5,a=1\np,y,6,b=1\n" * 2 + "q,y,9,b=1\nr,x,1,a=1\nr,y,2,b=1\n"
    result, rows = replay(capsys, tmp_path, text)
    assert (result["orders"], result["revenue"], result["hindsight"]) == (3, 7, pytest.approx(14))
    assert [(row[0], row[-1]) for row in rows] == [
        ("id", "option"),
        ("p", "y"),
        ("p", "y"),
        ("q", ""),
        ("r", "x"),
    ]


def test_each_option_is_settled_on_its_own_terms(capsys, tmp_path):
    text = (
        "id,option,time,reward,demand,settled_reward,cancelled_at\n"
        "p,x,1,5,a=1,50,\np,y,1,6,b=1,4,\nq,x,2,3,a=1,,3\nq,y,2,2,b=1,,\nr,x,4,1,a=1,,\n"
    )
    result, rows = replay(capsys, tmp_path, text)
    assert [row[-1] for row in rows[1:]] == ["y", "x", "x"]
    assert (result["revenue"], result["hindsight"]) == (5, pytest.approx(50))


def test_on_a_calendar_each_option_has_its_own_dates(capsys, tmp_path):
    text = (
        "id,option,time,reward,demand,starts_at,ends_at\n"
        "p,early,2027-01-01,6,a=1,2027-02-01,2027-02-03\np,late,,5,a=1,2027-02-03,2027-02-05\n"
        "q,own,2027-01-02,9,a=1,2027-02-02,2027-02-03\nq,other,,1,b=1,,\n"
    )
    result, rows = replay(capsys, tmp_path, text, per="day", horizon=None)
    assert [row[-1] for row in rows[1:]] == ["early", "other"]
    assert (result["revenue"], result["hindsight"]) == (7, pytest.approx(14))
