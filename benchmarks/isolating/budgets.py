"""Budgets and keys at their largest: the most names, carry-overs, top-ups, metrics and stored keys."""

from benchmarks.isolating.calendars import CALENDAR
from benchmarks.isolating.stand import Stand, batch, case, names
from bidprice.model import limits


def teams(count: int) -> list[str]:
    return [f"team/{name}" for name in names(count)]


@case("20,000 budgets are made by two batches, shown in the metrics, and retired")
def _(stand: Stand) -> None:
    stand.create("default", ["team/*"], per="month", horizon=None)
    made = teams(stand.sized(limits.MAX_RESOURCES) - 1)
    halves = [batch({"reward": 1, "demand": {name: 1}} for name in made[start::2]) for start in (0, 1)]
    with stand.measuring():
        for half in halves:
            stand.ask("POST /decide/batch", half)
        stand.refuse("POST /decide", {"reward": 1, "demand": {"team/more": 1}}, 422)
        stand.ask("GET /metrics")
        stand.ask("PATCH /pools/default", {"resources": dict.fromkeys(made)})


@case("10,000 budgets are topped up, and carry over at three midnights")
def _(stand: Stand) -> None:
    carrying = dict.fromkeys(teams(stand.sized(limits.MAX_CARRYING)), 50)
    stand.create("default", carrying, 100, per="day", horizon=None, carry_over=carrying, book_ahead_days=2)
    with stand.measuring():
        stand.ask(f"PATCH {CALENDAR}", {"id": "for-all", "add": carrying})
        for day in (1, 2, 3):
            stand.travel(hours=24 * day)
            stand.ask("POST /decide", {"reward": 1, "demand": {"team/r0": 1}})


@case("keys with the widest scopes fill their room, are listed, and read a pool of 20,000 budgets")
def _(stand: Stand) -> None:
    budgets = teams(stand.sized(limits.MAX_RESOURCES))
    stand.create("default", budgets, per="month", horizon=None, book_ahead_days=2)
    pools = ["default", *names(limits.MAX_KEY_SCOPE - 1)]
    wide = {"role": "read", "pools": pools, "resources": budgets[: limits.MAX_KEY_SCOPE]}
    with stand.measuring():
        secret = stand.ask("POST /keys", wide | {"name": "first"}).json()["key"]
        for name in names(stand.sized(limits.MAX_KEYS_BYTES // 10_000)):
            stand.ask("POST /keys", wide | {"name": name}, [201, 422])
        stand.refuse("POST /keys", wide | {"name": "more"}, 422)
        stand.ask("GET /keys")
        for path in ("/state", "/pools/default", CALENDAR, "/metrics"):
            stand.http.get(path, headers={"authorization": f"Bearer {secret}"}).raise_for_status()
