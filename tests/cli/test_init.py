import tomllib
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from bidprice.cli import init
from bidprice.files.pool_file import read_pool_file
from tests.files.samples import workbook
from tests.lab.commands import command

STAYS = """Guests of the spring
Booked,Check-in,Nights,Nightly rate,Status,Cancellation date,Source,Tax amount
2026-02-01,2026-06-10,3,80,Departed,,Web,9
2026-02-07,2026-06-13,2,70,Canceled,2026-03-01,Agent,7
2026-03-09,2026-06-14,1,120,Departed,,Web,4
"""


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda words, *more: command(capsys, words, *more)


@pytest.fixture
def start(run):
    def write_and_init(content, *flags):
        Path("export").write_bytes(content.encode() if isinstance(content, str) else content)
        return run("init export", *flags)

    return write_and_init


def written():
    return tomllib.loads(Path("pool.toml").read_text())


def under_a_cap(run):
    [row] = run("replay pool.toml export --policy fcfs --json").results
    return row["orders"], row["accepted"], pytest.approx(row["revenue"])


def test_a_booking_export_gets_a_calendar_and_replays_with_no_flag(start, run):
    ran = start(STAYS, "--resource", "rooms=1")
    assert (written()["per"], written()["resources"]) == ("day", {"rooms": 1})
    assert under_a_cap(run) == (3, 3, 360)
    assert "Nightly rate" in next(line for line in ran.out.splitlines() if "for each period" in line)
    assert "Left out: Status, Tax amount." in ran.out
    assert "bidprice replay pool.toml export" in ran.out
    assert "guess" not in Path("pool.toml").read_text()
    [season] = read_pool_file(Path("pool.toml")).history
    assert season.orders.rewards.tolist() == [240, 140, 120]


@pytest.mark.parametrize(
    ("header", "cancelled"),
    [
        ("Date booked;Arrival date;Departure date;Total price (EUR);Reservation status;Channel", "Cancelled"),
        ("created_at;checkIn;checkOut;room_revenue;is_canceled;market_segment", "1"),
        ("Gebucht am;Anreise;Abreise;Gesamtpreis;Status;Kanal", "Storniert"),
        ("Date de réservation;Date d'arrivée;Date de départ;Montant TTC;Statut;Canal", "Annulée"),
        ("Fecha de reserva;Llegada;Salida;Importe total;Estado;Canal", "Cancelada"),
        ("Data di prenotazione;Arrivo;Partenza;Importo;Stato;Canale", "Annullata"),
        ("Data da reserva;Chegada;Saída;Valor total;Situação;Origem", "Cancelado"),
        ("Geboekt op;Aankomst;Vertrek;Bedrag;Status;Kanaal", "Geannuleerd"),
    ],
)
def test_the_usual_headers_in_each_language(start, run, header, cancelled):
    rows = [
        header,
        "01/02/2026;10/06/2026;13/06/2026;240,50;0;a",
        f"02/02/2026;11/06/2026;12/06/2026;70;{cancelled};b",
        "03/02/2026;12/06/2026;14/06/2026;120;0;a",
    ]
    assert start("\n".join(rows)).status == 0
    assert list(written()["resources"].values()) == [2]
    assert "a guess" in Path("pool.toml").read_text()
    assert written()["reading"]["column"]["segment"] == header.split(";")[-1]
    assert under_a_cap(run) == (3, 3, 360.5)


