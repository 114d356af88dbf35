import numpy as np
import pytest

from tests.files.samples import orders, read, refusal


def table(cells, delimiter):
    return f"reward{delimiter}seats\n" + "".join(f'"{cell}"{delimiter}1\n' for cell in cells)


def rewards(cells, delimiter=";", **options):
    return [reward for reward, _ in orders(table(cells, delimiter), **options)]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *(
            ("0,125", 0.125),
            ("0.125", 0.125),
            ("1234,567", 1234.567),
            (",5", 0.5),
            ("+5", 5),
            ("1,5E+03", 1500),
        ),
        *((cell, 1234.5) for cell in ("1,234.50", "1.234,50", "1 234,5", "1\u202f234,5", "1'234.5")),
        *((cell, 1234567) for cell in ("1,234,567", "1.234.567", "12,34,567")),
        *((cell, 12.5) for cell in ("$12.50", "12,50\u00a0€", "EUR 12.5", "R$ 12,50", "12,50 zł", "'12.5")),
        *((cell, -12.5) for cell in ("-$12.5", "$-12.5", "($12.50)", "$ (12.50)", "12,5-", "\u221212,5 €")),
        *(
            ("$ -", 0),
            ("12,-", 12),
            ("Fr. 1'200.-", 1200),
            ("kr. 5", 5),
            ("$.50", 0.5),
            ("5 kr.", 5),
            ("\uff11\uff12\uff0e\uff15", 12.5),
        ),
    ],
)
def test_spellings(cell, value):
    assert rewards([cell]) == [value]


@pytest.mark.parametrize(
    "cell",
    [
        "nan",
        "inf",
        "1e16",
        "TRUE",
        "5%",
        "1,2,3",
        "12 34",
        "1_0",
        "0x10",
        "5 kg",
        "$",
        "10²",
        "1$2",
        "$1$",
        "Fr.",
        "($)",
        "--1",
    ],
)
def test_what_is_no_number_is_refused(cell):
    assert "line 3, column 'reward'" in refusal(table(["1", cell], ";"))


@pytest.mark.parametrize(
    ("cell", "delimiter"), [("1,234", ","), ("1,234", ";"), ("1.234", ";"), ("1.234", "\t")]
)
def test_an_ambiguous_number_names_its_place_and_the_option(cell, delimiter):
    message = refusal(table(["7", cell], delimiter))
    assert f"f, line 3, column 'reward': '{cell}' could be 1.234 or 1234" in message
    assert "--decimal" in message
    by_mark = {mark: rewards([cell], delimiter, decimal=mark)[0] for mark in ".,"}
    assert by_mark.pop(cell[1]) == 1.234
    assert list(by_mark.values()) == [1234]


def test_the_rest_of_the_file_settles_the_mark():
    assert rewards(["1.234"], ",") == [1.234]
    assert rewards(["1.234", "0.125"]) == [1.234, 0.125]
    assert rewards(["1.234", "2,5"]) == [1234, 2.5]
    assert orders("reward;kg\n1,234;2,5\n") == [(1.234, {"kg": 2.5})]
    assert orders('reward,kg\n"1,234",2.5\n') == [(1234, {"kg": 2.5})]
    assert "could be" in refusal("reward;kg;seats\n1,234;2,5;1.5\n")


def test_contradictions_are_refused():
    assert "another decimal mark than '1.5'" in refusal(table(["1.5", "2,5"], ";"))
    assert "decimal comma" in refusal(table(["1.5"], ";"), decimal="comma")
    assert "another currency" in refusal(table(["$5", "€5"], ";"))


def test_points_in_a_demand_cell_say_nothing_about_the_rewards():
    assert orders("reward;demand\n12,5;kg=2.5\n") == [(12.5, {"kg": 2.5})]
    assert orders("reward;demand\n12,5;kg=1,234\n") == [(12.5, {"kg": 1.234})]
    assert "could be" in refusal("reward;demand\n1,234;kg=2.5\n")
    assert "could be" in refusal('reward,demand\n1,"kg=1,234"\n')
    assert "read with a decimal point" in read("reward;demand\n12,5;kg=1.234\n").warnings[0]


@pytest.mark.parametrize("mark", [".", ","])
def test_numbers_are_rounded_correctly(mark):
    random = np.random.default_rng(0)
    cells = [f"{random.integers(10**9)}.{random.integers(10**18):018}" for _ in range(2000)]
    cells.append("1.00000000000000011102230246251565404236316680908203126")
    assert rewards([cell.replace(".", mark) for cell in cells]) == list(map(float, cells))
