"""Exports that are not what they seem: each is read rightly, or gets a question that leads there."""

import csv
import io
import re
import shlex
import tomllib
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pytest

from bidprice import Pool
from bidprice.cli import init
from bidprice.files.options import DETECT
from bidprice.files.order_file import read_orders
from bidprice.files.pool_file import settings_and_reading
from bidprice.lab.overview import Overview
from tests.cli.test_init import run, start, under_a_cap  # noqa: F401
from tests.files.samples import workbook


class Case(NamedTuple):
    table: str
    flags: str
    answers: list[str]
    """For each question in turn, words of the condition that holds."""
    figures: tuple[int, float, float]
    """The orders, the reward that stands, and the peak of demand."""


def days(*rows):
    return "\n".join(rows)


FINNISH = days(
    "Tunnus;Varattu;Saapuu;Lähtee;Hinta",
    "41;2027-01-03;2027-02-14 16:00;2027-02-17 11:00;330.5",
    "42;2027-01-19;2027-02-17 16:00;2027-02-18 11:00;95",
    "43;2027-01-25;2027-02-21 16:00;2027-02-23 11:00;210",
)
CABINS = "Booking no.,Booked,Arrival,Departure,Total"
JOBS = "Job,Submit,Start,End,NCPUS,Cost,State"
CASES = {
    "unknown dates": Case(FINNISH, "--column reward=Hinta", ["end on 'Lähtee'"], (3, 635.5, 1)),
    "an unknown start beside a known end": Case(
        days(
            "Booked,Saapuu,Check-out,Total",
            "2027-01-03,2027-02-14,2027-02-17,300",
            "2027-01-19,2027-02-17,2027-02-19,90",
        ),
        "",
        ["start on 'Saapuu'"],
        (2, 390, 1),
    ),
    "unknown nights and rooms": Case(
        days("Saapuu,Yöt,Huoneet,Total", "2027-02-14,3,2,600", "2027-02-16,1,1,90", "2027-02-20,2,1,150"),
        "--resource rooms=5",
        ["take 'Yöt' nights", "'Huoneet' does"],
        (3, 840, 3),
    ),
    "unknown dates of cancellation": Case(
        days(
            f"{CABINS},Peruttu",
            "K1,2027-01-03,2027-02-14,2027-02-17,300,2027-01-20",
            "K2,2027-01-19,2027-02-15,2027-02-18,90,",
            "K3,2027-01-21,2027-02-18,2027-02-19,80,",
        ),
        "",
        ["when they were cancelled"],
        (3, 170, 1),
    ),
    "a status under an unknown header": Case(
        days(
            f"{CABINS},Tila",
            "K1,2027-01-03,2027-02-14,2027-02-17,300,cancelled",
            "K2,2027-01-19,2027-02-15,2027-02-18,90,ok",
        ),
        "",
        ["those were cancelled"],
        (2, 90, 1),
    ),
    "dates and nights in parts": Case(
        days(
            "lead_time,arrival_date_year,arrival_date_month,arrival_date_week_number,arrival_date_day_of_month,"
            "stays_in_weekend_nights,stays_in_week_nights,adults,adr",
            "12,2027,July,27,3,2,1,2,100",
            "40,2027,July,28,6,0,2,3,80",
            "3,2027,June,26,31,0,1,1,70",
        ),
        "--resource rooms=2",
        ["--skip-unreadable"],
        (2, 460, 1),
    ),
    "day, month and year under unknown headers": Case(
        days("Päivä,Kuu,Vuosi,Nights,Total", "14,2,2027,3,300", "17,2,2027,1,90", "17,3,2027,1,90"),
        "--resource rooms=2",
        ["take 'Nights' nights"],
        (3, 480, 1),
    ),
    "a last night": Case(
        days("First night,Last night,Total", "2027-02-14,2027-02-15,200", "2027-02-15,2027-02-17,300"),
        "",
        [],
        (2, 500, 2),
    ),
    "an end that may be a last night": Case(
        days("From,To,Total", "2027-02-14,2027-02-15,200", "2027-02-15,2027-02-15,90"),
        "",
        ["last night or day"],
        (2, 290, 2),
    ),
    "a duration as on a clock": Case(
        days(
            "Start,Elapsed,GPUs,Value",
            "2027-02-14 09:00,1-02:00:00,8,50",
            "2027-02-15 10:00,00:45:00,2,10",
            "2027-02-15 11:00,00:45:00,4,10",
        ),
        "--resource gpus=16",
        ["last for 'Elapsed'"],
        (3, 70, 10),
    ),
    "a duration in minutes": Case(
        days(
            "Start,Length (min),Amount",
            "2027-02-14 09:00,90,30",
            "2027-02-14 10:00,60,20",
            "2027-02-14 11:00,60,20",
        ),
        "--resource courts=2",
        ["minutes"],
        (3, 70, 2),
    ),
    "cached tokens beside the input": Case(
        days(
            "day,input_tokens,cache_read_input_tokens,cache_creation_input_tokens,output_tokens,searches",
            "2027-02-14,40,9000,10,300,0",
            "2027-02-15,60,0,20,200,0",
        ),
        "--resource tokens=1e4",
        ["count against"],
        (2, 2, 9630),
    ),
    "cached tokens among the input": Case(
        days(
            "day,input_tokens,input_cached_tokens,output_tokens",
            "2027-02-14,900,800,30",
            "2027-02-15,60,0,10",
        ),
        "--resource tokens=1e4",
        [],
        (2, 2, 1000),
    ),
    "an amount under an unknown header": Case(
        days("Date,Paino,Revenue", "2027-02-14,120.5,300", "2027-02-15,80,200"),
        "--resource cargo=500",
        ["'Paino' does"],
        (2, 500, 200.5),
    ),
    "the steps of jobs": Case(
        days(
            JOBS,
            "71.batch,2027-02-14 09:10,2027-02-14 09:10,2027-02-14 11:10,4,8,COMPLETED",
            "71,2027-02-14 09:00,2027-02-14 09:10,2027-02-14 11:10,16,32,COMPLETED",
            "71.1,2027-02-14 09:15,2027-02-14 09:15,2027-02-14 10:15,16,16,COMPLETED",
            "72,2027-02-14 09:20,2027-02-14 09:30,2027-02-14 10:30,2,2,COMPLETED",
        ),
        "--resource cpus=32",
        [],
        (2, 34, 18),
    ),
    "jobs that were stopped": Case(
        days(
            JOBS,
            "71,2027-02-14 09:00,2027-02-14 09:10,2027-02-14 11:10,16,32,CANCELLED by 7",
            "72,2027-02-14 09:20,2027-02-14 09:30,2027-02-14 10:30,2,2,COMPLETED",
            "73,2027-02-14 09:25,None,2027-02-14 10:30,8,0,CANCELLED by 7",
        ),
        "--resource cpus=32",
        [],
        (3, 34, 18),
    ),
    "tickets beside their order's total": Case(
        days(
            "Paid on,Order no.,Order total,Seat total,Price,Born",
            "2027-02-14,T1,66,33,30,1971-05-16",
            "2027-02-14,T1,66,33,30,2004-01-22",
            "2027-02-19,T2,44,44,40,1988-09-30",
        ),
        "--resource seats=9",
        [],
        (2, 100, 3),
    ),
    "tickets that repeat their order's total": Case(
        days("Date,Order no.,Total", "2027-02-14,T1,60", "2027-02-14,T1,60", "2027-02-19,T2,40"),
        "--resource seats=9",
        ["repeats what the whole order pays"],
        (2, 100, 3),
    ),
    "a ticket of an order that was refunded": Case(
        days(
            "Date,Order no.,Price,Status",
            "2027-02-14,T1,30,Refunded",
            "2027-02-14,T1,30,Paid",
            "2027-02-14,T1,30,Paid",
        ),
        "--resource seats=9 --column 'id=Order no.'",
        ["as a ticket"],
        (2, 60, 2),
    ),
    "instalments": Case(
        days(
            f"Paid on,{CABINS}",
            "2027-03-14,K1,2027-01-03,2027-02-14,2027-04-17,800",
            "2027-02-15,K1,2027-01-03,2027-02-14,2027-04-17,900",
            "2027-04-19,K2,2027-01-19,2027-04-18,2027-04-19,90",
        ),
        "",
        ["a payment"],
        (2, 1790, 1),
    ),
    "guests, under an unknown number": Case(
        days(
            "Vieras,Varaus,Arrival,Departure,Total",
            "Aino,V17,2027-02-14,2027-02-17,300",
            "Eino,V17,2027-02-14,2027-02-17,300",
            "Oona,V18,2027-02-17,2027-02-19,90",
        ),
        "",
        ["as its guests"],
        (2, 390, 1),
    ),
    "what was paid, beside what was booked": Case(
        days(
            f"{CABINS},Status,Received",
            "K1,2027-01-03,2027-02-14,2027-02-17,300,Cancelled,120",
            "K2,2027-01-19,2027-02-15,2027-02-18,90,Stayed,90",
        ),
        "",
        [],
        (2, 210, 1),
    ),
    "a refund": Case(
        days(
            f"{CABINS},Status,Takaisin",
            "K1,2027-01-03,2027-02-14,2027-02-17,300,Cancelled,250",
            "K2,2027-01-19,2027-02-15,2027-02-18,90,Stayed,",
        ),
        "",
        ["what they got back"],
        (2, 140, 1),
    ),
    "cancellations of which some were charged": Case(
        days(
            f"{CABINS},Status",
            "K1,2027-01-03,2027-02-14,2027-02-17,70,Cancelled",
            "K2,2027-01-19,2027-02-15,2027-02-18,90,Stayed",
            "K3,2027-01-20,2027-02-15,2027-02-18,0,Cancelled",
        ),
        "",
        ["still pay"],
        (3, 160, 1),
    ),
    "labels that are no ids, and ids that are no times": Case(
        days(
            "Order #,Order date,Booker country,Total",
            "1800000001,2027-02-14,fi,30",
            "1800000002,2027-02-14,fi,30",
        ),
        "",
        [],
        (2, 60, 2),
    ),
    "an unknown status": Case(
        days("Arrival,Nights,Total,Status", "2027-02-14,1,80,Vahvistettu", "2027-02-14,1,70,Peruttu"),
        "",
        ["'Peruttu' does"],
        (2, 80, 1),
    ),
    "tokens under unknown headers": Case(
        days("Date,Tokenit sisään,Tokenit ulos,Cost", "2027-02-14,900,40,2", "2027-02-15,60,10,1"),
        "--resource tokens=1e4",
        ["their sum"],
        (2, 3, 1010),
    ),
    "instalments, under a small number": Case(
        days("Nro,Arrival,Nights,Total", "7,2027-02-14,40,900", "7,2027-02-14,40,300", "8,2027-04-14,1,90"),
        "--resource rooms=1 --set rooms=1",
        ["a payment"],
        (2, 1290, 1),
    ),
    "a right to cancel": Case(
        days(
            f"{CABINS},Cancellation",
            "K1,2027-01-03,2027-02-14,2027-02-17,300,Yes",
            "K2,2027-01-19,2027-02-15,2027-02-18,90,No",
        ),
        "",
        ["may be cancelled"],
        (2, 390, 2),
    ),
    "a right to cancel, beside a status": Case(
        days(
            f"{CABINS},Cancellation,Status",
            "K1,2027-01-03,2027-02-14,2027-02-17,300,Yes,Stayed",
            "K2,2027-01-19,2027-02-15,2027-02-18,90,No,Cancelled",
        ),
        "",
        [],
        (2, 300, 1),
    ),
    "comments": Case(
        days(
            "# Start date: 20270101",
            "# By arrival, departure, total",
            FINNISH.replace("Hinta", "Hinta\n# in euros"),
        ),
        "--column reward=Hinta",
        ["end on 'Lähtee'"],
        (3, 635.5, 1),
    ),
    "far more than fits": Case(
        days("Date,Tickets,Total", "2027-02-14,40,300", "2027-02-15,20,90"),
        "--resource seats=2",
        ["turned away"],
        (2, 390, 60),
    ),
}


