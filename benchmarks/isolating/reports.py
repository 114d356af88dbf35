"""Rules and reports at their largest."""

import time

from benchmarks.isolating.stand import Stand, batch, case, names
from bidprice.model import limits

POOL, DAY = "/pools/default", 86_400


@case("2,000 rules that overlap and name 20,000 pairs; one is replaced, and all are read")
def _(stand: Stand) -> None:
    now, resources = time.time(), names(limits.MAX_RULE_PAIRS // limits.MAX_RULES)
    rule = {"resources": resources, "weekdays": ["mon", "sat"], "note": "é" * limits.MAX_NOTE_LENGTH}
    rules = {
        f"rule-{n}": rule | {"from": now + n * 60, "until": now + 700 * DAY - n * 60, "min_price": n}
        for n in range(stand.sized(limits.MAX_RULES))
    }
    with stand.measuring():
        stand.create("default", resources, per="day", rules=rules)
        stand.ask(f"PUT {POOL}/rules/rule-0", rules["rule-1"])
        stand.ask(f"GET {POOL}/rules")
        stand.ask("POST /quote", {"reward": 1, "demand": [1] * len(resources), "duration_seconds": 700 * DAY})
        stand.refuse(f"PUT {POOL}/rules/more", {"closed": True}, 422)


@case("250,000 rates, as JSON and as CSV; and a quote with 50,000 parts")
def _(stand: Stand) -> None:
    stand.create("default", ["rooms"], per="minute", book_ahead_days=40)
    start = int(time.time()) // 60 * 60 + 3600
    until = start + 60 * stand.sized(limits.MAX_RATES // 25)
    rates = f"GET {POOL}/rates?max_periods=25&from={start}&until={until}"
    order = {
        "reward": 1,
        "demand": [1],
        "starts_at": start,
        "duration_seconds": 60 * stand.sized(limits.MAX_ORDER_PERIODS),
    }
    with stand.measuring():
        stand.ask(rates)
        stand.ask(f"{rates}&format=csv")
        stand.ask("POST /quote", order)
        stand.refuse(f"{rates}.5", None, 422)


@case("usage of 50,000 segments, and a filter that finds nothing for four callers")
def _(stand: Stand) -> None:
    stand.create("default", ["tokens"], policy="fcfs")
    count = stand.sized(limits.MAX_USAGE_CELLS // 2)
    for first in range(0, count, 5000):
        orders = ({"reward": 1, "demand": [1], "segment": f"user-{n}"} for n in range(first, first + 5000))
        stand.ask("POST /decide/batch", batch(orders))
    with stand.measuring():
        stand.ask(f"GET {POOL}/usage?by=segment")
        stand.ask(f"GET {POOL}/usage?by=segment&format=csv")
        stand.all_at_once(f"GET {POOL}/orders?status=held", [None] * 4)
        stand.ask("POST /decide", {"reward": 1, "demand": [1]})
        stand.refuse(f"GET {POOL}/usage?by=segment", None, 422)
