"""Replaying orders together with what became of them."""

import pytest

from tests.cli.test_replay import BY_COUNT, DAILY, decisions, figures, replay

__all__ = ["replay"]


def at(rows):
    """`@09:00` stands for that time on one day."""
    return rows.replace("@", "2026-03-04T")


def test_a_cancellation_frees_capacity_after_the_orders_of_its_instant(replay):
    rows = "time,reward,seats,cancelled_at @09:00,9,2,@10:00 @10:00,5,2, @10:01,3,2,"
    assert figures(replay(BY_COUNT, at(rows), "--json --decisions out.csv")) == (3, 2, 3, 5)
    assert decisions("reason") == ["accepted", "no_capacity", "accepted"]


def test_a_change_to_a_rejected_order_frees_nothing(replay):
    rows = "time,reward,seats,cancelled_at @09:00,1,2, @10:00,5,2,@10:01 @11:00,3,1,"
    assert figures(replay(BY_COUNT, at(rows))) == (3, 1, 1, 3.5)


def test_holds_expire_are_settled_or_are_paid_late(replay):
    rows = (
        "time,reward,seats,hold_seconds,settled_at,settled_reward,settled_demand"
        " @09:00,9,2,60,,, @09:02,8,2,60,@09:02:30,4,1 @09:03,2,1,60,@12:00,, @09:05,1,1,60,,,"
    )
    assert figures(replay(BY_COUNT, at(rows))) == (4, 4, 6, 6)


def test_use_beyond_the_capacity_is_a_violation(replay):
    [row] = replay(BY_COUNT, "reward,seats,settled_demand 9,1,5 1,1,").results
    assert (row["accepted"], row["violation"]) == (1, 3)


def test_a_cancellation_counts_in_its_orders_season(replay):
    rows = "time,reward,seats,cancelled_at @09:00,9,2,2026-03-05T10:00"
    rows += " 2026-03-05T09:00,4,2, 2026-03-05T11:00,1,1,"
    assert figures(replay(DAILY, at(rows))) == (3, 2, 4, 4)


def test_overbooking_costs_what_stands_above_capacity_in_the_end(replay, tmp_path):
    pool = BY_COUNT + "[overbooking]\nseats = 2\n"
    rows = at("time,reward,seats,cancelled_at @09:00,10,1,@12:00 @09:01,10,1, @09:02,10,1, @09:03,10,1,")
    assert figures(replay(pool, rows)) == (4, 4, 30, 30)
    ran = replay(pool + "[overbooking_cost]\nseats = 25\n", rows, "--json --report out.html")
    assert (figures(ran), ran.results[0]["overbooking_cost"]) == ((4, 4, 5, 20), 25)
    assert ">overbooking cost</th>" in (tmp_path / "out.html").read_text()


def test_a_segment_alone_changes_no_price(replay):
    pool = "horizon = 60\npolicy = 'multi-phase'\n[resources]\nseats = 20\n"
    rows = [f"{n % 59},{1 + n % 59 * 37 % 50},1" for n in range(60)]
    replay(pool, " ".join(["id,reward,seats", *rows]), "--decisions out.csv")
    plain = list(map(float, decisions("price")))
    labelled = ["id,reward,seats,segment", *(f"{row},leg{n % 59}" for n, row in enumerate(rows))]
    assert replay(pool, " ".join(labelled), "--decisions out.csv").status == 0
    assert list(map(float, decisions("price"))) == pytest.approx(plain)
