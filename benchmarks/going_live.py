"""Loading a seller's books and keeping them in step: the prices that follow, a year of nights, and speed."""

import csv
import io
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import click
import numpy as np

from benchmarks import targets
from bidprice import Client, Pool, Unavailable
from bidprice.store.audit import audit
from bidprice.store.sqlite import SqliteStore
from tests.promises.release import Clock, Installation
from tests.support.front_desk import DAY, FrontDesk
from tests.support.server import Server

CUTS = ("2015-12-01", "2016-04-15", "2016-08-01", "2017-02-01")
AFTERWARDS = 365 * DAY
HOTELS: dict[str, dict[str, Any]] = {
    "110 rooms, overbooked": {
        "resources": {"rooms": 110},
        "overbooking": {"rooms": 55},
        "overbooking_cost": {"rooms": 250},
    },
    "150 rooms": {"resources": {"rooms": 150}},
}


class Stay(NamedTuple):
    id: str
    time: float
    cancelled_at: float
    reward: float
    fields: dict[str, Any]


def seconds(text: str) -> float:
    return datetime.fromisoformat(text if "T" in text else f"{text}T00:00Z").timestamp() if text else np.inf


def read_stays(path: Path) -> list[Stay]:
    with path.open() as file:
        return [
            Stay(
                str(number),
                seconds(row["time"]),
                seconds(row["cancelled_at"]),
                float(row["reward"]),
                {name: row[name] for name in ("segment", "starts_at", "ends_at")},
            )
            for number, row in enumerate(csv.DictReader(file))
        ]


def events(stays: list[Stay], start: float, stop: float) -> Iterator[tuple[float, bool, Stay]]:
    """Each booking and each cancellation of a stretch of time, in turn."""
    both = [(it.time, False, it) for it in stays] + [(it.cancelled_at, True, it) for it in stays]
    yield from sorted((it for it in both if start <= it[0] < stop), key=lambda it: it[:2])


def sell(pool: Pool, stays: list[Stay], sold: set[str], start: float, stop: float) -> set[str]:
    """Let the pool decide. Returns the ids that it, or the seller before it, accepted."""
    sold = set(sold)
    for when, is_cancelled, stay in events(stays, start, stop):
        if is_cancelled and stay.id in sold:
            pool.cancel(stay.id, time=when)
        elif (
            not is_cancelled and pool.decide(stay.reward, [1], id=stay.id, time=when, **stay.fields).accepted
        ):
            sold.add(stay.id)
    return sold


def as_they_came(pool: Pool, sales: list[Stay], cut: float) -> Pool:
    """Reading the state makes the pool re-solve whenever that is due, as the service would."""
    for number, (when, is_cancelled, it) in enumerate(events(sales, 0, cut)):
        if number % 16 == 15:
            pool.state()
        pool.record(
            it.id, it.reward, [1], cancelled_at=when if is_cancelled else None, time=when, **it.fields
        )
    return pool


def export(sales: list[Stay], cut: float) -> bytes:
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["id", "time", "cancelled_at", "reward", "rooms", *sales[0].fields])
    for it in sales:
        if it.time < cut:
            cancelled_at = int(it.cancelled_at) if it.cancelled_at < cut else ""
            writer.writerow([it.id, int(it.time), cancelled_at, it.reward, 1, *it.fields.values()])
    return text.getvalue().encode()


def nights(pool: Pool, start: float, now: float, field: str) -> Any:
    periods = pool.calendar(start, start + 500 * DAY, time=now)
    return np.array([getattr(period.resources["rooms"], field) for period in periods])


def compare_loading(data: Path) -> None:
    """The seller has been a plain cap. A night matters if its price is at least a quarter of the highest."""
    stays = read_stays(data / "hotel-calendar/orders.csv")
    for name, hotel in HOTELS.items():
        settings: dict[str, Any] = {"per": "day", "book_ahead_days": 800} | hotel
        cap = Pool(hotel["resources"], per="day", book_ahead_days=800, policy="fcfs")
        sold = sell(cap, stays, set(), 0, seconds(CUTS[-1]))
        sales = [stay for stay in stays if stay.id in sold]
        for date in CUTS:
            cut, loaded = seconds(date) + 7200, Pool(**settings)
            loaded.sync(export(sales, cut), time=cut)
            pools = as_they_came(Pool(**settings), sales, cut), loaded
            books = [
                (nights(it, cut - 99 * DAY, cut, "sold").tolist(), round(it.state().revenue, 2))
                for it in pools
            ]
            live, synced = (nights(pool, cut, cut, "price") for pool in pools)
            matter = np.maximum(live, synced) >= max(live.max(), synced.max()) / 4
            gaps = np.abs(synced - live)[matter] / np.maximum(live, synced)[matter]
            earned = [
                _afterwards(pool, stays, {it.id for it in sales if it.time < cut}, cut, hotel)
                for pool in pools
            ]
            gain = 100 * (earned[1] / earned[0] - 1)
            targets.row(
                f"{name}, cut on {date}",
                f"{'the same' if books[0] == books[1] else 'OTHER'} books; {matter.sum()} nights' prices"
                f" differ by {np.median(gaps):.1%} (median), {gaps.max():.1%} at most,"
                f" and {synced[matter].sum() / live[matter].sum() - 1:+.1%} in all;"
                f" revenue afterwards {gain:+.2f}%",
                "the same books; 10%; 0.3",
                books[0] == books[1] and gaps.max() <= 0.1 and abs(gain) <= 0.3,
            )


