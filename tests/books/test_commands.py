"""From `init` to `serve` and `sync`, with a real server."""

import json
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from bidprice import Client, InvalidInput, Pool
from bidprice.store.copying import copy_store
from bidprice.store.sqlite import SqliteStore
from tests.lab.commands import command
from tests.support.server import Server

TODAY = datetime.now(UTC).date()
NIGHT = TODAY + timedelta(30)


def export(count, header="Booking no.,Booked on,Arrival,Nights,Total"):
    rows = (
        f"{700 + n},{TODAY - timedelta(n + 1):%d %b %Y},{NIGHT:%d %b %Y},2,{200 + n}" for n in range(count)
    )
    Path("export.csv").write_text("\n".join([header, *rows]))


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda words, *more: command(capsys, words, *more)


def sold(pool):
    return pool.calendar(NIGHT, NIGHT + timedelta(1))[0].resources["rooms"].sold


def test_a_new_pool_starts_with_its_books_and_sync_keeps_them_in_step(run):
    export(19)
    assert run("init export.csv --resource rooms=20").status == 0
    with Server("pool.toml", "--admin-key", "key") as server, Client(server.url, key="key") as client:
        assert (sold(client), client.order("700").recorded, "bidprice sync" in server.log) == (
            19,
            True,
            False,
        )
        assert [client.decide(1e4, [1], starts_at=NIGHT).reason for _ in "ab"] == ["accepted", "no_capacity"]
        sync = f"sync pool.toml export.csv --url {server.url}"
        assert "Authorization" in run(sync).refusal
        export(21)
        assert run(sync, "--key=key").out.splitlines() == [
            "default: 2 added, 0 changed, 0 cancelled, 19 unchanged",
            "Oversold:",
            *(f"  rooms from {NIGHT + timedelta(days)}, by {2 - days}" for days in (0, 1)),
        ]
        export(5)
        assert "add --force" in run(sync, "--key=key", "--cancel-missing").refusal
        Path("bad.csv").write_text(Path("export.csv").read_text().replace(",203", ",much"))
        assert "bad.csv, line 5" in run(sync.replace("export", "bad"), "--key=key").refusal
    source, copy = SqliteStore(Path("bidprice-data")), SqliteStore(Path("copy"))
    copy_store(source, copy)
    source.close(), copy.close()
    with Server("pool.toml", "--data", "copy") as server, Client(server.url) as client:
        assert sold(client) == 22
        ran = run(f"sync pool.toml export.csv --url {server.url} --cancel-missing --force --json")
        assert (json.loads(ran.out)["cancelled"], sold(client)) == (16, 6)


def test_an_older_pool_file_gets_a_warning_whose_command_loads_the_books(run):
    export(3, "id,time,Arrival,periods,reward")
    history = '[[history]]\nfile = "export.csv"\ncolumn.starts_at = "Arrival"\nset.rooms = 1'
    Path("old pool.toml").write_text(f'per = "day"\nresources.rooms = 9\n{history}')
    with Server("old pool.toml") as server, Client(server.url) as client:
        [warning] = [
            json.loads(line)["message"] for line in server.log.splitlines() if "bidprice sync" in line
        ]
        assert warning.startswith("export.csv holds 3 orders")
        assert warning.endswith('run: bidprice sync "old pool.toml" export.csv')
        assert (run("sync", "old pool.toml", "export.csv", "--url", server.url).status, sold(client)) == (
            0,
            3,
        )


def test_a_pool_in_this_process_loads_its_books_but_a_replay_does_not(run):
    export(19)
    run("init export.csv --resource rooms=20")
    assert run("replay pool.toml export.csv --policy fcfs --json").results[0]["accepted"] == 19
    pool = Pool.from_file("pool.toml")
    assert (pool.order("701").status, sold(pool)) == ("accepted", 19)
    export(18)
    assert (
        pool.sync("export.csv", cancel_missing=True).summary()
        == "0 added, 0 changed, 1 cancelled, 18 unchanged"
    )
    Path("pool.toml").write_text(Path("pool.toml").read_text() + 'sheet = "Stays"')
    with pytest.raises(InvalidInput, match=r"books\.sheet: is not a key"):
        Pool.from_file("pool.toml")


@pytest.mark.parametrize(
    ("header", "cell", "is_id"),
    [
        *(
            (header, "{}", True)
            for header in ("Reservation ID", "Buchungsnummer", "Nº de reserva", "Ref", "ID")
        ),
        ("Dossier", "AB{}", True),
        *((header, "{}", False) for header in ("No.", "#", "Guest ID", "Room")),
        ("Order", "7", False),
        ("E-mail", "a{}@example.com", False),
    ],
)
def test_init_finds_the_column_of_ids(run, header, cell, is_id):
    rows = (f"{cell.format(n + 1)},2026-01-0{n + 1},{90 + n}" for n in range(5))
    Path("export.csv").write_text("\n".join([f"{header},Date,Revenue", *rows]))
    assert run("init export.csv --resource seats=9").status == 0
    assert (tomllib.loads(Path("pool.toml").read_text())["reading"]["column"].get("id") == header) == is_id


@pytest.mark.parametrize(("age", "has_books"), [(1, True), (60, False)])
def test_a_window_gets_books_only_while_its_season_may_be_on_sale(run, age, has_books):
    Path("export.csv").write_text(
        "time,reward,seats\n" + "".join(f"{TODAY - timedelta(age + n)},9,1\n" for n in (5, 0))
    )
    run("init export.csv")
    assert ("books" in tomllib.loads(Path("pool.toml").read_text())) == has_books