@pytest.mark.parametrize(
    ("content", "flags", "expected", "figures"),
    [
        (
            "Campaign,Clicks,Cost,Conv. value,Cost / conv.\na,5,10,70,2\nb,9,30, --,3\n"
            "Total: Account,14,40,70,2",
            "",
            {"horizon": 2, "resources": {"budget": 40}},
            (2, 1, 70),
        ),
        (
            "Reporting starts,Reporting ends,Results,Amount spent (USD)\n"
            "2026-05-01,2026-05-01,3,10\n2026-05-09,2026-05-09,4,20",
            "--resource spend=15",
            {
                "opens_at": datetime(2026, 5, 1),
                "closes_at": datetime(2026, 5, 10),
                "resources": {"spend": 15},
            },
            (2, 1, 3),
        ),
        (
            "start_time,end_time,input_tokens,output_tokens\n1777629600,1777633200,90,5\n1777629660,1777633260,10,7",
            "",
            {
                "closes_at": datetime(2026, 5, 1, 10, 2),
                "resources": {"input_tokens": 100, "output_tokens": 12},
            },
            (2, 2, 2),
        ),
        (
            "Model,Total tokens,Total cost\na,100,0.5\nb,50,0.25",
            "",
            {"resources": {"tokens": 150}},
            (2, 2, 0.75),
        ),
        ("ID,Season,Ticket,Price\n1,Peak,a,20\n1,Off,b,5", "", {"resources": {"seats": 2}}, (2, 2, 25)),
        ("Kind,Nights,Payout\nFee,,\nStay,2,90", "", {"resources": {"nights": 2}}, (1, 1, 90)),
        ("season,reward,a,b\n1,5,1,0\n1,6,1,3\n2,7,1,1\n2,1,0,1", "", {"horizon": 2}, (4, 4, 19)),
        ("reward,demand\n5,a=1|b=2\n6,a=1", "", {"resources": {"a": 2, "b": 2}}, (2, 2, 11)),
        ('{"reward":5,"demand":{"a":1.5}}', "", {"resources": {"a": 1.5}}, (1, 1, 5)),
        (
            "Submitted,Start,End,GPUs,Value\n2026-05-01 09:00,2026-05-01 10:00,2026-05-01 16:00,8,50\n"
            "2026-05-01 09:30,2026-05-01 15:00,2026-05-01 19:00,2,10",
            "",
            {"per": "hour", "resources": {"gpus": 10}},
            (2, 2, 60),
        ),
        (
            "Arrival,Departure,Room,Total\n2026-05-01 15:00,2026-05-03 11:00,101,200\n"
            "2026-05-03 15:00,2026-05-04 11:00,101,90",
            "",
            {"per": "day", "resources": {"rooms": 1}},
            (2, 2, 290),
        ),
        (
            "Date,Arrival,Nights,Type,Amount\n2026-06-03,2026-05-01,1,Suite,300\n2026-06-03,2026-05-01,1,Twin,90\n"
            "2026-06-03,2026-05-01,1,Suite,310",
            "--resource twin=5 --resource suite=1",
            {"per": "day"},
            (3, 2, 390),
        ),
        (
            "Booked,Arrival,Nights,Amount\n2023-01-01,2026-05-01,1,300",
            "--time-zone Asia/Tokyo",
            {"book_ahead_days": 1218, "time_zone": "Asia/Tokyo"},
            (1, 1, 300),
        ),
        (
            workbook(
                About=[["Made today"]], Sales=[["Day", 'Fare "net"'], [date(2026, 5, 1), 9], ["Total", 9]]
            ),
            "--resource places=3",
            {"horizon": 1},
            (1, 1, 9),
        ),
        ("Budget,Cost,Conv. value\n500,10,70\n500,30,9", "--resource budget=40", {"horizon": 2}, (2, 2, 79)),
        (
            "Results,Amount spent,Purchase value\n1,10,70\n0,30,",
            "",
            {"resources": {"budget": 40}},
            (2, 1, 70),
        ),
        ("Nights,ADR,Total of requests\n2,70,1\n1,50,0", "", {"resources": {"nights": 3}}, (2, 2, 190)),
        (
            "Qty,Total,Order status\n2,40,Paid\n1,5,Refunded\n1,9,Partially refunded",
            "",
            {"horizon": 3},
            (3, 3, 49),
        ),
        (
            "JobID,usage_input_tokens_no_cache,usage_input_tokens_cache_read,usage_output_tokens\n1,9,5,2",
            "",
            {"resources": {"input_tokens": 9, "output_tokens": 2}},
            (1, 1, 1),
        ),
        (
            "Made,Arrival,Departure,Rooms,ADR,Status\n2026-01-04,2026-05-01,2026-05-03,2,80,CO\n"
            "2026-03-09,2026-05-02,2026-05-03,1,70,CO\n2026-04-01,2026-05-01,2026-05-02,1,90,CX",
            "--resource rooms=2",
            {"per": "day"},
            (3, 1, 320),
        ),
        (
            "Anreise,Nächte,Zimmer,Logis\n2026-05-01,1,7,80\n2026-05-01,1,3,70",
            "",
            {"resources": {"rooms": 2}},
            (2, 2, 150),
        ),
        (
            "Arrival,Departure,Stay date,Revenue\n2026-05-01,2026-05-03,2026-05-01,80\n"
            "2026-05-01,2026-05-03,2026-05-02,70",
            "",
            {"per": "day", "resources": {"units": 1}},
            (2, 2, 150),
        ),
        (
            "Arrival,Nights,Type,Rooms,Total\n2026-05-01,1,Twin,2,200\n2026-05-01,1,Twin,1,90",
            "--resource twin=2 --resource suite=1",
            {"per": "day"},
            (2, 1, 200),
        ),
        (
            "Date,Start time,End time,Amount\n2026-05-01,09:00,13:00,30\n2026-05-01,13:00,18:00,40",
            "--resource courts=1",
            {"per": "hour"},
            (2, 2, 70),
        ),
        ("Unit price,Qty\n20,3\n15,1", "", {"resources": {"units": 4}}, (2, 2, 75)),
        (
            "Date,Time,Tokens\n2026-05-01,10:00,5\n2026-05-01,10:30,5",
            "",
            {"closes_at": datetime(2026, 5, 1, 10, 31)},
            (2, 2, 2),
        ),
        (
            "Start date,Campaign start date,Status,Spend,Revenue,Clicks\n"
            "2026-05-01,2026-01-01,Cancelled,10,70,1\n2026-05-03,2026-01-01,Active,30,9,1",
            "",
            {"opens_at": datetime(2026, 5, 1)},
            (2, 2, 79),
        ),
        (
            "tokens_prompt,tokens_completion,tokens_reasoning,num_requests,latency_ms\n9,2,0,3,70\n1,1,0,1,80",
            "--resource tokens=12",
            {"horizon": 2},
            (2, 1, 3),
        ),
        ("Model,Tokens,Cost\na,100,2\nb,50,1", "--resource budget=2", {"horizon": 2}, (2, 1, 1)),
        ('{"model":"a","usage":{"total_tokens":7}}', "", {"resources": {"tokens": 7}}, (1, 1, 1)),
        (
            "From,To,Days,Amount\n2026-05-01,2026-05-02,2,80\n2026-05-02,2026-05-02,1,70",
            "--resource cars=1",
            {"per": "day"},
            (2, 1, 80),
        ),
        ("Date,Fare,Cancel by" + "\n2026-05-01,5,2026-06-01" * 3, "", {"horizon": 3}, (3, 3, 15)),
        (
            "Date,Fare,Cancelled on\n2026-05-01,5,0000-00-00\n2026-05-01,6,1900-01-01\n"
            "2026-05-01,8,2026-05-02",
            "",
            {"horizon": 3},
            (3, 2, 11),
        ),
        (
            "Arrival,Total\n2026-05-01,5\n2026-05-02,6",
            "--set periods=2",
            {"resources": {"units": 2}},
            (2, 2, 11),
        ),
    ],
    ids=range(34),
)
def test_it_chooses_the_settings_that_suit_the_export(start, run, content, flags, expected, figures):
    ran = start(content, *flags.split())
    assert ran.status == 0, ran.err
    assert {key: written().get(key) for key in expected} == expected
    assert under_a_cap(run) == figures


