import pytest

from tests.files.samples import pool, read, refusal, utc


def table(*cells):
    return "time;reward;demand\n" + "".join(f"{cell};1;seats=1\n" for cell in cells)


def times(*cells, settings=None, **options):
    return read(table(*cells), settings, **options).seasons[0].times.tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-03-14T14:30:00Z", "2026-03-14 14:30", "2026-03-14T15:30:00+01:00", "2026/3/14 14:30 UTC"),
        *("14/03/2026 14:30", "3/14/2026 2:30\u202fPM", "14.03.26 14:30:00", "14-Mar-26 14:30"),
        *("March 14th, 2026 at 2:30 p.m.", "Sat, 14 Mar 2026 09:30:00 -0500", "14. März 2026, 14:30"),
        *("2026年3月14日 14:30", "20260314T143000Z", "20260314143000", "2026-03-14T14:30:00.000000000Z"),
        *("1773498600", "1773498600000", "46095.6041666667"),
    ],
)
def test_spellings(cell):
    assert times(cell) == [utc(2026, 3, 14, 14, 30)]


def test_one_column_may_mix_forms():
    assert times("20260301", "2026-03-02 12:00:00,25", "3 Mar 2026 12:05 AM") == [
        utc(2026, 3, 1),
        utc(2026, 3, 2, 12, 0, 0, 250_000),
        utc(2026, 3, 3, 0, 5),
    ]


def test_an_ambiguous_date_names_its_place_and_the_option():
    message = refusal(table("03/03/2026", "03/04/2026"))
    assert "f, line 3, column 'time': '03/04/2026'" in message
    assert "--date-order dmy or mdy" in message
    assert times("03/04/2026", date_order="dmy") == [utc(2026, 4, 3)]
    assert times("03/04/2026", date_order="mdy") == [utc(2026, 3, 4)]


def test_other_dates_settle_the_order():
    assert times("03/04/2026", "13/04/2026")[0] == utc(2026, 4, 3)
    assert times("03/04/26", "03/14/26")[0] == utc(2026, 3, 4)
    assert times("03/04/26", "13/04/26")[0] == utc(2026, 4, 3)
    assert times("03.04.2026") == [utc(2026, 4, 3)]
    assert "dmy or ymd" in refusal(table("26/03/04", "26/03/15"))
    assert "line 3" in refusal(table("13/04/2026", "04/13/2026"))
    assert "date_order option" in refusal(table("13/04/2026"), date_order="mdy")


@pytest.mark.parametrize(
    "cell",
    [
        "",
        "soon",
        "14:30",
        "2026-02-30",
        "2026-03-14 25:00",
        "2026-03-14 14:30 EST",
        "0001-01-01",
        "2026-13-03",
    ],
)
def test_what_is_no_time_is_refused(cell):
    assert "line 3, column 'time'" in refusal(table("2026-01-01", cell))


def test_times_without_an_offset_are_on_the_pools_clock():
    paris = pool(time_zone="Europe/Paris")
    assert times("2026-01-01 12:00", "2026-07-01 12:00", "2026-08-01 12:00Z", settings=paris) == [
        utc(2026, 1, 1, 11),
        utc(2026, 7, 1, 10),
        utc(2026, 8, 1, 12),
    ]
    assert "change of the clocks" in read(table("2026-10-25 02:30"), paris).warnings[0]


def test_counters_give_an_order_but_no_times():
    result = read(table("2", "1"))
    assert (result.seasons[0].times, result.rows[0].tolist()) == (None, [1, 0])
    assert "only puts the orders in sequence" in result.warnings[0]
    assert "not plausible" in refusal(table("1", "2"), pool(renew="day"))
    assert "rounded" in refusal(table("1.77E+09"))
