"""What each field of a rule does, and which rules are refused."""

from datetime import UTC, date, datetime

import pytest

from bidprice import Conflict, InvalidInput, NotFound, Pool
from bidprice.model.limits import MAX_RULE_PAIRS, MAX_RULES
from bidprice.model.settings import POLICY_NAMES
from tests.lab.commands import command
from tests.support.calendars import DAY, day, stay
from tests.support.rig import START

ROOM = {"rooms": 1}


def hotel(**settings):
    """Today is a Friday."""
    pool = Pool({"rooms": 5, "suites": 2}, **{"per": "day", "policy": "fcfs"} | settings)
    pool.quote(1, ROOM, time=START)
    return pool


def ask(pool, reward, first, stop, demand=ROOM, **more):
    decision = pool.decide(reward, demand, **stay(first, stop), time=START, **more)
    return decision.reason, decision.price, decision.rule


def test_a_floor_is_for_each_unit_and_each_night_that_it_picks():
    pool = hotel()
    pool.set_rule("floor", resources=["rooms"], start=day(3), until=day(5), min_price=80)
    assert ask(pool, 319.99, 2, 7, {"rooms": 2}) == ("below_price", 320, "floor")
    assert ask(pool, 320, 2, 7, {"rooms": 2}) == ("accepted", 320, None)
    assert ask(pool, 1, 5, 7) == ask(pool, 1, 3, 5, {"suites": 1}) == ("accepted", 0, None)
    pool.delete_rule("floor")
    assert ask(pool, 1, 3, 5) == ("accepted", 0, None)


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_bounds_hold_under_every_policy_and_the_minimum_wins(policy):
    pool = Pool({"seats": 100}, horizon=1000, policy=policy, initial_prices={"seats": 50})
    pool.set_rule("staff", segments=["staff"], max_price=0)
    assert (taken := pool.decide(1, {"seats": 1}, segment="staff")).accepted
    assert (taken.price, taken.rule) == (0, "staff")
    assert pool.decide(1, {"seats": 1}).rule is None
    pool.set_rule("floor", min_price=0.1)
    assert pool.decide(0.3, {"seats": 3}, segment="staff").accepted
    refused = pool.decide(0.29, {"seats": 3}, segment="staff")
    assert (refused.reason, refused.rule, refused.scarcest.resource) == ("below_price", "floor", "seats")
    pool.set_rule("floor", min_price=500)
    assert (pool.decide(499.999, [1]).rule, pool.state().resources["seats"].price) == ("floor", 500)


def test_a_ceiling_of_zero_lifts_even_pacing():
    pool = Pool({"tokens": 100}, horizon=1000, pacing="even", rules={"cap": {"max_price": 0}})
    assert pool.decide_many([1.0] * 150, [1.0] * 150).accepted.tolist() == [True] * 100 + [False] * 50


def test_closed_dates_weekdays_and_a_minimum_stay():
    pool = hotel(time_zone="Pacific/Auckland")
    pool.set_rule("works", start=day(20), until=day(22), closed=True, note="new roof")
    pool.set_rule("weekend", weekdays=["sat"], min_periods=2)
    assert ask(pool, 99, 18, 21) == ask(pool, 99, 21, 23) == ("closed", 0, "works")
    assert ask(pool, 99, 8, 9) == ("closed", 0, "weekend")
    assert [ask(pool, 99, *its)[0] for its in ((18, 20), (22, 24), (7, 8), (7, 9), (9, 10))] == [
        "accepted"
    ] * 5
    assert pool.rules()["works"] == {"start": day(20), "until": day(22), "closed": True, "note": "new roof"}


def test_a_rule_for_some_days_does_not_close_a_month():
    pool = Pool({"month": 99, "minute": 9}, per={"month": "month", "minute": "minute"}, policy="fcfs")
    pool.set_rule("rest", weekdays=["sun"], resources=["month"], closed=True)
    pool.set_rule("long", min_periods=2, segments=["batch"])
    assert [pool.decide(1, [1, 1], time=START + n * DAY).rule for n in range(4)] == [None, None, "rest", None]
    later = {"segment": "batch", "time": START + 4 * DAY}
    assert [pool.decide(1, [1, 1], duration_seconds=n, **later).rule for n in (60, 61)] == ["long", None]


