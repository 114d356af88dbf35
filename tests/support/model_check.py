"""Driving the real runtime and the model with the same seeded steps, and comparing every answer.

A step is one request, clock jump, re-solve, or fault. The node's timers are stilled and each re-solve
waits for its turn, so a seed gives the same run every time.
"""

import asyncio
import tempfile
from collections import Counter, deque
from pathlib import Path
from random import Random
from unittest import mock

import numpy as np

from bidprice.forecast.past import line_up
from bidprice.journal import outbox
from bidprice.model.errors import BidpriceError, Unavailable
from bidprice.model.lives import Season
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolChange
from bidprice.policies.base import Plan
from bidprice.runtime import node, resolvers, solving
from bidprice.runtime.warm_up import warm_up
from bidprice.store.audit import audit
from tests.support import model_requests as requests
from tests.support.ledger_model import Model, Refused
from tests.support.rig import HeldSolver, Rig, broken, fields_of

_ANSWER = (
    "id",
    "pool",
    "accepted",
    "reason",
    "price",
    "sequence",
    "resource",
    "retry_at",
    "option",
    "advice",
    "scarcest",
    "cause",
)


class Disagreement(AssertionError):
    pass


def agree(what, got, expected):
    if got != expected:
        raise Disagreement(f"{what}: the service gave {got}, but {expected} was due")


def run_episode(seed, steps, folder=None):
    """One pool's life. Returns how often each kind of thing happened; "steps" counts them all."""
    warm_up()  # as `serve` does: compiling within a commit would look like a store that hangs
    with (
        tempfile.TemporaryDirectory(dir=folder) as data,
        mock.patch.multiple(node, TIMER_SECONDS=1e6, MEND_SECONDS=1e6),
        # By the real clock, a re-solve that waits for its turn would be called off, or begin late.
        mock.patch.multiple(
            resolvers, _LOOK_SECONDS=1e6, BUDGET_SECONDS=1e6, SLOW_SECONDS=1e6, _LONGEST_REST_SECONDS=0
        ),
        mock.patch.object(outbox, "SNAPSHOT_ENTRIES", 4096 if seed % 2 else 16),
    ):
        episode = Episode(Random(seed), Rig(Path(data), solve=HeldSolver()))
        try:
            asyncio.run(episode.run(steps))
        except Exception as error:
            error.add_note(f"seed {seed}, step {episode.seen['steps']}, pool {episode.settings}")
            raise
        return episode.seen


