"""Inputs within the limits that make much work at once."""

import contextlib
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

from benchmarks.isolating.stand import Stand, batch, case, names
from bidprice.model import limits


def with_ids(count: int, **order: object) -> list[dict[str, object]]:
    return [{"id": uuid.uuid4().hex, "reward": 1 + n % 97, **order} for n in range(count)]


def dense(stand: Stand, width: int, pool: str = "default", **order: object) -> bytes:
    """A batch of nearly 8 MiB, with as many amounts as fit."""
    count = stand.sized(int(7.9 * 2**20) // (2 * width + 100))
    return batch(with_ids(count, demand=[1] * width, **order), pool)


@case("100,000 holds, one more, and their ending together")
def _(stand: Stand) -> None:
    stand.create("default", names(5), policy="fcfs")
    order = {"demand": [1] * 5, "hold_seconds": 3600}
    bodies = [batch(with_ids(10_000, **order)) for _ in range(stand.sized(limits.MAX_OPEN_HOLDS // 10_000))]
    with stand.measuring():
        for body in bodies:
            stand.ask("POST /decide/batch", body)
        stand.refuse("POST /decide", {"reward": 1, **order}, 503)
        stand.travel(hours=2)
        stand.wait(lambda: not stand.state()["holds"])


@case("7.9 MiB of wide holds, more than may be held, and their ending")
def _(stand: Stand) -> None:
    stand.create("default", names(2000), policy="fcfs")
    most, more = (dense(stand, 2000, hold_seconds=3600) for _ in range(2))
    with stand.measuring():
        stand.ask("POST /decide/batch", most)
        stand.refuse("POST /decide/batch", more, 503)
        stand.ask("PATCH /pools/default", {"paused": True})  # a snapshot, with all the holds
        stand.travel(hours=2)
        stand.wait(lambda: not stand.state()["holds"])


@case("one order with 2.7 million bad amounts")
def _(stand: Stand) -> None:
    stand.create("default", names(1))
    order = b'{"reward":1,"demand":[%b""]}' % (b'"",' * stand.sized(2_700_000))
    with stand.measuring():
        stand.ask("POST /decide", order, [422])
        stand.ask("POST /decide/batch", b'{"orders":[%b]}' % order, [422])


@case("10,000 retries with a short list, in a pool that has grown to 20,000 resources")
def _(stand: Stand) -> None:
    stand.create("default", names(1), policy="fcfs")
    stand.ask("POST /decide/batch", body := batch(with_ids(stand.sized(10_000), demand=[1])))
    stand.ask("PATCH /pools/default", {"resources": dict.fromkeys(names(limits.MAX_RESOURCES), 1e9)})
    with stand.measuring():
        stand.ask("POST /decide/batch", body)


@case("10,000 ids that came singly, again as one batch, four times at once")
def _(stand: Stand) -> None:
    stand.create("default", names(1), policy="fcfs")
    for order in (orders := with_ids(stand.sized(10_000), demand=[1])):
        stand.ask("POST /decide", order)
    with stand.measuring():
        stand.all_at_once("POST /decide/batch", [batch(orders)] * 4)


@case("a dense batch of 7.9 MiB, and its retry")
def _(stand: Stand) -> None:
    stand.create("default", names(400))
    body = dense(stand, 400)
    with stand.measuring():
        for _ in range(2):
            stand.ask("POST /decide/batch", body)


@case("10,000 daily pools, one more, a restart, and midnight")
def _(stand: Stand) -> None:
    pools = names(stand.sized(limits.MAX_POOLS) - 1)

    def make(pool: str) -> None:
        stand.create(pool, ["seats"], 100, renew="day", horizon=None)
        stand.ask("POST /decide/batch", batch([{"reward": n, "demand": [1]} for n in range(5)], pool))

    def orders() -> set[int | None]:
        return {pool["orders"] for pool in stand.ask("GET /pools").json()["pools"] if pool["id"] != "other"}

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(make, pools))
    stand.refuse("PUT /pools/more", {"resources": {"a": 1}, "horizon": 1}, 422)
    stand.server.stop()
    started = time.perf_counter()
    stand.start()
    stand.state("other")
    serving = time.perf_counter() - started
    with stand.measuring():
        stand.wait(lambda: None not in orders(), 0.5)
        loaded = time.perf_counter() - started
        stand.travel(hours=24)
        stand.wait(lambda: orders() == {0}, 0.5)
        stand.ask("GET /metrics")
    stand.cost.note = f"; serving after {serving:.1f} s, all loaded after {loaded:.1f} s"


@case("a history with the hour before St. John's clocks went back", scales=False)
def _(stand: Stand) -> None:
    stand.create("default", names(1), renew="day", horizon=None, time_zone="America/St_Johns")
    with stand.measuring():
        stand.ask(
            "PUT /pools/default/history",
            b"time,reward,r0\n2010-11-07T03:00:00Z,1,1\n2010-11-08T03:00:00Z,1,1\n",
        )


@case("eight pools with slow re-solves, and then their deletion", scales=False)
def _(stand: Stand) -> None:
    rare = [{"reward": 1 + n % 9, "demand": [1, 1 if n == 7 else 0]} for n in range(2000)]
    wide = [
        {"reward": 1 + n % 997, "demand": {f"r{n * k % 3001}": 1 + n * k % 11 for k in (1, 7, 61, 389, 1201)}}
        for n in range(10_000)
    ]
    with stand.measuring():
        for n in range(4):
            stand.ask(f"PUT /pools/rare{n}", {"resources": {"many": 1e8, "few": 3}, "horizon": 10**9})
            stand.ask("POST /decide/batch", batch(rare, f"rare{n}"))
            stand.create(f"wide{n}", names(3001), 40, policy="multi-start", horizon=20_000)
            stand.ask("POST /decide/batch", batch(wide, f"wide{n}"))
        time.sleep(3)
        before = stand.state("other")["resolves"]["completed"]
        stand.ask("PATCH /pools/other", {"resources": {"seats": 1e8}})
        time.sleep(1)
        if stand.state("other")["resolves"]["completed"] == before:
            stand.cost.faults.append("its re-solves")
        for n in range(4):
            stand.ask(f"DELETE /pools/rare{n}")
            stand.ask(f"DELETE /pools/wide{n}")
    if stand.cores_in_use() > 0.5:
        stand.cost.faults.append("re-solves that go on")


@case("pools that fill the memory budget with samples, and then with holds", scales=False)
def _(stand: Stand) -> None:
    with stand.measuring():
        for pool in names(8):
            stand.create(pool, names(400), resolve_every=10**9)
            stand.ask("POST /decide/batch", dense(stand, 400, pool))
        for pool in names(30, 4):
            stand.create(pool, names(2000), policy="fcfs")
            refusal = stand.ask("POST /decide/batch", dense(stand, 2000, pool, hold_seconds=3600), (200, 503))
            if "memory budget" in refusal.text[:300]:
                return
    raise SystemExit("the memory budget refused nothing")


@case("bodies that never end, and headers that never end", scales=False)
def _(stand: Stand) -> None:
    stand.create("default", names(1))
    body = batch(with_ids(10_000, demand=[1]))
    with stand.measuring():
        for route in ("GET /static/a/history", "PUT /static/a/history", "GET /healthz", "GET /docs") * 2:
            caller = stand.connect()
            with contextlib.suppress(OSError):
                caller.sendall(
                    f"{route} HTTP/1.1\r\nContent-Length: {64 * 2**20}\r\n\r\n".encode() + bytes(63 * 2**20)
                )
        for start in (b"GET /", b"GET / HTTP/1.1\r\nLong: "):
            caller = stand.connect()
            with contextlib.suppress(OSError):
                caller.sendall(start + b"a" * 2**28)
        stand.ask("POST /decide/batch", body)
