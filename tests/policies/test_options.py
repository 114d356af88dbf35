"""What every policy does with options."""

import numpy as np
import pytest

from bidprice import Pool
from bidprice.model.settings import POLICY_NAMES
from bidprice.solver.once import hindsight
from tests.support import options
from tests.support.options import WIDTH, as_arrays, as_bodies, draw

RESOURCES = {f"r{i}": 20.0 + 10 * i for i in range(WIDTH)}


def dense(lists):
    """Rewards (n, k) and demands (n, k, m)."""
    rewards = np.full((len(lists), max(map(len, lists))), np.nan)
    demands = np.zeros((*rewards.shape, WIDTH))
    for j, each in enumerate(lists):
        for k, (reward, demand) in enumerate(each):
            rewards[j, k], demands[j, k, list(demand)] = reward, list(demand.values())
    return rewards, demands


def share_of_hindsight(lists, capacity, **settings):
    pool = Pool(dict(zip(RESOURCES, capacity, strict=True)), horizon=len(lists), **settings)
    pool.decide_many(*dense(lists))
    state = pool.state()
    assert not state.resolves.failed
    return state.revenue / hindsight(as_arrays(lists), np.array(capacity, float))


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_the_best_margin_that_fits_is_taken_as_quoted(policy):
    pool, reasons = Pool(RESOURCES, horizon=300, policy=policy), set()
    for offers in as_bodies(draw(options.impressions, 400)):
        left = {name: resource.remaining for name, resource in pool.state().resources.items()}
        quote, decision = pool.quote(options=offers), pool.decide(options=offers)
        assert [each.fits for each in quote.options] == [
            left[next(iter(each["demand"]))] >= 1 for each in offers
        ]
        assert (quote.reason, quote.option, quote.price) == (decision.reason, decision.option, decision.price)
        margins = {
            each.name: offer["reward"] - each.price
            for each, offer in zip(quote.options, offers, strict=True)
            if each.fits
        }
        reasons.add(decision.reason)
        assert (decision.reason == "no_capacity") == (not margins)
        if len(offers) > 1 and margins:
            best = max(margins, key=margins.get)
            assert decision.option == (best if margins[best] >= 0 else None)
    assert reasons >= {"accepted", "no_capacity"}
    assert not pool.state().resolves.failed
    assert all(resource.sold <= resource.capacity for resource in pool.state().resources.values())


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_one_option_is_a_plain_order(policy):
    """Also among orders that have several."""
    plain, named = (Pool(RESOURCES, horizon=300, policy=policy) for _ in range(2))
    for number, offers in enumerate(as_bodies(draw(options.fares, 300))):
        if number > 150 and number % 5 == 0:
            one, other = plain.decide(options=offers), named.decide(options=offers)
        else:
            one, other = (
                plain.decide(offers[0]["reward"], offers[0]["demand"]),
                named.decide(options=offers[:1]),
            )
            assert other.option == ("o0" if other.accepted else None)
        assert (one.reason, one.price) == (other.reason, other.price)


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_arrays_get_the_answers_of_single_orders(policy):
    lists = draw(options.fares, 250)
    singly, at_once = (Pool(RESOURCES, horizon=250, policy=policy, lag=3) for _ in range(2))
    answers, decisions = (
        [singly.decide(options=each) for each in as_bodies(lists)],
        at_once.decide_many(*dense(lists)),
    )
    assert decisions.options.tolist() == [int(each.option[1]) if each.accepted else -1 for each in answers]
    assert decisions.prices.tolist() == [each.price for each in answers]


def test_fcfs_takes_the_highest_reward_that_fits_and_the_first_of_equals():
    pool = Pool({"a": 1, "b": 1, "c": 9}, horizon=9, policy="fcfs")
    offers = [
        {"name": name, "reward": reward, "demand": {name: 1}}
        for name, reward in (("b", 2), ("c", 2), ("a", 3))
    ]
    assert [pool.decide(options=offers).option for _ in range(3)] == ["a", "b", "c"]


@pytest.mark.parametrize("policy", [name for name in POLICY_NAMES if name != "fcfs"])
def test_ties_do_not_fill_the_first_option(policy):
    """Only the first resource can serve the second half."""
    lists = [[(1.0, {0: 1.0}), (1.0, {1: 1.0})]] * 100 + [[(1.0, {0: 1.0})]] * 100
    assert share_of_hindsight(lists, [100, 100, 0, 0, 0], policy=policy) >= 0.74


