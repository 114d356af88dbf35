"""Histories are read in child processes, which are bounded and never outlive their use."""

import asyncio
import os
import signal
import threading
from contextlib import closing, suppress
from http.client import HTTPConnection

import httpx
import numpy as np
import psutil
import pytest

from bidprice.api.history_reader import Bounds, HistoryReader
from bidprice.files import order_file
from bidprice.files.history_process import HistoryJob
from bidprice.files.options import DETECT
from bidprice.forecast.past import line_up
from bidprice.model.errors import TooLarge, Unavailable
from bidprice.model.settings import PoolSettings
from tests.support.rig import eventually
from tests.support.server import Server, until

DAILY = {"resources": {"seats": 9}, "renew": "day", "time_zone": "America/St_Johns"}
JOB = HistoryJob(PoolSettings.parse(DAILY), DETECT, None)
SMALL = b"time,reward,seats\n2010-11-07T03:00:00Z,5,1\n2010-11-07T04:00:00Z,7,2\n"
LARGE = b"reward,seats\n" + b"1,1\n" * 15_000_000


def readers(parent=None):
    found = []
    for child in psutil.Process(parent).children():
        with suppress(psutil.Error):
            found += [child] * ("bidprice.files.history_process" in child.cmdline())
    return found


def read(reader, body, gone=None):
    return asyncio.create_task(reader.read(JOB, [body[:9], body[9:]], (gone or asyncio.Event()).wait))


async def stopped_reader():
    """One that has set its bounds, and now never ends by itself."""
    [child] = await eventually(lambda: [child for child in readers() if child.nice() > os.nice(0)])
    child.suspend()
    return child


@pytest.fixture(autouse=True)
async def none_is_left():
    yield
    await eventually(lambda: not readers())


async def test_the_service_itself_parses_nothing(rig, monkeypatch):
    monkeypatch.setattr("bidprice.files.formats.read_layout", None)
    await rig.create(**DAILY)
    reply = await rig.http.put("/pools/default/history", content=SMALL)
    assert reply.json() == {"seasons": 1, "orders": 2, "warnings": [], "estimated_orders": 0}
    assert rig.core().history.seasons[0].progress.tolist() == [0.5 / 25, 1.5 / 25]


async def test_only_what_is_kept_comes_back():
    rows = (b"2020-01-01T12:00:%02dZ,%d,1\n" % (n // 5000, n) for n in range(200_000))
    body = b"time,reward,seats\n" + b"".join(rows) + b"2020-01-02T12:00:00Z,1,1\n"
    history, receipt, _ = await read(HistoryReader(), body)
    assert (receipt.seasons, receipt.orders) == (2, 200_001)
    assert [len(season.orders.amounts) for season in history.seasons] == [2**16, 1]
    expected = line_up(order_file.read_orders(body, JOB.settings).seasons, JOB.settings)
    assert history.same_as(expected)
    assert np.array_equal(history.curves[1], expected.curves[1])


@pytest.mark.parametrize(
    ("bounds", "detail"),
    [(Bounds(memory_bytes=800 * 2**20), "too much memory"), (Bounds(processor_seconds=1), "more than 1 s")],
)
async def test_a_file_that_passes_a_bound_is_too_large(bounds, detail):
    with pytest.raises(TooLarge, match=detail):
        await read(HistoryReader(bounds), LARGE)


async def test_a_reader_that_is_starved_is_given_up_on():
    reading = read(HistoryReader(Bounds(seconds=0.01)), LARGE)
    with pytest.raises(Unavailable, match="too busy"):
        await reading


@pytest.mark.parametrize("how", ["the caller leaves", "the service stops", "it is killed"])
async def test_a_reader_ends_and_frees_its_turn(how):
    reader, gone = HistoryReader(Bounds(at_once=1, waiting=1)), asyncio.Event()
    first = read(reader, SMALL, gone)
    child = await stopped_reader()
    second = read(reader, SMALL)
    with pytest.raises(Unavailable, match="too many"):
        await read(reader, SMALL)
    assert readers() == [child]
    {"the caller leaves": gone.set, "the service stops": first.cancel, "it is killed": child.kill}[how]()
    with pytest.raises(asyncio.CancelledError if how == "the service stops" else Unavailable):
        await first
    assert (await second)[1].orders == 2
    assert not child.is_running()


async def test_a_reader_that_cannot_start_is_a_503(http, monkeypatch):
    monkeypatch.setattr("sys.executable", os.devnull)
    assert (await http.put("/pools/default/history", content=SMALL)).status_code == 503


def test_a_reader_does_not_outlive_a_killed_service():
    def upload():
        with suppress(httpx.TransportError):
            server.http.put("/pools/default/history", content=LARGE)

    with Server("--store", "memory") as server:
        server.http.put("/pools/default", json=DAILY).raise_for_status()
        (uploading := threading.Thread(target=upload)).start()
        [child] = until(lambda: [c for c in readers(server.process.pid) if c.memory_info().rss > len(LARGE)])
        if psutil.LINUX:
            child.send_signal(signal.SIGSTOP)  # as deaf as one whose library holds the GIL
        server.kill()
        uploading.join()
        with suppress(psutil.NoSuchProcess):
            until(lambda: child.status() == psutil.STATUS_ZOMBIE, 10)


def test_a_caller_who_hangs_up_ends_the_reader_and_changes_nothing():
    with Server("--store", "memory") as server:
        server.http.put("/pools/default", json=DAILY).raise_for_status()
        with closing(HTTPConnection(server.url.removeprefix("http://"))) as caller:
            caller.request("PUT", "/pools/default/history", SMALL)
            [child] = until(lambda: readers(server.process.pid))
            child.suspend()
        until(lambda: not child.is_running(), 10)
        assert server.http.get("/state").json()["pace"]["history_seasons"] == 0