def test_a_week_that_is_sold_whole_is_closed_by_any_of_its_days():
    pool = hotel(per="week")
    pool.set_rule("party", start=day(5), until=day(6), closed=True)
    assert [pool.quote(9, ROOM, starts_at=day(n), time=START).rule for n in (3, 10)] == ["party", None]


@pytest.mark.parametrize("sold_by", [{"horizon": 99}, {"renew": "week"}])
def test_without_a_calendar_a_rule_goes_by_the_time_of_the_order(sold_by):
    rules = {"rest": {"weekdays": ["sun"], "start": date(2027, 1, 18), "closed": True}}
    one_by_one, at_once = (Pool({"calls": 999}, rules=rules, **sold_by) for _ in range(2))
    times = [START + n * DAY for n in (0, 2, 3, 9, 10, 100)]
    expected = ["accepted", "accepted", "accepted", "closed", "accepted", "closed"]
    assert [one_by_one.decide(1, [1], time=time).reason for time in times] == expected
    assert at_once.decide_many([1] * 6, [1] * 6, times=times).reasons.tolist() == expected


def test_an_option_that_is_closed_gives_way_to_one_that_is_open():
    pool = hotel()
    pool.set_rule("shut", resources=["suites"], closed=True)
    options = [
        {"name": name, "reward": reward, "demand": {name: 1}}
        for name, reward in (("suites", 9), ("rooms", 1))
    ]
    decision = pool.decide(options=options, time=START)
    assert (decision.option, decision.rule) == ("rooms", None)
    assert pool.decide(options=options[:1], time=START).rule == "shut"


def test_trials_and_recorded_orders_are_exempt():
    pool = hotel(mode="trial", rules={"shut": {"closed": True}})
    tried = pool.decide(90, ROOM, time=START)
    assert (tried.reason, tried.advice, tried.rule) == ("accepted", "closed", "shut")
    pool.set_mode("enforce")
    pool.record("elsewhere", 70, ROOM, time=START)
    pool.amend(tried.id, reward=80, time=START)
    state = pool.state()
    assert (state.resources["rooms"].sold, state.advice["closed"].reward) == (2, 80)


def test_a_change_may_keep_closed_nights_but_not_take_more():
    pool = hotel()
    pool.decide(100, ROOM, id="a", **stay(4, 6), time=START)
    pool.set_rule("shut", start=day(3), until=day(7), closed=True)
    pool.set_rule("weekend", weekdays=["sat"], min_periods=2)
    with pytest.raises(Conflict, match="rule weekend"):
        pool.amend("a", **stay(8, 9), time=START)
    for change in ({"ends_at": day(7)}, {"starts_at": day(3)}, {"demand": [1, 1]}, {"demand": [2, 0]}):
        with pytest.raises(Conflict, match="rule shut") as refused:
            pool.amend("a", time=START, **change)
        assert refused.value.field in change
    pool.amend("a", ends_at=day(5), reward=50, time=START)
    moved = pool.amend("a", **stay(7, 9), time=START)
    assert moved.changes[-1].starts_at == datetime(2027, 1, 22, tzinfo=UTC)


def test_a_hold_is_revived_on_closed_nights_only_by_an_overdraft():
    pool = hotel()
    pool.decide(100, ROOM, id="a", hold_seconds=60, **stay(4, 6), time=START)
    pool.set_rule("shut", closed=True)
    with pytest.raises(Conflict, match="rule shut"):
        pool.confirm("a", revive=True, time=START + 99)
    assert pool.confirm("a", overdraw=True, time=START + 99).status == "confirmed"


SEASON = {"per": None, "horizon": 10}
WINDOW = {"per": None, "opens_at": day(-1), "closes_at": day(9)}