def answers_in(text):
    """From each condition to its flags."""
    found = dict(re.findall(r"If (.*?), add (--.*?)\.(?= If |$)", text, re.MULTILINE))
    return found | {flag: flag for flag in re.findall(r"\((--skip-unreadable)\)", text)}


def figures():
    settings, reading = settings_and_reading(Path("pool.toml"), Path("export"), DETECT)
    overview = Overview.of(settings, read_orders(Path("export"), settings, reading))
    return (
        sum(len(it.orders) for it in overview.parts),
        round(overview.standing_reward, 6),
        overview.peaks.sum(),
    )


def follow(start, content, case):  # noqa: F811
    flags = ["--force", *shlex.split(case.flags)]
    for words in case.answers:
        offered = answers_in(start(content, *flags).refusal)
        flags += shlex.split(next(flag for when, flag in offered.items() if words in when))
    ran = start(content, *flags)
    assert ran.status == 0, ran.err
    return flags, ran


def cells_of(table):
    return list(csv.reader(io.StringIO(table), delimiter=";" if ";" in table else ","))


def in_another_locale(table):
    text = "\r\n".join(";".join(row) for row in cells_of(table))
    text = re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", re.sub(r"(\d)\.(\d)", r"\1,\2", text))
    return text.encode("utf-16")


