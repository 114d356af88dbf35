import numpy as np
import pytest

from tests.files.samples import orders, pool, read, refusal, workbook

ADS = {"settings": pool("budget"), "column": "reward=Sales|budget=Spend"}


def report(rows, header="Group,Name,Sales,Spend"):
    return "\n".join([header, *(row.strip() for row in rows.split(" / "))])


def sales(rows, **options):
    return [reward for reward, _ in orders(report(rows), **ADS, **options)]


@pytest.mark.parametrize(
    "rows",
    [
        "a,x,10,4 / a,y,25,6 / b,z,7,1 / Total,,42,11",
        "Total,,42,11 / a,x,10,4 / a,y,25,6 / b,z,7,1",
        "a,x,10,4 / a,y,25,6 / b,z,7,1 / --,Total: Search,35,10 / --,Total: Account,99,30",
        "a,x,10,4 / a,y,25,6 / a,Subtotal,35,10 / b,z,7,1 / b,Subtotal,7,1 / ,Grand total,42,11",
        "a,Summe,35,10 / a,x,10,4 / a,y,25,6 / b,Summe,7,1 / b,z,7,1",
        "a,x,10,4 / a,y,25,6 / a Total,,35,10 / b,z,7,1 / b Total,,7,1 / Total général,,42,11",
        "a,x,10,4 / a,y,25,6 / a,,35,10 / b,z,7,1 / b,,7,1",
        "a,x,10,4 / a,y,25,6 / b,z,7,1 / ,,42,11",
        ",3 results,42,11 / a,x,10,4 / a,y,25,6 / b,z,7,1",
        "a,x,10,4 / a,y,25,6 / b,z,7,1 / c,All campaigns,42,11",
        "a,x,10,4 / a,y,25,6 / b,z,7,1 / c,合計,42,11 / c,Average,14,3.67",
        "a,x,10,4 / a,y,25,6 / b,z,7,1 / c,Итого:,42, / Printed on 4 March,,,",
        "a,x,10,4 / a,y,25,6 / c,May total,35,10 / b,z,7,1 / c,June total,7,1 / c,Year total,42,11",
        "a,x,$10.00,4 / a,y,$25.00,6 / c,** TOTAL **,$35.01,10 / b,z,$7.00,1",
    ],
)
def test_totals_are_left_out_wherever_they_stand(rows):
    assert sales(rows) == [10, 25, 7]
    assert any("is a total, so it was left out" in warning for warning in read(report(rows), **ADS).warnings)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("a,x,10,4 / a,y,25,6 / b,Total Fitness,7,1", [10, 25, 7]),
        ("a,x,10,4 / a,Total Fitness,25,6 / b,z,7,1 / Total,,42,11", [10, 25, 7]),
        ("a,x,5,1 / a,Total Fitness,5,1 / a,y,9,2 / a,Total Fitness,4,1", [5, 5, 9, 4]),
        ("a,Sum 41 tour,10,4 / a,Totally new,10,4 / a,All inclusive,7,1", [10, 10, 7]),
        ("Total,x,10,4 / Total,y,10,4", [10, 10]),
        ("a,x,10,1 / a,,10,1 / a,y,10,1 / a,,10,1 / a,y,10,1", [10] * 5),
    ],
)
def test_a_name_or_a_gap_is_no_total(rows, expected):
    assert sales(rows) == expected


@pytest.mark.parametrize(
    ("rows", "place", "flag"),
    [
        (
            "a,x,10,4 / a,Total,99,9 / a,y,25,6 / b,z,7,1",
            "line 3, column 'Name': 'Total'",
            "--skip Name=Total",
        ),
        ("a,x,10,4 / a,y,25,6 / b,z,7,1 / c,Kokku,42,11", "line 5, column 'Sales': '42'", "--totals skip"),
        ("a,x,10,4 / a,Total Fit,10,4 / a,y,25,6 / b,z,7,1", "line 3", '--skip "Name=Total Fit"'),
    ],
)
def test_a_row_in_doubt_stops_the_reading_until_an_option_decides(rows, place, flag):
    message = refusal(report(rows), **ADS)
    assert place in message
    assert flag in message
    key, value = flag.removeprefix("--").replace('"', "").split(" ", 1)
    assert sales(rows, **{key: value}) == [10, 25, 7]
    assert len(sales(rows, totals="keep")) == 4


def test_totals_count_the_rows_that_the_options_leave_out():
    assert sales("a,x,10,4 / b,y,25,6 / a,Total,35,10 / a,z,7,1", where="Group=a") == [10, 7]


def test_a_total_in_a_workbook_with_decimal_commas_and_no_column_for_demand():
    rows = [["Ticket", "Preis"], ["Gesamt", "1.240,50 €"], ["T1", "1.200,00 €"], ["T2", "40,50 €"]]
    assert len(orders(workbook(S=rows), pool("seats"), column="reward=Preis", set="seats=1")) == 2


def test_a_long_report_keeps_exactly_its_orders():
    random, lines, expected = np.random.default_rng(0), [], []
    for day in range(400):
        exact = random.uniform(1, 50, (random.integers(1, 6), 2))
        names = random.choice(
            ["Boots", "Total Fitness", "All brands", ""], len(exact), p=[0.5, 0.2, 0.2, 0.1]
        )
        lines += [f"d{day},{name},{a:.2f},{b:.2f}" for name, (a, b) in zip(names, exact, strict=True)]
        lines.append("d{},Total,{:.2f},{:.2f}".format(day, *exact.sum(axis=0)))
        expected += [float(f"{a:.2f}") for a in exact[:, 0]]
    assert sales(" / ".join(lines)) == expected


def pivot(random, levels):
    """A group's rows, each with whether it is an order, under a head that has their sums."""
    if not levels:
        return [(random.integers(0, 90_000, 2), True)]
    rows = [row for _ in range(random.integers(2, 9)) for row in pivot(random, levels - 1)]
    return [(sum(cents for cents, is_order in rows if is_order), False), *rows]


@pytest.mark.parametrize("levels", [1, 2, 3])
@pytest.mark.parametrize("step", [1, -1], ids=["above", "below"])
@pytest.mark.parametrize("foot", ["", " / ,Total,1,1"])
def test_subtotals_under_any_labels_are_in_doubt(levels, step, foot):
    rows = pivot(np.random.default_rng(levels), levels + 1)[1:][::step]
    lines = " / ".join(f"g,n{n},{a / 100},{b / 100}" for n, ((a, b), _) in enumerate(rows)) + foot
    assert "--totals skip" in refusal(report(lines), **ADS)
    assert sales(lines, totals="skip") == [cents[0] / 100 for cents, is_order in rows if is_order]


@pytest.mark.parametrize("cycle", [[5], [1, 2, 3], [2, 1, 1], [4, 4, 8, 0]])
def test_amounts_that_repeat_are_no_subtotals(cycle):
    amounts = cycle * 12
    assert sales(" / ".join(f"g,n,{amount},{2 * amount}" for amount in amounts)) == amounts
