"""What becomes of orders, at its largest: very many changes, very wide ones, and histories full of them."""

import json

from benchmarks.isolating.limits import table
from benchmarks.isolating.stand import Stand, batch, case, names
from bidprice.model import limits

ORDER = "/pools/default/orders/a"


@case("an order amended 3,000 times, and then read, retried and exported")
def _(stand: Stand) -> None:
    stand.create("default", names(1), policy="fcfs")
    stand.ask("POST /decide", order := {"id": "a", "reward": 1, "demand": [1], "hold_seconds": 3600})
    with stand.measuring():
        bodies = [{"reward": n, "hold_seconds": 3600} for n in range(stand.sized(3000))]
        stand.all_at_once(f"PATCH {ORDER}", bodies)
        stand.all_at_once(f"GET {ORDER}", [None] * stand.sized(200), threads=64)
        stand.ask("POST /decide/batch", batch([order] * stand.sized(10_000)))
        for form in ("csv", "jsonl"):
            stand.ask(f"GET /pools/default/orders?format={form}")


@case("an order for 20,000 resources with the longest names, amended 20 times, overdrawn and exported")
def _(stand: Stand) -> None:
    resources = names(stand.sized(limits.MAX_RESOURCES), limits.MAX_NAME_LENGTH)
    stand.create("default", resources, 100, policy="fcfs")
    order = {"id": "a", "reward": 1, "demand": [1] * len(resources), "hold_seconds": 3600}
    stand.ask("POST /decide", order)
    with stand.measuring():
        bodies = [{"demand": dict.fromkeys(resources, 2 + n)} for n in range(20)]
        stand.all_at_once(f"PATCH {ORDER}", bodies, threads=4)
        stand.ask(f"POST {ORDER}/confirm", {"demand": [101] * len(resources), "overdraw": True})
        stand.ask(f"POST {ORDER}/cancel", bodies[0], [422])
        stand.ask("POST /decide", order)
        for form in ("csv", "jsonl"):
            stand.ask(f"GET /pools/default/orders?format={form}")


@case("a history of 64 MiB with lives, each order in a segment of its own")
def _(stand: Stand) -> None:
    stand.create("default", names(2), 1e5)
    rows = ["time,reward,demand,segment,hold_seconds,cancelled_at,settled_at,settled_reward,settled_demand"]
    for n in range(stand.sized(limits.MAX_HISTORY_BYTES) // 73):
        time = 1_700_000_000 + n
        rows.append(f"{time},{n % 97},r0=2|r1=1,s{n:06},600,{time + 9000},{time + 60},{n % 89},r0=1|r1=1")
    body = "\n".join(rows).encode()
    with stand.measuring():
        stand.ask("PUT /pools/default/history", body)


@case("a history of 64 MiB that is a log of amended orders")
def _(stand: Stand) -> None:
    stand.create("default", names(1), 1e5)
    time = "2026-03-04T09:00:00Z"
    changes = json.dumps([{"status": "accepted", "time": time, "reward": 1, "demand": {"r0": 1}}])
    cell = '"{}"'.format(changes.replace('"', '""').replace(" ", ""))
    body = table(
        "id,time,season,reward,demand,sequence,accepted,reason,price,resource,status,changes",
        lambda n: f",{time},1,{n},r0=2,,,,,,,{cell}\n",
        stand.sized(limits.MAX_HISTORY_BYTES),
    )
    with stand.measuring():
        stand.ask("PUT /pools/default/history", body)