def as_a_workbook(table):
    def typed(cell):
        if re.fullmatch(r"\d{4}-\d\d-\d\d.*", cell):
            return datetime.fromisoformat(cell)
        return float(cell) if re.fullmatch(r"\d+(\.\d+)?", cell) else cell

    return workbook(Export=[list(map(typed, row)) for row in cells_of(table)])


@pytest.mark.parametrize("saved", [str, in_another_locale, as_a_workbook])
@pytest.mark.parametrize("name", CASES)
def test_the_questions_lead_to_the_right_result(start, name, saved):  # noqa: F811
    follow(start, saved(CASES[name].table), CASES[name])
    assert figures() == CASES[name].figures


@pytest.mark.parametrize("name", CASES)
def test_a_replay_and_a_sync_agree_with_init(start, run, name):  # noqa: F811
    follow(start, CASES[name].table, CASES[name])
    count, reward, peak = CASES[name].figures
    text = re.sub(r"(\[resources\]\n\w+ = )[\d.]+", rf"\g<1>{peak + 16}", Path("pool.toml").read_text())
    Path("pool.toml").write_text(text)
    [row] = (ran := run("replay pool.toml export --policy fcfs --no-sales-only --json")).results
    assert (row["orders"], row["revenue"]) == (count, pytest.approx(reward))
    assert "ignored columns" not in ran.err
    fields = tomllib.loads(text)
    settings = {key: value for key, value in fields.items() if key not in ("reading", "history", "books")}
    pool, before = Pool(settings.pop("resources"), **settings), datetime(2027, 1, 1)
    assert pool.sync("export", time=before, **fields["reading"]).added == count
    assert pool.sync("export", time=before, **fields["reading"]).unchanged == count
    assert pool.state().revenue == pytest.approx(reward)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.answers])