@pytest.mark.parametrize(
    "kind", [options.impressions, options.matching, options.bids, options.fares, options.sizes]
)
@pytest.mark.parametrize("settings", [{}, {"lag": 50}])
def test_auto_comes_near_hindsight(kind, settings):
    assert share_of_hindsight(draw(kind, 4000), [900, 300, 500, 700, 600], **settings) > 0.98


def test_auto_decides_alike_in_any_units():
    rewards, demands = dense(draw(options.impressions, 600))
    taken = [
        Pool({name: 2 * size * unit for name, size in RESOURCES.items()}, horizon=600)
        .decide_many(rewards * money, demands * unit)
        .options
        for money, unit in ((1, 1), (2.0**30, 2.0**10))
    ]
    assert np.array_equal(*taken)


def test_a_history_keeps_the_better_room_for_those_who_come_late():
    """Early guests would take either room, and late ones pay more for the second."""
    lists = [[(1.0, {0: 1.0}), (1.1, {1: 1.0})]] * 60 + [[(3.0, {1: 1.0})]] * 40
    capacity = [40, 40, 0, 0, 0]
    assert share_of_hindsight(lists, capacity) < 0.8
    assert share_of_hindsight(lists, capacity, history=[dense(lists)]) > 0.95


def test_doubt_about_the_count_lowers_the_loss_when_few_come():
    rewards, demands = dense(draw(options.impressions, 1000))
    sure, unsure = (
        Pool(dict.fromkeys(RESOURCES, 150), horizon=2500, horizon_error=error) for error in (0, 0.7)
    )
    for pool in (sure, unsure):
        pool.decide_many(rewards, demands)
    assert unsure.state().revenue > sure.state().revenue


def test_what_is_given_back_is_sold_again():
    """Every order is settled for half of what it asked."""
    pool = Pool(dict.fromkeys(RESOURCES, 50), horizon=800)
    for offers in as_bodies(draw(options.impressions, 800)):
        if (decision := pool.decide(options=offers)).accepted:
            pool.confirm(decision.id, demand=dict.fromkeys(pool.order(decision.id).demand, 0.5))
    state = pool.state()
    assert not state.resolves.failed
    assert state.accepted > 470


@pytest.mark.parametrize(
    "settings",
    [
        {"horizon": 600, "pacing": "even"},
        {"horizon": 600, "overbooking": dict.fromkeys(RESOURCES, 9), "overbooking_cost": {"r0": 1.5}},
        {"opens_at": "2027-01-15T00:00:00Z", "closes_at": "2027-01-15T10:00:00Z"},
        {"renew": "hour", "horizon_error": 0.3, "horizon": 60},
        {"per": "hour"},
        {"per": {"r0": "hour", "r1": "day"}, "horizon": 600},
    ],
)
def test_an_option_that_asks_for_nothing_answers_every_order_under_any_settings(settings):
    """Meanwhile holds are confirmed, cancelled and left to expire, by segment."""
    pool, names = Pool(dict.fromkeys(RESOURCES, 12), **settings), set()
    for number, offers in enumerate(as_bodies(draw(options.impressions, 600))):
        time, offers = 1_799_971_200 + 60 * number, [*offers, {"name": "none", "reward": 0, "demand": {}}]
        decision = pool.decide(options=offers, hold_seconds=200, segment=str(number % 2), time=time)
        names.add(decision.option)
        if number % 6:
            (pool.confirm if number % 4 else pool.cancel)(decision.id, time=time)
    state = pool.state()
    assert names == {"o0", "o1", "o2", "none"}
    assert (state.resolves.failed, state.resolves.completed > 0) == (0, True)


def test_one_order_with_options_does_not_spoil_the_prices_of_plain_ones():
    lists = [each[:1] for each in draw(options.sizes, 3000)]
    capacity = [250, 200, 300, 400, 900]
    plain = share_of_hindsight(lists, capacity)
    assert share_of_hindsight(draw(options.sizes, 1) + lists, capacity) > plain - 0.003


@pytest.mark.parametrize(("count", "method"), [(2, "dynamic-program"), (5, "price")])
def test_units_have_prices_of_their_own_unless_orders_have_many_options(count, method):
    pool, rewards = Pool(RESOURCES, horizon=400), np.random.default_rng(0).uniform(size=(100, count))
    pool.decide_many(rewards, np.broadcast_to(np.eye(WIDTH)[:count], (100, count, WIDTH)))
    assert pool.state().resources["r0"].method == method
