"""Recorded orders teach the forecast at the times of their sale, and once."""

import json

import numpy as np
import pytest

from bidprice import Pool
from bidprice.core.relearning import relearn
from bidprice.runtime.solving import solve
from bidprice.store.reading import StoredJournal
from tests.support.calendars import DAY
from tests.support.rig import START

MONTH = START - 14 * DAY - 8 * 3600  # 2027-01-01
HOTEL = {"resources": {"rooms": 30}, "per": "day"}
BUDGET = {"resources": {"usd": 1000}, "renew": "month"}


def as_csv(rows):
    return "\n".join(",".join(map(str, row)) for row in [rows[0], *(it.values() for it in rows)]).encode()


def stays(days=70, a_day=24):
    random = np.random.default_rng(0)
    for number, time in enumerate(np.sort(random.uniform(START - days * DAY, START, days * a_day)).tolist()):
        first, nights = (time // DAY + random.integers(1, 40)) * DAY, random.integers(1, 4)
        cancelled_at = time + (first - time) * random.random() * 3
        yield {
            "id": number,
            "time": time,
            "starts_at": first,
            "ends_at": first + nights * DAY,
            "reward": nights * random.integers(50, 150),
            "rooms": 1,
            "cancelled_at": cancelled_at if cancelled_at < min(first, START) else "",
        }


def calls(start=MONTH, stop=START):
    random = np.random.default_rng(1)
    times = np.sort(random.uniform(start, stop, round(50 * (stop - start) / DAY)))
    return [{"id": n, "time": time, "reward": random.uniform(0, 9), "usd": 1} for n, time in enumerate(times)]


def one_by_one(settings, rows, *, as_they_came):
    pool = Pool(**settings)
    events = [(row["time"], None, row) for row in rows]
    events += [(row["cancelled_at"], row["cancelled_at"], row) for row in rows if row.get("cancelled_at")]
    for time, cancelled_at, row in sorted(events, key=lambda event: event[0]):
        fields = {name: row[name] for name in ("starts_at", "ends_at") if name in row}
        when = {"sold_at": row["time"], "cancelled_at": cancelled_at, "time": time if as_they_came else START}
        pool.record(str(row["id"]), row["reward"], [1], **fields, **when)
    return pool


def synced(settings, rows, history=(), folder=None):
    pool = Pool(**settings)
    if history:
        (folder / "history.csv").write_bytes(as_csv(history))
        (folder / "pool.json").write_text(
            json.dumps(settings | {"history": {"file": "history.csv", "sales_only": True}})
        )
        pool = Pool.from_file(folder / "pool.json")
    pool.sync(as_csv(rows), time=START)
    return pool


def prices(pool, field="price"):
    return np.array(
        [getattr(it.resources["rooms"], field) for it in pool.calendar(START, START + 40 * DAY, time=START)]
    )


@pytest.fixture(scope="module")
def live():
    return one_by_one(HOTEL, list(stays()), as_they_came=True)


@pytest.mark.parametrize("how", ["synced", "with the history", "one by one"])
def test_loaded_books_give_the_prices_of_orders_that_were_recorded_as_they_came(live, tmp_path, how):
    rows = list(stays())
    if how == "one by one":
        pool = one_by_one(HOTEL, rows, as_they_came=False)
    else:
        pool = synced(HOTEL, rows, rows if how == "with the history" else (), tmp_path)
    assert prices(pool, "sold").tolist() == prices(live, "sold").tolist()
    assert np.median(prices(live)) > 20
    assert prices(pool) == pytest.approx(prices(live), rel=0.1)
    assert prices(pool, "expected_to_stand") == pytest.approx(prices(live, "expected_to_stand"), rel=0.03)
    assert prices(pool, "expected_to_stand").sum() < 0.95 * prices(pool, "sold").sum()


@pytest.mark.filterwarnings("ignore")
def test_a_history_of_past_stays_and_books_of_coming_ones_make_a_whole(live, tmp_path):
    past, coming = (
        [it for it in stays() if (it["starts_at"] < START) == is_past] for is_past in (True, False)
    )
    # The history's hidden orders are estimated without the coming stays, so the prices agree less closely.
    assert prices(synced(HOTEL, coming, past, tmp_path))[10:] == pytest.approx(prices(live)[10:], rel=0.25)


def test_a_few_late_entries_do_not_make_the_time_before_the_pool_a_lull():
    found = []
    for ages in ((), (100, 200)):
        pool = one_by_one(HOTEL, list(stays(days=5, a_day=40)), as_they_came=True)
        for age in ages:
            pool.record(f"old-{age}", 100, [1], sold_at=START - age * DAY, time=START)
        pool.set_capacity({"rooms": 30}, time=START)
        found.append(prices(pool))
    assert (found[1], found[0].max() > 20) == (pytest.approx(found[0], rel=0.02), True)


@pytest.mark.parametrize("count", [50, 2000])
def test_an_export_that_is_years_old_teaches_nothing(count):
    pool = synced(
        HOTEL, [{"id": n, "time": START - 900 * DAY + n, "reward": 5, "rooms": 1} for n in range(count)]
    )
    assert (pool.state().resolves.completed, pool.state().resolves.failed, prices(pool).max()) == (1, 0, 0)


def test_an_export_without_times_of_sale_is_no_rush():
    rows = [
        {name: it[name] for name in ("id", "starts_at", "ends_at", "reward", "rooms")}
        for it in stays(a_day=8)
    ]
    pool = Pool(**HOTEL)
    receipt = pool.sync(as_csv([it for it in rows if it["starts_at"] > START + 2 * DAY]), time=START)
    assert "teach no demand" in receipt.warnings[-1]
    assert (prices(pool).max(), prices(pool, "sold").max() > 10) == (0, True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("how", ["synced", "with the history", "one by one"])
def test_a_season_goes_on_from_what_was_spent(tmp_path, how):
    rows = calls()
    if how == "one by one":
        pool = one_by_one(BUDGET, rows[::-1], as_they_came=False)
    else:
        pool = synced(BUDGET, rows, rows if how == "with the history" else (), tmp_path)
    state, live = pool.state(), one_by_one(BUDGET, rows, as_they_came=True).state()
    assert (state.pace.history_seasons, state.resources["usd"].sold) == (0, len(rows))
    assert state.pace.expected_orders == pytest.approx(50 * 31, rel=0.1)
    assert state.resources["usd"].price == pytest.approx(live.resources["usd"].price, rel=0.1)


async def test_a_pool_that_is_made_in_mid_month_counts_from_its_first_recorded_order(rig, sync):
    await rig.create(resources={"usd": 1600}, renew="month", pacing="even")
    await sync(as_csv(calls()))
    assert (await rig.state()).pace.expected_orders == pytest.approx(50 * 31, rel=0.1)
    assert (await rig.decide(8, [1]))["accepted"]


async def test_a_late_entry_does_not_make_the_time_before_such_a_pool_a_lull(rig):
    await rig.create(**BUDGET)
    for _ in range(100):
        rig.clock.now += DAY / 50
        await rig.decide(1, [1])
    before = (await rig.state()).pace.expected_orders
    await rig.service.record("default", "late", {"reward": 1, "demand": [1], "sold_at": MONTH})
    assert ((await rig.state()).pace.expected_orders, rig.core().pricing.horizon.began > 0.4) == (
        pytest.approx(before, rel=0.05),
        True,
    )


@pytest.mark.parametrize(("settings", "rows"), [(HOTEL, list(stays(20))), (BUDGET, calls(MONTH - 3 * DAY))])
async def test_what_was_learned_survives_a_restart_and_can_be_learned_again(rig, sync, settings, rows):
    async def quoted():
        await rig.settle()
        # The stay is long, since one night's price varies with the sample that each forecast draws.
        dates = {"starts_at": START + 25 * DAY, "ends_at": START + 39 * DAY} if "per" in settings else {}
        return (await rig.service.quote({"reward": 9, "demand": [1], **dates})).price

    await rig.create(**settings)
    (await sync(as_csv(rows))).raise_for_status()
    for snapshot in (False, True):
        rig.core().outbox.needs_snapshot = snapshot
        await rig.decide(9, [1])
        before, sample = await quoted(), rig.core().pricing.sample.size
        await rig.restart()
        assert (await quoted(), rig.core().pricing.sample.size, before > 0) == (before, sample, True)
    relearn(rig.core(), StoredJournal(rig.store, rig.node.pools["default"].handle), solve)
    assert (await quoted(), rig.core().pricing.sample.size) == (pytest.approx(before, rel=0.25), sample)