def test_every_answer_settles_its_question(start, name):  # noqa: F811
    table, flags = CASES[name].table, ["--force", *shlex.split(CASES[name].flags)]
    question = start(table, *flags).refusal
    assert answers_in(question)
    for answer in answers_in(question).values():
        ran = start(table, *flags, *shlex.split(answer))
        assert ran.status == 0 or (ran.refusal != question and answers_in(ran.refusal)), (answer, ran.err)


HINTS = [
    (
        "Arrival,Nights,Total,Type",
        "2027-02-14,1,80,Stay",
        "2027-02-14,1,5,City tax",
        "they are none",
        (1, 80, 1),
    ),
    ("Arrival,Total", "2027-02-14,80", "2027-02-15,70", "one day", (2, 150, 1)),
    (
        "Arrival,Nights,Total,Status",
        "2027-02-14,1,80,Paid",
        "2027-02-14,1,70,No show",
        "still pay",
        (2, 150, 1),
    ),
    ("Date,Order no.,Total", "2027-02-14,T1,80", "2027-02-14,T1,70", "a payment", (1, 150, 1)),
    ("input_tokens,cached_tokens,output_tokens", "9,5,1", "7,0,2", "they are not", (2, 2, 24)),
    (
        "Start,End,Total,Status",
        "2027-02-14 09:00,2027-02-14 11:00,80,Done",
        "2027-02-14 10:00,2027-02-14 12:00,70,Cancelled",
        "until it was stopped",
        (2, 150, 2),
    ),
]


@pytest.mark.parametrize(("header", "first", "second", "words", "expected"), HINTS, ids=range(len(HINTS)))
def test_a_hint_leads_to_the_right_result(start, header, first, second, words, expected):  # noqa: F811
    offered = answers_in(start(table := days(header, first, second)).out)
    assert figures() != expected
    ran = start(table, "--force", *shlex.split(next(flag for when, flag in offered.items() if words in when)))
    assert ran.status == 0, ran.err
    assert figures() == expected


def test_at_a_terminal_one_answer_names_all_the_dates(start, monkeypatch):  # noqa: F811
    monkeypatch.setattr(init, "_at_a_terminal", lambda: True)
    monkeypatch.setattr("click.termui.visible_prompt_func", lambda _: "1")
    assert start(FINNISH).status == 0
    assert figures() == (3, 635.5, 1)


def test_sales_beyond_the_capacity_are_pointed_out(start, run):  # noqa: F811
    assert (
        "a column or the capacity of seats is wrong"
        in start("Tickets,Total\n4,300\n2,90", "--resource", "seats=2").out
    )
    assert "3.0 times the capacity of seats" in run("replay pool.toml export --sales-only --policy fcfs").err


@pytest.mark.parametrize(
    "content", ["Tickets,Total\n4,300", workbook(Sales=[["Tickets", "Total"], [4, 300]])], ids=["csv", "xlsx"]
)
@pytest.mark.parametrize("command", ["replay", "sync"])
def test_swapped_arguments_are_named(start, run, command, content):  # noqa: F811
    start(content)
    assert "name the pool file before it" in run(f"{command} export pool.toml").refusal
