import numpy as np
import pytest

from bidprice.files.order_file import read_orders
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from tests.files.samples import orders, pool, read, refusal, utc

PLAIN = "reward,seats,kg\n120.5,2,40\n80,1,0\n"
EXPECTED = [(120.5, {"seats": 2, "kg": 40}), (80, {"seats": 1})]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(PLAIN.replace(",", mark) for mark in (";", "\t", "|", " , ")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n", "\n  \n", ",\n")),
        "sep=:\n" + PLAIN.replace(",", ":"),
        'Orders; "spring, 2026\n\n' + PLAIN,
        " REWARD (€), Seats ,K G\n120.5,2,40\n80,1,\n",
        '"kg", "reward", "seats"\n"40", "120.5", "2"\n"", "80", "1"',
        "reward,demand\n120.5,kg=40|seats=2\n80, Seats = 1 |kg=0|\n",
        '{"reward":120.5,"demand":{"kg":40,"seats":2},"pool":"p"}\n\n{"reward":80,"demand":[1,0],"hold_seconds":5}',
        '{"orders": [{"reward":120.5,"demand":[2,40]},\n{"reward":80,"demand":{"seats":1}}]}',
        '[{"reward":120.5,"seats":2,"kg":40},{"reward":80,"seats":1}]',
    ],
)
def test_forms_of_one_file_give_the_same_canonical_orders(content):
    result = read(content)
    assert orders(content) == EXPECTED
    assert (result.warnings, result.ids, result.labels) == ([], None, [""])
    arrays = result.seasons[0].orders.arrays
    assert [array.dtype for array in arrays] == [np.float64, np.int64, np.int32, np.float64]
    assert all(array.flags.writeable and array.flags.c_contiguous for array in arrays)
    assert arrays[2].tolist() == [0, 1, 0]


def test_seasons_are_grouped_then_sorted_stably_by_time():
    result = read(
        "id,season,time,reward,seats,kg\n"
        "a,y,2026-01-03,1,1,0\n,x,2026-01-01,2,1,0\nc,y,2026-01-02,3,1,5\n007,y,2026-01-02,4,1,0\n",
        column="season=season",
    )
    assert (result.labels, result.ids) == (["y", "x"], ["a", "", "c", "007"])
    assert [rows.tolist() for rows in result.rows] == [[2, 3, 0], [1]]
    assert result.seasons[0].orders.rewards.tolist() == [3, 4, 1]
    assert result.seasons[0].orders.demand(0) == {0: 1, 1: 5}
    assert result.seasons[0].times.tolist() == [utc(2026, 1, day) for day in (2, 2, 3)]
    assert [warning[:62] for warning in result.warnings] == [
        "f, line 4, column 'time': '2026-01-02' is out of time order (r"
    ]


