"""Orders with options at their largest."""

from random import Random

from benchmarks.isolating.calendars import by_the_minute, resolved
from benchmarks.isolating.stand import Stand, batch, case, names
from bidprice.model import limits
from bidprice.policies.parameters import CAUTION


def offers(random: Random, count: int, width: int, **dates: float) -> list[dict[str, object]]:
    return [
        {"name": str(n), "reward": random.randint(1, 999), "demand": random.choices(range(1, 10), k=width)}
        | dates
        for n in range(count)
    ]


def decide_twice_and_read(stand: Stand, body: bytes) -> None:
    for _ in range(2):
        stand.ask("POST /decide/batch", body)
    stand.ask("GET /pools/default/orders?format=csv")
    stand.ask("GET /pools/default/orders?latest=true&limit=12")
    resolved(stand)


@case("a batch of 30 orders with 1,000 options and 100,000 amounts each, its retry, and its log")
def _(stand: Stand) -> None:
    width, random = limits.MAX_OPTION_AMOUNTS // limits.MAX_OPTIONS, Random(0)
    stand.create("default", names(width), 100, horizon=40)
    orders = [{"id": str(n), "options": offers(random, limits.MAX_OPTIONS, width)} for n in range(30)]
    body = batch(orders[: stand.sized(30)])
    with stand.measuring():
        decide_twice_and_read(stand, body)
        stand.ask("POST /quote", orders[0])
        stand.ask("GET /pools/default/orders/0")
        stand.refuse("POST /decide", {"options": offers(random, limits.MAX_OPTIONS + 1, 1)}, 422)


@case("a batch of 200 orders with 1,000 small options each, its retry, and its log")
def _(stand: Stand) -> None:
    stand.create("default", names(1), 100, horizon=400)
    random, count = Random(0), stand.sized(200)
    body = batch({"id": str(n), "options": offers(random, limits.MAX_OPTIONS, 1)} for n in range(count))
    with stand.measuring():
        decide_twice_and_read(stand, body)


@case("the same on a calendar: 90 orders, whose options have their own dates and 50,000 periods in all")
def _(stand: Stand) -> None:
    start, random = by_the_minute(stand), Random(0)
    seconds = 60 * limits.MAX_ORDER_PERIODS // limits.MAX_OPTIONS
    options = [
        option | {"starts_at": int(start) + 60 * n}
        for n, option in enumerate(offers(random, limits.MAX_OPTIONS, 1, duration_seconds=seconds))
    ]
    body = batch(
        {"id": str(n), "options": options} for n in range(max(stand.sized(90), CAUTION.first_orders))
    )
    with stand.measuring():
        decide_twice_and_read(stand, body)
        options[0]["duration_seconds"] = seconds + 1
        stand.refuse("POST /decide", {"options": options}, 422)