@pytest.mark.parametrize(
    ("settings", "fields", "field"),
    [
        ({}, {"resources": ["rooms", "wings"], "closed": True}, "resources[1]"),
        ({}, {"segments": [], "closed": True}, "segments"),
        ({}, {"note": "and nothing else"}, None),
        ({}, {"start": 20270601, "closed": True}, "start"),
        ({}, {"min_price": -1}, "min_price"),
        ({}, {"start": "tomorrow", "closed": True}, "start"),
        ({}, {"start": day(5), "until": day(5), "closed": True}, "until"),
        ({}, {"until": day(-1), "closed": True}, "until"),
        ({}, {"start": day(3), "until": day(7), "weekdays": ["fri"], "closed": True}, "weekdays"),
        ({}, {"weekdays": ["friday"], "closed": True}, "weekdays[0]"),
        ({}, {"demand_factor": 2}, "demand_factor"),
        ({"policy": "auto"}, {"reward_factor": 0}, "reward_factor"),
        ({"policy": "auto"}, {"start": day(9), "like": day(-300)}, "like"),
        ({"policy": "auto"}, {"start": day(9), "until": day(12), "like": day(-1)}, "like"),
        (SEASON, {"min_periods": 2}, "min_periods"),
        (SEASON | {"policy": "auto"}, {"demand_factor": 2}, "demand_factor"),
        (WINDOW, {"start": day(9), "closed": True}, "start"),
    ],
)
def test_a_rule_that_can_never_apply_names_its_field(settings, fields, field):
    pool = hotel(**settings)
    with pytest.raises(InvalidInput) as refused:
        pool.set_rule("wrong", **fields)
    assert (refused.value.field, pool.rules()) == (field, {})


def test_a_pool_file_has_rules_and_names_a_wrong_one(tmp_path):
    file = tmp_path / "pool.toml"
    text = 'per = "day"\n[resources]\nrooms = 3\n[rules.summer]\nfrom = 2027-07-01\nmin_price = 80\n'
    file.write_text(text)
    assert Pool.from_file(file).quote(1, ROOM, starts_at="2027-07-01", time=START).price == 80
    file.write_text(text + 'resources = ["roms"]\n')
    with pytest.raises(InvalidInput, match=r"pool\.toml: rules\.summer\.resources\[0\]: unknown resource"):
        Pool.from_file(file)


def test_the_limits_on_rules():
    pool = hotel(rules={f"rule-{n}": {"min_price": n} for n in range(MAX_RULES)})
    assert ask(pool, 1, 1, 2) == ("below_price", MAX_RULES - 1, f"rule-{MAX_RULES - 1}")
    with pytest.raises(InvalidInput, match="at most 2,000"):
        pool.set_rule("more", closed=True)
    with pytest.raises(InvalidInput, match="pairs"):
        pool.set_rule("rule-0", segments=list(map(str, range(MAX_RULE_PAIRS))), closed=True)
    with pytest.raises(NotFound):
        pool.delete_rule("more")


def test_a_replay_keeps_the_rules_and_warns_of_a_segment_that_is_not_there(tmp_path, capsys):
    pool, orders, decisions = (tmp_path / name for name in ("pool.toml", "orders.csv", "decisions.csv"))
    rule = '[rules.shut]\nsegments = ["ota", "Web"]\nweekdays = ["sat"]\nclosed = true\n'
    pool.write_text("horizon = 3\n[resources]\nseats = 9\n" + rule)
    rows = (f"{day(n)}T10:00:00Z,5,1,{segment}" for n, segment in ((0, "ota"), (1, "ota"), (1, "web")))
    orders.write_text("\n".join(["time,reward,seats,segment", *rows]))
    assert "no order has: 'Web'" in command(capsys, "replay --decisions", decisions, pool, orders).err
    assert [line.split(",")[2] for line in decisions.read_text().split()[1:]] == [
        "accepted",
        "closed",
        "accepted",
    ]