@pytest.mark.parametrize(
    ("content", "count", "warning"),
    [
        ("reward,seats,kg,Note\n1,1,1,x\n", 1, "ignored columns: 'Note'"),
        ("reward,seats,kg,\n1,1,1,x\n", 1, "unnamed column 4"),
        ("reward,kg\n1,1\n", 1, "no column for 'seats'"),
        ("reward,seats,kg\n1,1,1\n2,1", 2, "line 3: has fewer cells"),
        ("id,reward,seats,kg\na,1,1,1\nb,2,1,1\nTotal,3,2,2\n", 2, "line 4: is a total"),
        ("reward,seats,kg\n1,1,0\n2,1,0\n4,1,1\n7,3,1\n", 4, "line 5, column 'reward': '7' is the sum"),
        ("5,1,1\nreward,seats,kg\n1,1,1\n", 1, "rows of numbers above it"),
        ("id,reward,seats,kg\na,1,1,1\na,2,1,1\n", 2, "line 3, column 'id': 'a' is an earlier order's id"),
        (b"id,reward,seats,kg\nZo\xeb,1,1,1\n", 1, "'Zoë' looks wrong, set the encoding option"),
    ],
)
def test_warnings(content, count, warning):
    (given,) = read(content).warnings
    assert warning in given
    assert len(orders(content)) == count


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "f: is empty"),
        ("reward,seats\n", "f: holds no orders"),
        ("fare,seats\n1,1\n", "--column reward=HEADER"),
        ("reward,rooms\n1,1\n", "no demand column"),
        ("reward,seats,Seats\n1,1,2\n", "two columns are headed"),
        ("reward,seats,demand\n1,1,kg=1\n", "has both"),
        ("reward,seats\n12,5,1\n", "line 2: has 3 cells"),
        ('reward,seats,note\n1,1,"open\n2,1,x\n', "line 2: cannot be split"),
        (
            'Title\n\nreward,seats,note\n1,1,"two\nlines"\n\n,,\nx,1,\n',
            "f, line 8, column 'reward': 'x' is not",
        ),
        ("reward,seats\n,1\n", "line 2, column 'reward': an empty cell"),
        ("reward,seats\n1,-1\n", "line 2, column 'seats': '-1' must not be negative"),
        ("reward,demand\n1,seats=1\n1,kg=1|beds=1\n", "line 3, column 'demand': unknown resource 'beds'"),
        ("reward,demand\n1,seats=1|seats=2\n", "a second time"),
        ("reward,demand\n1,seats=1;kg=2\n", "must be RESOURCE=AMOUNT"),
        ("reward,demand\n1,seats=\n", "has no amount"),
        ("reward,demand\n1,seats=-1\n", "must not be negative"),
        ("season,reward,seats\na,1,1\n,1,1\n", "line 3, column 'season'"),
        (f"id,reward,seats\n{'x' * 129},1,1\n", "at most 128"),
        (b"reward,seats\n1,1\n\0\0\0\0", "zero bytes"),
        (b"id,reward,seats\n\xc3\xa9,1,1\n\xe9,1,1\n", "line 3: mixes UTF-8"),
        (b"\xd0\xcf\x11\xe0", "old Excel workbook"),
        ('{"reward":1,"demand":[1,1]}\n\n{"reward":true,"demand":[1,1]}', "line 3, column 'reward'"),
        ('{"reward":"1","demand":[1,1]}', "must be a valid number"),
        ('{"reward":NaN,"demand":[1,1]}', "finite"),
        ('{"reward":1,"demand":{"seats":true}}', "seats: must be a valid number"),
        ('{"reward":1,"demand":[1,1]}\n{"reward":1,"demand":{"beds":1}}', "line 2: demand.beds: unknown"),
        ('{"reward":1,"demand":[1,1]}\n{"reward":1}', "line 2, column 'demand': is required"),
        ('{"reward":1,"demand":[1,1]}\n{"reward":1,', "line 2: is not one JSON object"),
        ('{"reward":1,"demand":[1,1],"time":{"a":1}}', "must be text or a number"),
    ],
)
def test_refusals(content, message):
    assert message in refusal(content)


def test_negative_demand_where_the_pool_allows_it():
    assert orders("reward,demand\n1,kg=-2\n", pool(allow_negative_demand=True)) == [(1, {"kg": -2})]


def test_columns_are_mapped_and_left_out():
    content, column = "Ticket Fare,Pax,kg,time\n5,2,1,soon\n", "reward=ticket fare|seats=Pax|time="
    assert orders(content, column=column) == [(5, {"seats": 2, "kg": 1})]
    assert read(content, column=column).warnings == []
    assert "no single column is headed 'Fair'" in refusal(content, column="reward=Fair")
    assert "neither a resource" in refusal(content, column="beds=Pax")
    assert "'reward' was read instead" in read(PLAIN, column="reward=Fare").warnings[0]


def test_resources_whose_names_are_close_to_others():
    assert orders("reward,time,demand\n1,2,3\n", pool("time", "demand")) == [(1, {"time": 2, "demand": 3})]
    assert orders("reward,time,demand\n1,2026-01-01,time=3\n", pool("time")) == [(1, {"time": 3})]
    assert orders("reward,A,a\n1,2,3\n", pool("a", "A")) == [(1, {"a": 3, "A": 2})]
    assert orders("reward,demand\n1,3\n", pool("budget")) == [(1, {"budget": 3})]


@pytest.mark.parametrize(("name", "encoding"), [("café", "cp1252"), ("места", "cp1251"), ("座席", "cp932")])
def test_the_pools_names_reveal_the_code_page(name, encoding):
    content = f"reward,{name}\n1,2\n".encode(encoding)
    assert orders(content, pool(name)) == [(1, {name: 2})]
    assert read(content, pool(name)).warnings == []


def test_the_encoding_option_leaves_unicode_alone():
    for encoding in ("cp1250", "utf-8", "utf-16"):
        assert read("id,reward,seats\nŁódź,1,1\n".encode(encoding), encoding="cp1250").ids == ["Łódź"]


@pytest.mark.parametrize("share", [0.0, 0.1, 0.9, 1.0])
def test_a_large_table_keeps_each_amount_with_its_order_and_resource(share):
    random = np.random.default_rng(0)
    table = random.integers(1, 99, (30_000, 3)) * (random.random((30_000, 3)) < share)
    text = "reward,c,a,b\n" + "".join(f"{n % 7},{c},{a},{b}\n" for n, (a, b, c) in enumerate(table.tolist()))
    settings = PoolSettings.parse({"resources": dict.fromkeys("abc", 1), "horizon": 9})
    [season] = read_orders(text.encode(), settings).seasons
    expected = Orders.from_dense(np.arange(30_000) % 7, table)
    assert all(map(np.array_equal, season.orders.arrays, expected.arrays))
