"""Random rules and orders, against a model that reads each rule as it is written."""

import asyncio
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidprice.model.errors import InvalidInput, NotFound
from bidprice.model.rules import WEEKDAYS
from bidprice.model.settings import CALENDAR_POLICIES, POLICY_NAMES
from bidprice.runtime.warm_up import warm_up
from bidprice.store.audit import audit
from tests.support.rig import Clock, Rig

ZONE = ZoneInfo("America/New_York")
BEGINS = datetime(2027, 3, 9, 23, tzinfo=ZONE)  # The clocks change on the 14th.
RESOURCES, SEGMENTS = ["a", "b"], ["web", "agency"]


def some(items):
    return st.lists(st.sampled_from(items), min_size=1, max_size=2, unique=True)


def day(number):
    return BEGINS.date() + timedelta(number)


dates = st.integers(0, 12).map(lambda n: day(n).isoformat())
rules = st.builds(
    dict.__or__,
    st.fixed_dictionaries(
        {},
        optional={"resources": some(RESOURCES), "segments": some(SEGMENTS), "from": dates, "until": dates}
        | {"weekdays": some(WEEKDAYS), "max_price": st.sampled_from([0.0, 3.0])},
    ),
    st.sampled_from([{"closed": True}, {"min_price": 2.0}, {"min_price": 7.0}, {"min_periods": 3}, {}]),
)
options = st.tuples(
    st.integers(1, 40), st.dictionaries(st.sampled_from(RESOURCES), st.integers(1, 2), min_size=1)
)
orders = st.tuples(
    st.lists(options, min_size=1, max_size=2),
    st.sampled_from([None, *SEGMENTS]),
    st.integers(0, 6),
    st.integers(1, 4),
)
steps = st.one_of(
    st.tuples(st.just("rule"), st.sampled_from("xyz"), st.none() | rules),
    st.tuples(st.just("orders"), st.lists(orders, min_size=3, max_size=8)),
    st.tuples(st.just("wait"), st.sampled_from([1, 13, 24, 49])),
    st.just(("restart",)),
)


def applies(rule, resource, segment, date):
    return (
        resource in rule.get("resources", [resource])
        and segment in rule.get("segments", [segment])
        and rule.get("from", "0") <= date.isoformat() < rule.get("until", "9")
        and WEEKDAYS[date.weekday()] in rule.get("weekdays", WEEKDAYS)
    )


def judge(rules, demand, segment, days):
    """The rules that close these terms, and the bounds on their price."""
    closing, lowest, highest = set(), 0, 0
    for resource, amount in demand.items():
        for date in days:
            its = {name: rule for name, rule in rules.items() if applies(rule, resource, segment, date)}
            closing |= {
                name for name, it in its.items() if it.get("closed") or len(days) < it.get("min_periods", 0)
            }
            floor = max((it.get("min_price", 0) for it in its.values()), default=0)
            ceiling = min((it.get("max_price", float("inf")) for it in its.values()), default=float("inf"))
            lowest, highest = lowest + amount * floor, highest + amount * max(floor, ceiling)
    return closing, lowest, highest


async def check_order(rig, rules, order, has_calendar):
    offers, segment, lead, nights = order
    today = datetime.fromtimestamp(rig.clock.now, UTC).astimezone(ZONE).date()
    days = [today + timedelta(lead + n) for n in range(nights)] if has_calendar else [today]
    body = {"options": [{"name": str(n), "reward": it[0], "demand": it[1]} for n, it in enumerate(offers)]}
    if len(offers) == 1:
        body = {"reward": offers[0][0], "demand": offers[0][1]}
    if has_calendar:
        body |= {"starts_at": days[0].isoformat(), "ends_at": (days[-1] + timedelta(1)).isoformat()}
    [answer] = await rig.service.decide(body | {"segment": segment})
    judged = [judge(rules, demand, segment, days) for _, demand in offers]
    assert (answer.reason == "closed") == all(closing for closing, _, _ in judged)
    if answer.reason == "closed":
        assert answer.rule in judged[0][0]
    elif answer.accepted:
        closing, lowest, highest = judged[place := int(answer.option or 0)]
        assert not closing
        assert lowest <= answer.price <= min(highest, offers[place][0]) or (lowest, highest) == (
            0,
            float("inf"),
        )
    else:
        assert all(
            closing or reward < highest
            for (closing, _, highest), (reward, _) in zip(judged, offers, strict=True)
        )
    assert (await rig.service.order("default", answer.id)).rule == answer.rule


async def live(folder, pool, first_rules, steps):
    async with Rig(folder, clock=Clock(BEGINS.timestamp())) as rig:
        prices = {"initial_prices": {"a": 4, "b": 1}}
        await rig.create(resources=dict.fromkeys(RESOURCES, 1000), time_zone=ZONE.key, **prices, **pool)
        rules = {}
        for kind, *its in [*(("rule", *it) for it in zip("xyz", first_rules, strict=False)), *steps]:
            if kind == "rule":
                try:
                    await rig.service.set_rule("default", *its, None, None)
                except (InvalidInput, NotFound):
                    continue
                rules = {name: rule for name, rule in (rules | {its[0]: its[1]}).items() if rule}
            elif kind == "orders":
                for order in its[0]:
                    await check_order(rig, rules, order, "per" in pool)
            elif kind == "wait":
                rig.clock.now += 3600 * its[0]
            else:
                await rig.restart()
        await rig.node.committer.idle()
        assert (report := audit(rig.store)).clean, report


POOLS = [{"policy": policy, "per": "day"} for policy in CALENDAR_POLICIES]
POOLS += [{"policy": policy, "horizon": 60} for policy in POLICY_NAMES] + [{"renew": "day"}]


@pytest.mark.parametrize("pool", POOLS, ids=str)
def test_no_order_is_accepted_against_a_rule(pool):
    warm_up()

    @settings(max_examples=40 if "per" in pool else 8, derandomize=True, database=None, deadline=None)
    @given(st.lists(rules, min_size=1, max_size=3), st.lists(steps, min_size=4, max_size=9))
    def check(first_rules, its_steps):
        with tempfile.TemporaryDirectory() as folder:
            asyncio.run(live(Path(folder), pool, first_rules, its_steps))

    check()