def nightly_prices(length):
    random, lines = np.random.default_rng(0), [f"Arrival,{length},Price"]
    for day in (date(2026, 5, 1) + timedelta(number) for number in range(60)):
        nights = int(random.integers(1, 8))
        end = nights if length == "Nights" else day + timedelta(nights)
        lines.append(f"{day},{end},{random.integers(80, 120)}")
    return "\n".join(lines)


def unit_prices(header):
    return f"Qty,{header}\n" + "\n".join(f"{1 + number % 3},{20 + number % 2}" for number in range(30))


UNCLEAR = [
    ("Amount net,Amount gross\n1,2", "--column reward=HEADER", 1, {"column": {"reward": "Amount gross"}}),
    ("Foo,Bar\n3,2.5", "--set reward=1", 0, {"column": {"reward": "Bar", "units": "Foo"}}),
    ("Date,Fare\n03/04/2026,2\n05/04/2026,2", "--date-order", 1, {"date_order": "mdy"}),
    ("Tokens,Cost\n1,2\n3,Included", "--zero Included", 0, {"zero": "Included"}),
    ("Ccy,Fare\nGBP,2\nSEK,30", "--where Ccy=GBP", 1, {"where": {"Ccy": "SEK"}}),
    ("ADR,Guests\n70,2", "--column periods=HEADER", 0, {"column": {"reward": "ADR"}}),
    (nightly_prices("Nights"), "--reward-per-period", 0, {"reward_per_period": True}),
    (nightly_prices("Departure"), "--reward-per-period", 0, {"reward_per_period": True}),
    (unit_prices("Price"), '"reward=Price*Qty"', 0, {"column": {"reward": "Price*Qty", "units": "Qty"}}),
]