def _afterwards(pool: Pool, stays: list[Stay], before: set[str], cut: float, hotel: dict[str, Any]) -> float:
    """What stands in the end of the next year's sales, less the cost of the rooms that are overbooked."""
    sold = sell(pool, stays, before, cut, cut + AFTERWARDS)
    standing = [stay for stay in stays if stay.id in sold and np.isinf(stay.cancelled_at)]
    taken = [
        np.arange(*(seconds(it.fields[end]) // DAY for end in ("starts_at", "ends_at"))) for it in standing
    ]
    over = np.maximum(
        np.unique(np.concatenate(taken), return_counts=True)[1] - hotel["resources"]["rooms"], 0
    )
    cost = hotel.get("overbooking_cost", {}).get("rooms", 0) * over.sum()
    return float(sum(stay.reward for stay in standing if stay.id not in before) - cost)


def sync_nightly(count: int, folder: Path) -> None:
    """On one night in ten the server is killed during the sync. Half of those are not sent again."""
    random, clock = Random(0), Clock(folder / "clock")
    desk, kills, night, now = FrontDesk(random, 40), 0, 0, time.time()
    arguments, serving = ("--data", folder / "data"), Installation().serving(clock)
    while night < count:
        with Server(*arguments, **serving) as server, Client(server.url, retry_seconds=0) as client:
            client.create_pool({"rooms": 100}, per="day")
            if night and random.random() < 0.5:
                client.sync(desk.export(), cancel_missing=True)
            with suppress(Unavailable):
                while night < count:
                    clock.shift(days=(night := night + 1))
                    desk.work_until(now := time.time() + night * DAY)
                    if night % 10 == 0 and night < count:
                        kills += 1
                        threading.Thread(target=_kill_while_recording, args=(server, random.random())).start()
                    client.sync(desk.export(), cancel_missing=True)
                    if night % 10 == 0 and night < count:
                        server.process.wait()
                        break
            if night == count:
                first = int(now // DAY) - min(count, 100)
                sold = [
                    it.resources["rooms"].sold for it in client.calendar(first * DAY, (first + 400) * DAY)
                ]
                is_same = (client.state().revenue, sold) == desk.books(first, first + 400)
    with closing(SqliteStore(folder / "data", read_only=True)) as store:
        is_clean = audit(store).clean
    targets.row(
        f"{count} nightly syncs of {len(desk.stays):,} stays, with {kills} kills",
        f"{'the same' if is_same else 'OTHER'} books; audit {'clean' if is_clean else 'NOT CLEAN'}",
        "the same books, and clean",
        is_same and is_clean,
    )


def _kill_while_recording(server: Server, delay: float) -> None:
    with Client(server.url) as client:
        while client.sync_progress().stage == "idle":
            time.sleep(0.002)
        while client.sync_progress().stage in ("reading", "comparing"):
            time.sleep(0.002)
    time.sleep(0.02 * delay)
    server.kill()


def time_syncs(rows: int, folder: Path) -> tuple[float, float]:
    """Two years of stays, of which three in ten are cancelled."""
    random, now = Random(rows), time.time()
    desk = FrontDesk(random, rows // 730)
    for day in range(730):
        desk.add_stays(now - (729 - day) * DAY, rows * (day + 1) // 730 - desk.count)
    for stay in random.sample(list(desk.stays.values()), rows * 3 // 10):
        stay.cancelled_at = stay.sold_at + 600
    body = desk.export()
    with Server("--data", folder / str(rows)) as server, Client(server.url) as client:
        client.create_pool({"rooms": rows // 400}, per="day")
        return targets.seconds_of(lambda: client.sync(body)), targets.seconds_of(lambda: client.sync(body))


def compare_speeds(folder: Path) -> None:
    took = {rows: time_syncs(rows, folder) for rows in (10_000, 100_000, 1_000_000)}
    first, again = took[100_000]
    targets.row("100,000 rows, the first time", f"{first:.1f} s", "20 s", first < 20)
    targets.row("The same rows again", f"{again:.1f} s", "5 s", again < 5)
    for rows in (100_000, 1_000_000):
        times = np.divide(took[rows], took[rows // 10])
        measured = f"{times[0]:.1f} times as long the first time, and {times[1]:.1f} again"
        targets.row(f"{rows:,} rows against a tenth of them", measured, "about 10", times.max() < 13)


@click.command(help=__doc__)
@targets.data_argument
@click.option("--only", type=click.Choice(["loading", "nightly", "speed"]))
@click.option("--nights", "count", default=365)
def main(data: Path, only: str | None, count: int) -> None:
    targets.heading()
    with tempfile.TemporaryDirectory() as folder:
        if only in (None, "loading"):
            compare_loading(data)
        if only in (None, "nightly"):
            sync_nightly(count, Path(folder))
        if only in (None, "speed"):
            compare_speeds(Path(folder))


if __name__ == "__main__":
    main()
