"""A pool after ten million orders with ids: the server's memory, the store's size, and a restart's time."""

import json
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import httpx
import msgspec
import numpy as np
import psutil
from tqdm import trange

from tests.support.server import Server

TARGET_BYTES = 10**9
TARGET_SECONDS = 5.0
RESOURCES = 5
_JSON = {"content-type": "application/json"}


def batch(number: int, size: int) -> bytes:
    """The paper's Input I, with random UUIDs: the hardest ids to index. A number always gives the same."""
    random = np.random.default_rng(number)
    rewards, demands = random.uniform(0, 10, size), random.uniform(0, 2, (size, RESOURCES))
    noise = random.bytes(16 * size)
    ids = (str(uuid.UUID(bytes=noise[16 * j : 16 * j + 16], version=4)) for j in range(size))
    rows = zip(ids, rewards.tolist(), demands.tolist(), strict=True)
    return msgspec.json.encode({"orders": [{"id": id, "reward": r, "demand": a} for id, r, a in rows]})


def send(http: httpx.Client, body: bytes) -> bytes:
    return http.post("/decide/batch", content=body, headers=_JSON).raise_for_status().content


@contextmanager
def watching(pid: int) -> Iterator[list[int]]:
    """Samples of a process's resident memory, fifty a second, and one more at the end."""
    process, samples, done = psutil.Process(pid), [], threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            samples.append(process.memory_info().rss)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield samples
    finally:
        done.set()
        thread.join()
    samples.append(process.memory_info().rss)


def ledger(http: httpx.Client) -> tuple[Any, ...]:
    state = http.get("/state").raise_for_status().json()
    return state["orders"], state["revenue"], [resource["sold"] for resource in state["resources"].values()]


@click.command()
@click.option("--orders", default=10**7, type=click.IntRange(1))
@click.option("--batch", "size", default=5000, type=click.IntRange(1, 10_000), help="Orders in a request.")
def main(orders: int, size: int) -> None:
    """Fills a pool over HTTP, kills the server, and starts it again. Exits with 1 if a target is missed."""
    batches = -(-orders // size)
    settings = {"horizon": batches * size, "resources": {f"r{i}": orders / 2 for i in range(RESOURCES)}}
    with tempfile.TemporaryDirectory() as data:
        with Server("--data", data) as server, watching(server.process.pid) as filling:
            server.http.put("/pools/default", json=settings).raise_for_status()
            first = send(server.http, batch(0, size))
            for number in trange(1, batches, unit=" batches", disable=None):
                send(server.http, batch(number, size))
            before = ledger(server.http)
        disk = sum(path.stat().st_size for path in Path(data).iterdir())
        started = time.perf_counter()
        with Server("--data", data) as server, watching(server.process.pid) as resumed:
            server.http.get("/readyz").raise_for_status()
            seconds = time.perf_counter() - started
            if (
                json.loads(send(server.http, batch(0, size))) != json.loads(first)
                or ledger(server.http) != before
            ):
                raise click.ClickException("the pool did not resume as it was")
    peak = max(filling + resumed)
    click.echo(f"orders                    {before[0]:>12,}")
    click.echo(
        f"resident memory, peak     {peak / 1e6:>9,.0f} MB   (target: under {TARGET_BYTES / 1e6:,.0f})"
    )
    click.echo(f"  steady, over last tenth {np.median(filling[-1 - len(filling) // 10 :]) / 1e6:>9,.0f} MB")
    click.echo(f"  after the restart       {resumed[-1] / 1e6:>9,.0f} MB")
    click.echo(f"store on disk             {disk / 1e6:>9,.0f} MB   ({disk / before[0]:.0f} bytes an order)")
    click.echo(f"ready after kill -9       {seconds:>10.2f} s   (target: under {TARGET_SECONDS:g})")
    if peak >= TARGET_BYTES or seconds >= TARGET_SECONDS:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