@pytest.mark.parametrize(("content", "flag", "answer", "reading"), UNCLEAR, ids=range(len(UNCLEAR)))
def test_what_is_unclear_is_asked_or_its_flag_named(start, monkeypatch, content, flag, answer, reading):
    assert flag in start(content).refusal
    assert not Path("pool.toml").exists()
    monkeypatch.setattr(init, "_at_a_terminal", lambda: True)
    monkeypatch.setattr("click.termui.visible_prompt_func", lambda _: str(answer + 1))
    assert start(content).status == 0
    assert {key: written()["reading"][key] for key in reading} == reading


def test_an_amount_that_may_be_for_one_unit_is_pointed_out(start, run):
    assert '--column "reward=Amount*Qty"' in start(unit_prices("Amount")).out
    assert start(unit_prices("Amount"), "--force", "--column", "reward=Amount*Qty").status == 0
    assert written()["resources"] == {"units": 60}
    assert under_a_cap(run) == (30, 30, 1230)


def test_room_nights_that_show_several_rooms_are_pointed_out(start):
    ran = start("Arrival,Total,Nights,Room nights\n2026-05-01,80,1,1\n2026-05-01,80,2,4")
    assert "some orders take several rooms" in ran.out


@pytest.mark.parametrize(
    ("past", "replayed", "is_history"),
    [
        (STAYS, STAYS.replace(",", ";"), False),
        (STAYS, STAYS + "2026-04-01,2026-07-01,1,99,Departed,,Web,4", False),
        (STAYS, STAYS.replace("2026", "2027"), True),
        ("Price\n5\n7\n7", "Price\n7\n7\n5.0", False),
        ("Price\n5\n7\n7", "Price\n5\n5\n7", True),
    ],
    ids=["saved again", "a later export", "the next year", "sorted", "the same fares"],
)
def test_the_pool_never_learns_from_the_orders_that_it_replays(start, run, past, replayed, is_history):
    start(past)
    Path("other").write_text(replayed)
    ran = run("replay pool.toml other --policy fcfs")
    assert ("History" in ran.out) == is_history
    assert ("left out of the history" in ran.err) != is_history


def test_it_never_overwrites_unasked(start, monkeypatch):
    Path("pool.toml").write_text("mine = 1")
    assert "--force" in start(STAYS).refusal
    assert "would overwrite export" in start(STAYS, "--output", "export", "--force").refusal
    with monkeypatch.context() as terminal:
        terminal.setattr(init, "_at_a_terminal", lambda: True)
        terminal.setattr("click.termui.visible_prompt_func", lambda _: "1")
        assert start(STAYS).status == 2
    assert written() == {"mine": 1}
    assert start(STAYS, "--force").status == 0
    assert "per" in written()


def test_a_pool_file_in_another_folder_finds_its_history(start):
    Path("pools").mkdir()
    assert start(STAYS, "--output", "pools/inn.toml").status == 0
    assert len(read_pool_file(Path("pools/inn.toml")).history) == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--resource rooms", "NAME=CAPACITY"),
        ("--resource rooms=-1", "above zero"),
        ("--time-zone Mars", "IANA time zone"),
        ("--column reward=Profit", "no single column is headed 'Profit'"),
        ("--resource a=1 --resource b=2", "--column a=HEADER"),
    ],
)
def test_a_mistake_gets_one_line(start, flags, message):
    assert message in start(STAYS, *flags.split()).refusal
