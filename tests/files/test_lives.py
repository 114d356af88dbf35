"""The columns that tell what became of an order."""

import json
from datetime import datetime

import pytest

from bidprice.model.orders import named
from tests.files.samples import orders, pool, read, refusal, utc, workbook

HEAD = "time,reward,demand,segment,hold_seconds,cancelled_at,settled_at,settled_reward,settled_demand"
NEVER, DAY = float("inf"), "2026-03-04"
ROWS = [
    f"{DAY} 09:00,10,seats=2,web,,,,,",
    f"{DAY} 10:00,20,seats=3,,,2026-03-14 10:00,,,",
    f"{DAY} 11:00,30,seats=4|kg=1,web,600,,{DAY} 11:05,7.5,seats=1",
    f"{DAY} 12:00,40,kg=5,app,60,,,,",
]
CSV = "\n".join([HEAD, *ROWS])
LIVES = [
    ("web", 10, {"seats": 2}, NEVER, NEVER),
    (None, 20, {"seats": 3}, NEVER, utc(2026, 3, 14, 10)),
    ("web", 7.5, {"seats": 1}, utc(2026, 3, 4, 11, 5), NEVER),
    ("app", 40, {"kg": 5}, NEVER, utc(2026, 3, 4, 12, 1)),
]


def lives(content, settings=None, **options):
    """Each order's segment, its last terms, and when it was settled and ended."""
    names, found = list((settings or pool()).resources), []
    for season in read(content, settings, **options).seasons:
        terms, settled, ended = season.lives.ends(season.orders)
        found += [
            (segment, terms.rewards[j], named(terms.demand(j), names), settled[j], ended[j])
            for j, segment in enumerate(season.lives.segments)
        ]
    return found


def typed(name, cell):
    if "demand" in name and cell:
        return {key: float(amount) for key, amount in (part.split("=") for part in cell.split("|"))}
    return float(cell) if cell and name.endswith(("reward", "seconds")) else cell or None


def in_a_sheet(name, cell):
    if cell.startswith("2026"):
        return datetime.fromisoformat(cell)
    return cell or None if "demand" in name else typed(name, cell)


NAMES = HEAD.split(",")
FORMS = {
    "csv": CSV,
    "headers as people write them": "\n".join([HEAD.replace("_", " ").title(), *ROWS]),
    "the American spelling": CSV.replace("cancelled_at", "canceled_at"),
    "decimal commas": CSV.replace(",", ";").replace("7.5", "7,5"),
    "a database's nulls": CSV.replace("web,,,,,", "web,NULL,\\N,NaT,nan,NA"),
    "a date order that only a cancellation shows": CSV.replace(DAY, "04/03/2026").replace(
        "2026-03-14", "14/03/2026"
    ),
    "out of order": "\n".join([HEAD, *reversed(ROWS)]),
    "jsonl": "\n".join(
        json.dumps(dict(zip(NAMES, map(typed, NAMES, row.split(",")), strict=True))) for row in ROWS
    ),
    "xlsx": workbook(a=[NAMES, *(list(map(in_a_sheet, NAMES, row.split(","))) for row in ROWS)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_tells_the_same_lives(form):
    assert lives(FORMS[form]) == LIVES


@pytest.mark.parametrize(
    ("old", "new", "line", "column", "problem"),
    [
        ("2026-03-14 10:00", f"{DAY} 09:59", 3, "cancelled_at", "is earlier than its order"),
        ("2026-03-14 10:00", "2026-03-03", 3, "cancelled_at", "is earlier than its order"),
        ("2026-03-14 10:00", "soon", 3, "cancelled_at", "'soon'"),
        ("11:05", "10:05", 4, "settled_at", "is earlier than its order"),
        ("7.5,seats=1", "7.5,half", 4, "settled_demand", "unknown resource 'half'"),
        ("7.5,seats=1", "7.5,wings=1", 4, "settled_demand", "unknown resource"),
        ("7.5,seats=1", "7.5,seats=-1", 4, "settled_demand", "negative"),
        ("7.5,", "most,", 4, "settled_reward", "'most'"),
        ("app,60", "app,-1", 5, "hold_seconds", "must be from 0"),
    ],
)
def test_an_error_names_the_row(old, new, line, column, problem):
    message = refusal(CSV.replace(old, new))
    assert message.startswith(f"f, line {line}, column '{column}'")
    assert problem in message


def test_a_bare_date_may_be_the_day_of_the_order():
    assert lives(CSV.replace("2026-03-14 10:00", DAY))[1][-1] == utc(2026, 3, 4, 10)


def test_a_cancellation_needs_the_orders_times_but_a_settlement_does_not():
    assert "needs a time column" in refusal(f"reward,seats,cancelled_at\n1,1,{DAY}")
    assert lives("reward,seats,settled_demand\n5,4,3\n6,2,", pool("seats")) == [
        (None, 5, {"seats": 3}, 0, NEVER),
        (None, 6, {"seats": 2}, NEVER, NEVER),
    ]


def test_holds_that_nothing_could_confirm_get_a_warning():
    content = f"time,reward,demand,hold_seconds\n{DAY},1,seats=1,60"
    [warning] = read(content).warnings
    assert "hold_seconds=" in warning
    assert read(content, column={"hold_seconds": ""}).seasons[0].lives is None


@pytest.mark.parametrize("name", ["segment", "Segment", "hold_seconds", "cancelled at"])
def test_a_resource_named_like_such_a_column_keeps_it(name):
    assert orders(f"reward,{name}\n1,2", pool(name)) == [(1, {name: 2})]
    assert orders("reward,legs\n1,2", pool(name), column={name.lower(): "legs"}) == [(1, {name: 2})]


def test_other_columns_of_those_names_do_no_harm():
    content = f'reward,demand,segment,status,changes\n1,seats=2,"{"x" * 300}\ny",cancelled,3'
    assert lives(content) == [("x" * 128, 1, {"seats": 2}, NEVER, NEVER)]
    assert orders('{"reward": 1, "demand": [2, 0], "segment": {"from": "LIS"}}') == [(1, {"seats": 2})]
