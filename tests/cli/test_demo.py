import asyncio
import signal
import socket
import subprocess
from contextlib import contextmanager

import pytest

from bidprice import AsyncClient, Client, NotFound
from bidprice.lab import demo as businesses
from tests.support.server import BIDPRICE, Server, environment, until


@contextmanager
def demo(folder, *arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*BIDPRICE, "demo", *arguments], cwd=folder, env=environment(), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_it_streams_orders_until_it_is_stopped_and_leaves_nothing(tmp_path, stop):
    with demo(tmp_path, "--port", "0", "--seconds", "300") as process:
        url = process.stdout.readline().split()[-1]
        assert url.startswith("http://127.0.0.1:")
        with Client(url, timeout_seconds=60) as client:
            assert [pool.id for pool in client.pools()] == ["city-hotel", "compute", "llm"]
            until(lambda: all(0 < pool.accepted < pool.orders for pool in client.pools()[:2]))
            nights = [it.resources["rooms"] for it in client.calendar(pool="city-hotel")[:30]]
            assert all(it.sold and it.last_year_sold for it in nights)
            assert max(it.price for it in nights) > 100
            until(lambda: client.state(pool="llm").advice["accepted"].orders)
        process.send_signal(stop)
        _, errors = process.communicate(timeout=60)
    assert (process.returncode, len(errors.splitlines())) == (0, 2), errors
    assert list(tmp_path.iterdir()) == []


def test_it_stops_by_itself(tmp_path):
    with demo(tmp_path, "--port", "0", "--seconds", "0.1") as process:
        output, errors = process.communicate(timeout=300)
    assert (process.returncode, output[:10]) == (0, "Dashboard:"), errors


def test_a_port_that_is_taken_is_one_clear_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        with demo(tmp_path, "--port", str(taken.getsockname()[1])) as process:
            _, errors = process.communicate(timeout=120)
        assert (process.returncode, errors.count("\n")) == (2, 1)
        assert "cannot listen" in errors


async def test_a_deleted_pool_is_back_next_season(monkeypatch):
    monkeypatch.setattr(businesses, "SEASON_SECONDS", 0.4)
    monkeypatch.setattr(businesses, "_REST_SECONDS", 0.5)
    with Server("--store", "memory") as server:
        begun = asyncio.Event()
        streaming = asyncio.create_task(businesses.stream(server.url, 0, begun.set))
        async with AsyncClient(server.url, pool="compute") as client, asyncio.timeout(120):
            await begun.wait()
            await client.delete_pool()
            with pytest.raises(NotFound):
                await client.order("order-6000")
            while not any(pool.id == "compute" and pool.orders for pool in await client.pools()):
                assert not streaming.done()
                await asyncio.sleep(0.05)
        streaming.cancel()