class Episode:
    def __init__(self, random, rig):
        self.random, self.rig, self.seen, self.recent = random, rig, Counter(), deque(maxlen=30)
        self.settings = requests.settings(random)
        self.model = Model(self.settings, rig.clock.now, random.choice((0, 0.1, 0.6)))
        self.records = {}

    async def run(self, steps):
        weights = {self.group: 70, self.swap_in: 10, self.jump: 14, self.quote: 5, self.check_state: 3}
        weights |= {self.fail: 1.5, self.crash: 0.7, self.set_history: 0.5, self.prune: 1}
        async with self.rig:
            await self.rig.create(**self.settings)
            while self.seen["steps"] < steps:
                action = self.random.choices(list(weights), list(weights.values()))[0]
                self.seen["steps"] += action != self.group
                await action()
            await self.crash()
            await self.check_everything()
            await self.prune(min(self.model.changeable))
            agree("the last audit", (await self.rig.node.in_store(audit)).problems, [])

    # Requests

    async def group(self):
        group = self.draw_group()
        await self.compare(group, await self.send(group))

    def draw_group(self):
        """Requests that arrive together, in the order in which they take effect: orders come last."""
        random, model, group = self.random, self.model, []
        kinds = ("sell", "cancel", "confirm", "amend", "read", "patch", "record")
        for kind in random.choices(kinds, (50, 12, 17, 14, 4, 3, 9), k=random.randint(1, 12)):
            if kind == "sell":
                group.append((kind, requests.sale(random, model, self.recent)))
            elif kind == "record":
                group.append((kind, *requests.recording(random, model, self.recent)))
            elif kind == "patch":
                group.append((kind, requests.change(random, model)))
            else:
                draw = {"confirm": requests.confirmation, "amend": requests.amendment}.get(kind)
                terms = [draw(random, model)] if draw else []
                group.append((kind, requests.order_id(random, model, self.recent), *terms))
        self.seen["steps"] += len(group)
        return sorted(group, key=lambda request: request[0] == "sell")

    async def send(self, group):
        return await asyncio.gather(*(self.ask(*request) for request in group), return_exceptions=True)

    async def ask(self, kind, *arguments):
        service = self.rig.service
        if kind == "sell" and len(arguments[0]) == 1:
            return fields_of(await service.decide(arguments[0][0]))
        if kind == "sell":
            return fields_of(await service.decide_batch({"orders": arguments[0]}))
        if kind == "patch":
            return (await service.change("default", PoolChange.parse(arguments[0]))).settings
        if kind == "record":
            return (await service.record("default", *arguments))[0]
        return await getattr(service, "order" if kind == "read" else kind)("default", *arguments)

    async def compare(self, group, results):
        await self.read_options(group)
        self.model.advance(self.rig.clock.now)
        for request, result in zip(group, results, strict=True):
            try:
                self.compare_one(result, *request)
            except Refused as refusal:
                agree(request, type(result).__name__, str(refusal))
                self.seen[f"{request[0]}: {refusal}"] += 1

    async def read_options(self, group):
        """Only the log tells the price that each option faced."""
        if any("options" in body for kind, bodies, *_ in group if kind == "sell" for body in bodies):
            records = (await self.rig.service.reports.log("default", self.model.sequence, 10_000))[0]
            self.records = {record["id"]: record for record in records}

    def compare_one(self, result, kind, *arguments):
        model = self.model
        due = model.check_sale(*arguments) if kind == "sell" else getattr(model, kind)(*arguments)
        if isinstance(result, Exception):
            raise Disagreement(f"{kind} {arguments} was refused: {result!r}") from result
        if kind == "sell":
            for body, answer in zip(arguments[0], result, strict=True):
                self.seen["retry" if body.get("id") in model.orders else answer["reason"]] += 1
                self.seen.update(["option taken"] * ("option" in answer))
                self.seen.update([f"advised {answer['advice']}"] if "advice" in answer else ())
                agree(body, answer, model.sell(body, answer, self.records.get(answer["id"])))
        elif kind == "patch":
            agree(kind, (result.resources, result.paused), (model.capacity, model.paused))
        else:
            self.compare_record(result.model_dump(), due)
            self.seen[f"{kind}: {due.status}"] += 1
            self.seen.update(["revived"] * bool(due.last_held and due.status == "confirmed"))
            self.seen.update("overdrawn" for change in result.changes if change.overdrawn)

    def compare_record(self, record, order):
        agree("a record", (_answer(record), record["status"]), (order.answer, order.status))
        agree("being recorded", record["recorded"], order.is_recorded)
        agree("what was asked", (record["reward"], record["demand"]), order.offered)
        if order.status == "held":
            agree("the hold's end", record["expires_at"].timestamp(), order.expires)
        for change in record["changes"][-1:]:
            agree("the terms", (change["reward"], change["demand"]), (order.reward, order.demand))

    async def quote(self):
        before, body = await self.check_state(), requests.order(self.random, self.model)
        try:
            self.model.check_sale([body])
        except Refused:
            return
        quote = await self.rig.service.quote(body)
        if self.model.is_trial:
            agree("a quote in a trial", (quote.accepted, bool(quote.advice)), (True, True))
            return
        if "options" in body:
            places, fits = self.model.best_options(body, [option.price for option in quote.options])
            agree("the options that fit", [option.fits for option in quote.options], fits)
            verdicts = [
                self.model.verdict(body["options"][place], quote.price, quote.accepted) for place in places
            ]
            place = places[
                max(range(len(places)), key=lambda n: verdicts[n] == (quote.reason, quote.resource))
            ]
            body = body["options"][place]
            agree("a quoted option", quote.option in [f"o{place}" for place in places], quote.accepted)
        agree(
            "a quote", (quote.reason, quote.resource), self.model.verdict(body, quote.price, quote.accepted)
        )
        agree("prices after a quote", await self.check_state(), before)

    async def set_history(self):
        width, numbers = len(self.model.capacity), np.random.default_rng(self.random.getrandbits(32))
        orders = Orders.from_dense(numbers.uniform(0, 100, 40), numbers.integers(0, 3, (40, width)) * 1.0)
        history = line_up(self.random.choice(([Season(orders)], [])), self.rig.core().settings)
        await self.rig.service.set_history("default", history)
        self.seen["history"] += 1

    async def prune(self, before=None):
        await self.check_state()
        before = before or self.random.randint(1, self.model.season.number)
        try:
            result = await self.rig.service.prune("default", before)
        except BidpriceError as error:
            result = type(error).__name__
        try:
            agree("orders pruned", result, self.model.prune(before))
            self.seen["pruned"] += result
        except Refused as refusal:
            agree("pruning", result, str(refusal))

    # Time and faults

    async def jump(self):
        await self.check_state()
        clock, model = self.rig.clock, self.model
        seconds = self.random.choice((0.5, 1, 29, 30, 600, 600, 1800, 3600, 9000, -40))
        if seconds < 0:  # an order puts the time on record, so that the pool cannot forget it
            marker = [("sell", [{"reward": 1, "demand": {"a": 1}}])]
            await self.compare(marker, await self.send(marker))
        elif model.holds and self.random.random() < 0.2:
            seconds = max(0, min(order.expires for order in model.holds.values()) - clock.now)
        clock.now += seconds

    async def swap_in(self):
        """A re-solve comes back, as late as the steps have made it, and not always with prices."""
        await self.check_state()
        if self.rig.core().job or self.rig.core().resolve_due:
            rubbish = Plan(np.full(len(self.model.capacity), self.random.choice((np.nan, -1.0))))
            await self.rig.swap_in(
                self.random.choice([solving.solve] * 6 + [broken, lambda job: (rubbish, 0.0)])
            )
            self.seen["re-solve"] += 1

    async def crash(self):
        before = await self.check_state()
        await self.rig.restart()
        agree("prices after a crash", await self.check_state(), before)
        self.seen["crash"] += 1

    async def fail(self):
        """A commit fails, before or after it lands. Then the store comes back, or the process dies."""
        rig, before, group = self.rig, await self.check_state(), self.draw_group()
        rig.store.fault = fault = self.random.choice(("before", "after"))
        results = await self.send(group)
        if not rig.store.down:  # there was nothing to write
            rig.store.heal()
            await self.compare(group, results)
            return
        results += await self.send(self.draw_group())
        agree("answers while the store is down", {type(result) for result in results}, {Unavailable})
        agree("not ready", bool(rig.node.fault), True)
        await self.recover()
        if fault == "after":
            await self.catch_up(group)
        after = await self.check_state()
        if fault == "before":
            agree("prices after a failed commit", after, before)
        self.seen[f"failed {fault} landing"] += 1

    async def recover(self):
        rig = self.rig
        if self.random.random() < 0.3:
            await rig.restart()
            return
        if rig.core().job:
            rig.solve.let_go()  # it belongs to the pool that was dropped
        rig.store.heal()
        await rig.node.mend()
        await rig.node.loaded("default")
        agree("the fault after mending", rig.node.fault, None)

    async def catch_up(self, group):
        """The group landed, though none of its callers was told. The log shows the prices that it faced."""
        model = self.model
        records = (await self.rig.service.reports.log("default", model.sequence, 10_000))[0]
        records = deque(record for record in records if not record["sold_at"])
        for kind, *arguments in group:
            try:
                if kind != "sell":
                    getattr(model, kind)(*arguments)
                    continue
                model.check_sale(*arguments)
            except Refused:
                continue
            for body in arguments[0]:
                if body.get("id") not in model.orders:
                    answer = _answer(record := records.popleft())
                    agree(body, answer, model.sell(body, answer, record))
        agree("orders that no one sent", list(records), [])

    # The books

    async def check_state(self):
        """Returns the prices."""
        state = await self.rig.state()
        self.model.advance(self.rig.clock.now)
        self.compare_totals(state, self.model.season)
        return {name: resource.price for name, resource in state.resources.items()}

    def compare_totals(self, totals, season):
        due = self.model.totals(season)
        got = {name: getattr(totals, name) for name in due}
        got["advice"] = {
            name: (it.orders, it.reward) for name, it in (totals.advice or {}).items() if it.orders
        }
        got["resources"] = {
            name: {key: getattr(balance, key) for key in ("sold", "held", "remaining", "shortfall")}
            for name, balance in totals.resources.items()
        }
        agree("the books", got, due)

    async def check_everything(self):
        service, model = self.rig.service, self.model
        finished = await service.seasons("default", 0, 10_000)
        for totals, season in zip(finished, model.seasons[:-1], strict=True):
            self.compare_totals(totals, season)
        records = (await service.reports.log("default", 0, 10**6))[0]
        agree("the log", [record["id"] for record in records], list(model.orders))
        for record in records:
            self.compare_record(record, model.orders[record["id"]])
        agree("the audit", (await self.rig.node.in_store(audit)).problems, [])
        self.seen["renewal"] += len(finished)
        self.seen["expiry"] += sum(season.counts["expired"] for season in model.seasons)


def _answer(record):
    return {key: fields_of(record[key]) for key in _ANSWER if record.get(key) is not None}
