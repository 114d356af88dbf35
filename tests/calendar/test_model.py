"""Any calls, across the spring's clock change and a short month, against an independent model."""

from datetime import UTC, datetime
from random import Random

import pytest

from bidprice.store.audit import audit
from tests.support.calendar_model import SETTINGS, CalendarModel, Order, period_of
from tests.support.calendars import DAY
from tests.support.rig import Clock, Rig

STARTS = [int(datetime(2027, month, 24, tzinfo=UTC).timestamp()) for month in (2, 3, 10)]
PATH = "/pools/default"


class Calls:
    def __init__(self, rig, random):
        self.rig, self.random, self.model = rig, random, CalendarModel(rig.clock.now)
        self.pruned = set()

    def seconds(self, most_days):
        """Often a whole number of hours, so as to fall on a period's edge."""
        step = self.random.choice([1800, 3600, 3600, 7])
        return step * self.random.randint(1, int(self.random.choice([0.2, 1]) * most_days * DAY / step))

    def demand(self):
        names = self.random.sample(list(SETTINGS["resources"]), self.random.randint(1, 4))
        return {name: self.random.choice([0.1, 1, 1, 2.5]) for name in names}

    async def decide(self):
        random, now = self.random, self.model.now
        start = random.choice([None, now - self.seconds(1), now + self.seconds(12), now + self.seconds(3)])
        duration, hold = random.choice([None, self.seconds(4)]), random.choice([None, self.seconds(2)])
        end = duration and (start or now) + duration
        order = Order(random.randint(1, 99), self.demand(), start or now, end, hold and now + hold)
        dates = random.choice([{"ends_at": end}, {"duration_seconds": duration}])
        body = {"reward": order.reward, "demand": order.demand, "starts_at": start, "hold_seconds": hold}
        answer = (await self.rig.http.post("/decide", json=body | dates)).raise_for_status().json()
        reason = answer["advice"] if self.model.is_trial else answer["reason"]
        assert answer["accepted"] == (self.model.is_trial or reason == "accepted")
        if reason == "below_price":
            assert order.reward < answer["price"]
        if reason != "below_price" or self.model.is_trial:
            assert self.model.decide(answer["id"], order) == reason.replace("below_price", "accepted")

    async def record(self):
        """A new order, or one of the last few; on dates that may have passed, or may not be on sale yet."""
        random, now = self.random, self.model.now
        names = [name for name in self.model.orders if name not in self.pruned][-8:]
        name = random.choice([f"sale-{len(self.model.orders)}", *random.sample(names, min(2, len(names)))])
        start, sold_at = now + self.seconds(18) - 3 * DAY, now - self.seconds(5)
        end, cancelled_at = (
            random.choice([None, start + self.seconds(4)]),
            random.choice([None, None, now - 3600]),
        )
        sold_at = min(sold_at, cancelled_at or now)
        order = Order(random.randint(1, 99), self.demand(), start, end, None, sold_at=sold_at)
        body = {"reward": order.reward, "demand": order.demand, "starts_at": start, "ends_at": end}
        body |= {"sold_at": sold_at, "cancelled_at": cancelled_at}
        reply = await self.rig.http.put(f"{PATH}/orders/{name}", json=body)
        assert reply.status_code == self.model.record(name, order, cancelled_at), reply.text
        assert reply.json()["status"] == self.model.orders[name].status
        assert (await self.rig.http.put(f"{PATH}/orders/{name}", json=body)).json() == reply.json()

    async def switch(self):
        self.model.is_trial = not self.model.is_trial
        change = {"mode": "trial" if self.model.is_trial else "enforce"}
        (await self.rig.http.patch(PATH, json=change)).raise_for_status()

    async def change(self):
        if not (names := [name for name in self.model.orders if name not in self.pruned]):
            return
        name, new_end = self.random.choice(names[-8:]), self.model.now + self.seconds(13) - DAY // 2
        action, body = self.random.choice(
            [
                ("cancel", {}),
                *(("confirm", body) for body in ({}, {"revive": True}, {"overdraw": True})),
                ("amend", {"demand": self.demand()}),
                ("amend", {"ends_at": new_end}),
                ("amend", {"demand": self.demand(), "ends_at": new_end}),
                ("amend", {"starts_at": new_end - self.seconds(2)}),
                ("amend", {"starts_at": new_end - self.seconds(2), "ends_at": new_end}),
            ]
        )
        method, ending = ("PATCH", "") if action == "amend" else ("POST", f"/{action}")
        reply = await self.rig.http.request(method, f"{PATH}/orders/{name}{ending}", json=body)
        assert reply.status_code == getattr(self.model, action)(name, **body), reply.text

    async def set_capacity(self):
        name, amount = self.random.choice(list(SETTINGS["per"])), self.random.choice([None, 0, 2.2, 30])
        start = self.model.now + self.seconds(5)
        body = {"from": start, "until": start + self.seconds(3), "resources": {name: amount}}
        (await self.rig.http.patch(f"{PATH}/calendar", json=body)).raise_for_status()
        self.model.set_capacity(name, amount, start, body["until"])

    async def resize(self):
        change = {self.random.choice(list(SETTINGS["resources"])): self.random.choice([2, 5, 40])}
        (await self.rig.http.patch(PATH, json={"resources": change})).raise_for_status()
        self.model.own |= change

    async def wait(self):
        self.rig.clock.now += self.seconds(self.random.choice([0.5, 0.5, 9]))
        self.model.advance(self.rig.clock.now)

    async def restart(self):
        async with self.rig.stopped():
            await self.wait()

    async def prune(self):
        await self.rig.service.prune_orders("default", self.model.now - self.seconds(3))
        kept = {record["id"] for record in (await self.rig.service.reports.log("default", 0, 1000))[0]}
        for name in self.model.orders.keys() - kept - self.pruned:
            self.pruned.add(name)
            uses = self.model.orders[name].uses(self.model.now)
            assert {resource for resource, _ in uses} <= {"once"}

    async def check(self):
        model, held = self.model, self.model.held()
        page, _ = await self.rig.service.calendar("default", model.now - 5 * DAY, model.now + 13 * DAY)
        state = await self.rig.state()
        accounts = [(model.now, model.now + 1, "once", state.resources["once"])] + [
            (int(period.starts_at.timestamp()), period.ends_at.timestamp(), *account)
            for period in page.periods
            for account in period.resources.items()
        ]
        for start, end, name, account in accounts:
            cell = name, period_of(name, start)
            assert (account.sold, account.held) == (float(model.sold[cell]), float(held[cell])), cell
            assert end <= model.now or account.capacity == model.capacity(cell), cell
        assert (state.revenue, state.resolves.failed) == (model.revenue, 0)
        await self.rig.node.committer.idle()
        assert (report := audit(self.rig.store)).clean, report


WEIGHTS = {
    "decide": 20,
    "change": 14,
    "record": 8,
    "switch": 1,
    "wait": 6,
    "set_capacity": 2,
    "resize": 1,
    "restart": 1,
    "prune": 1,
    "check": 1,
}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("policy", ["fcfs", "auto"])
async def test_any_calls(tmp_path, seed, policy):
    random = Random(f"{policy} {seed}")
    async with Rig(tmp_path, clock=Clock(random.choice(STARTS))) as rig:
        await rig.create(**SETTINGS, policy=policy)
        calls = Calls(rig, random)
        for name in [*random.choices(list(WEIGHTS), list(WEIGHTS.values()), k=150), "restart", "check"]:
            await getattr(calls, name)()
