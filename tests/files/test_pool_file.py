import pytest

from bidprice.files.options import ReadOptions
from bidprice.files.pool_file import read_pool_file
from bidprice.model.errors import InvalidInput
from tests.files.samples import pool, utc

TOML = 'horizon = 10\ntime_zone = "Europe/Paris"\n[resources]\n"café" = 9\n'
JSON = '{"horizon": 10, "time_zone": "Europe/Paris", "resources": {"café": 9}}'


@pytest.mark.parametrize("text", [TOML, JSON])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_formats_and_encodings(tmp_path, text, encoding):
    (tmp_path / "pool").write_text(text, encoding, newline="\r\n")
    result = read_pool_file(tmp_path / "pool")
    assert (result.settings, result.history) == (pool("café", time_zone="Europe/Paris"), [])
    assert bool(result.warnings) == (encoding == "cp1252")


def test_histories_lie_beside_the_file_and_have_their_own_options(tmp_path):
    (tmp_path / "past").mkdir()
    (tmp_path / "past/a.csv").write_text("season;Fare;café;x\n1;1,234;1;\n2;5;1;\n", "utf-8")
    (tmp_path / "b.csv").write_text("reward;café\n1,234;1\n", "utf-8")
    tables = (
        "[[history]]\nfile = 'past\\a.csv'\nopens_at = 2025-01-02\n"
        "decimal = 'comma'\ncolumn = {reward = 'Fare'}\n"
        "[[history]]\nfile = 'b.csv'\n"
    )
    (tmp_path / "pool.toml").write_text(TOML + tables, "utf-8")
    result = read_pool_file(tmp_path / "pool.toml", ReadOptions(decimal="."))
    assert [season.orders.rewards.tolist() for season in result.history] == [[1.234], [5], [1234]]
    assert [season.opens_at for season in result.history] == [utc(2025, 1, 1, 23)] * 2 + [None]
    assert result.warnings == [f"{tmp_path / 'past/a.csv'}, line 1: ignored columns: 'x'"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizon = ", "is not valid TOML"),
        ('{"horizon": 1,}', "is not valid JSON"),
        ('{"resources": {"a": 1, "a": 2}}', "'a' comes twice"),
        (TOML + "beds = -1", "resources.beds"),
        ("opens_at = 20260304\n" + TOML, "opens_at: must be a date"),
        ("history = 3\n" + TOML, "history: must be tables"),
        (TOML + "[[history]]", "history[0].file"),
        (TOML + "[[history]]\nfile = 'gone.csv'", "gone.csv: No such file"),
        (TOML + "[[history]]\nfile = 'a'\nopens_at = 'soon'", "history[0].opens_at"),
        (TOML + "[[history]]\nfile = 'a'\ndecimals = ','", "history[0].decimals: unknown option"),
    ],
)
def test_errors_name_the_file_and_the_field(tmp_path, text, message):
    (tmp_path / "pool").write_text(text, "utf-8")
    with pytest.raises(InvalidInput) as caught:
        read_pool_file(tmp_path / "pool")
    assert str(caught.value).startswith(f"{tmp_path / 'pool'}: ")
    assert message in str(caught.value)


@pytest.mark.parametrize(("opens_at", "warned"), [("2025-03-01", False), ("2024-03-01", True)])
def test_an_opening_that_leaves_most_past_orders_outside_gets_a_warning(tmp_path, opens_at, warned):
    (tmp_path / "past.csv").write_text("time,reward,seats\n2025-03-02,5,1\n2025-03-09,7,1\n")
    (tmp_path / "pool.toml").write_text(
        "opens_at = 2026-03-01\ncloses_at = 2026-04-01\n[resources]\nseats = 9\n"
        f"[[history]]\nfile = 'past.csv'\nopens_at = {opens_at}\n"
    )
    assert ["check opens_at" in text for text in read_pool_file(tmp_path / "pool.toml").warnings] == [
        True
    ] * warned


EXPORT = "Kind,Fare\nSale,10\nFee,3\nSale,20\n"
READING = """horizon = 5
[resources]
seats = 3
[reading]
column.reward = "Fare"
where.Kind = "Sale"
set.seats = 2
[[history]]
file = "past.csv"
"""


def with_reading(folder, more="", past=EXPORT, flags=None, **keywords):
    (folder / "past.csv").write_text(past)
    (folder / "pool.toml").write_text(READING + more)
    return read_pool_file(folder / "pool.toml", ReadOptions.parse(flags or {}), **keywords)


def test_flags_override_the_reading_table_name_by_name(tmp_path):
    flags = {"where": "Kind=Fee", "column": "seats=Pax"}
    reading = with_reading(tmp_path, past="reward,seats\n1,1", flags=flags).reading
    assert (reading.columns, reading.constants) == ({"reward": "Fare", "seats": "Pax"}, {})
    assert reading.where == {"Kind": ("Fee",)}


def test_a_history_is_read_as_reading_says_only_if_it_asks(tmp_path):
    with pytest.raises(InvalidInput, match="add use_reading = true"):
        with_reading(tmp_path)
    for more, rewards in (("", [10, 20]), ('where = { Kind = "Fee" }', [3])):
        [season] = with_reading(tmp_path, f"use_reading = true\n{more}").history
        assert season.orders.rewards.tolist() == rewards


def test_the_replayed_file_is_not_its_own_history(tmp_path):
    (tmp_path / "copy.csv").write_text(EXPORT)
    (tmp_path / "next.csv").write_text(EXPORT.replace("20", "21"))
    for name, seasons in (("past.csv", 0), ("copy.csv", 0), ("next.csv", 1)):
        assert len(with_reading(tmp_path, "use_reading = true", replayed=tmp_path / name).history) == seasons


def test_a_history_may_lack_a_flags_header_but_not_its_own(tmp_path):
    plain = "reward,seats\n1,1"
    assert "does not apply" in with_reading(tmp_path, past=plain, flags={"skip": "Kind=Fee"}).warnings[0]
    with pytest.raises(InvalidInput, match="no single column is headed 'Kind'"):
        with_reading(tmp_path, 'skip = "Kind=Fee"', past=plain, flags={"skip": "Kind=Fee"})


def test_a_mistake_in_reading_is_named(tmp_path):
    (tmp_path / "pool.toml").write_text(READING.replace("where.", "were."))
    with pytest.raises(InvalidInput, match=r"reading\.were: unknown option"):
        read_pool_file(tmp_path / "pool.toml")
