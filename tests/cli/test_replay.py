import csv

import numpy as np
import pytest

from bidprice import Pool
from bidprice.core.resolves import Resolve
from tests.lab.commands import CONTRACT, command

SEATS = "policy = 'fcfs'\n[resources]\nseats = 2\n"
BY_COUNT = "horizon = 4\n" + SEATS
IN_MARCH = "opens_at = 2026-03-01T00:00:00Z\ncloses_at = 2026-04-01T00:00:00Z\n" + SEATS
DAILY = "renew = 'day'\n" + SEATS


@pytest.fixture
def replay(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(pool, rows, flags="--json"):
        (tmp_path / "pool.toml").write_text(pool)
        (tmp_path / "orders.csv").write_text("\n".join(rows.split()))
        return command(capsys, f"replay pool.toml orders.csv {flags}")

    return run


def decisions(*columns):
    with open("out.csv", newline="") as file:
        return [" ".join(row[name] for name in columns) for row in csv.DictReader(file)]


def figures(ran):
    [row] = ran.results
    return row["orders"], row["accepted"], row["revenue"], pytest.approx(row["hindsight"])


def test_json_and_the_table_give_each_policy_against_hindsight(replay):
    rows = "reward,seats,note 1,1,a 2,1,b 3,1,c 7,1,d"
    ran = replay(BY_COUNT, rows, "--json --policy fcfs --policy lp --policy fcfs")
    first, second = ran.results
    assert set(first) >= CONTRACT
    assert (first["policy"], first["revenue"], first["regret"]) == ("fcfs", 3, pytest.approx(7))
    assert (second["policy"], second["resolves"]) == ("lp", 3)
    assert "warning" in ran.err
    assert "4/4" in ran.err
    assert "30.00%" in replay(BY_COUNT, rows, "").out


def test_seasons_are_fresh_passes_and_decisions_keep_the_files_order(replay):
    rows = """season,time,reward,seats
        a,2026-03-03,5,2 b,2026-03-01,1,2 a,2026-03-02,2,2 b,2026-03-05,9,1"""
    assert figures(replay(BY_COUNT, rows, "--json --decisions out.csv")) == (4, 2, 3, 14.5)
    expected = ["1 false no_capacity", "2 true accepted", "3 true accepted", "4 false no_capacity"]
    assert decisions("id", "accepted", "reason") == expected


def test_a_repeated_id_is_a_retry(replay):
    rows = "id,reward,seats a,1,1 a,1,1 b,5,2 ,2,1 b,5,2 ,2,1"
    ran = replay(BY_COUNT, rows, "--json --decisions out.csv")
    assert figures(ran) == (4, 2, 3, 5)
    assert decisions("id", "accepted") == ["a true", "a true", "b false", "4 true", "b false", "6 false"]
    assert "line 3, column 'id': 'a' is an earlier order's id too" in ran.err
    assert "count once: 2" in ran.err


@pytest.mark.parametrize("other", ["a,2,1", "a,1,2"])
def test_an_id_with_other_content_is_refused_within_its_season(replay, other):
    assert "orders 1 and 2 have the id 'a'" in replay(BY_COUNT, f"id,reward,seats a,1,1 {other}").refusal
    assert replay(BY_COUNT, f"season,id,reward,seats 1,a,1,1 2,{other}").results[0]["accepted"] == 2


def test_hindsight_is_inside_the_window_and_counts_overbooking(replay):
    rows = """time,reward,seats 2026-02-28,100,1 2026-03-01,1,1 2026-03-02,2,1 2026-03-03,3,1
        2026-03-04,4,1 2026-04-01,100,1"""
    ran = replay(IN_MARCH + "[overbooking]\nseats = 1", rows, "--json --decisions out.csv")
    assert figures(ran) == (6, 3, 6, 9)
    assert decisions("reason") == ["closed", *["accepted"] * 3, "no_capacity", "closed"]
    assert "left out of hindsight: 2" in ran.err


def test_orders_that_miss_the_window_are_pointed_out(replay):
    ran = replay(IN_MARCH, "time,reward,seats 2025-03-02,1,1", "--report out.html")
    assert ran.status == 0
    assert "every order (2025-03-02 00:00 UTC to 2025-03-02 00:00 UTC) lies outside" in ran.err
    ran = replay(IN_MARCH, "season,time,reward,seats now,2026-03-02,1,1 next,2027-03-02,1,1")
    assert figures(ran) == (2, 1, 1, 1)
    assert "sell nothing: 'next'" in ran.err


@pytest.mark.parametrize("labels", ["aaaa", "aabb", "abab"])
def test_a_renewing_pool_has_a_hindsight_for_each_day(replay, labels):
    orders = ["2026-03-01T01:00,1,2", "2026-03-01T02:00,4,2", "2026-03-04T01:00,2,2", "2026-03-04T02:00,8,2"]
    rows = " ".join(f"{label},{order}" for label, order in zip(labels, orders, strict=True))
    ran = replay(DAILY, f"season,time,reward,seats {rows}", "--json --report out.html")
    # Seasons of the file that overlap in time cannot be one pool's.
    assert figures(ran) == ((4, 4, 15, 15) if labels == "abab" else (4, 2, 3, 12))


def test_a_renewing_pool_decides_as_one_live_pool_would(replay):
    random = np.random.default_rng(0)
    times = 1_772_323_200 + np.sort(random.choice(3 * 86_400, 90, replace=False))
    rewards = random.integers(1, 100, 90)
    rows = " ".join(
        f"{time // 86_400},{np.datetime64(int(time), 's')},{reward},1"
        for time, reward in zip(times, rewards, strict=True)
    )
    flags = "--json --policy auto --lag 2 --resolve-every 5 --decisions out.csv"
    assert replay(DAILY.replace("= 2", "= 9"), f"season,time,reward,seats {rows}", flags).status == 0
    pool = Pool({"seats": 9}, renew="day", lag=2, resolve_every=5)
    live = pool.decide_many(rewards, np.ones(90), times=times)
    assert pool.state().pace.history_seasons == 2
    assert decisions("reason", "price") == [
        f"{a} {b}" for a, b in zip(live.reasons, live.prices, strict=True)
    ]


def test_failed_resolves_are_a_warning(replay, monkeypatch):
    monkeypatch.setattr(Resolve, "run", lambda job: 1 / 0)
    ran = replay(BY_COUNT, "reward,seats 1,1 2,1", "--json --policy lp")
    assert ran.results[0]["failed_resolves"] == 2
    assert "2 of lp's re-solves failed" in ran.err


def test_file_options_reach_the_reader(replay):
    assert (
        figures(replay(BY_COUNT, "Fare;seats 1,500;1", "--json --column reward=Fare --decimal comma"))[2]
        == 1.5
    )


@pytest.mark.parametrize(
    ("pool", "rows", "flags", "message"),
    [
        (IN_MARCH, "reward,seats 1,1", "", "orders.csv: needs a `time` column"),
        (DAILY, "reward,seats 1,1", "", "needs a `time` column"),
        (BY_COUNT, "reward,seats", "", "orders.csv"),
        (BY_COUNT, "reward,seats x,1", "", "orders.csv"),
        (SEATS, "reward,seats 1,1", "", "horizon"),
        (BY_COUNT, "reward,seats 1,1", "--policy lp --policy fcfs --decisions out.csv", "only once"),
        (BY_COUNT, "reward,seats 1,1", "--decisions orders.csv", "would overwrite"),
        (BY_COUNT, "reward,seats 1,1", "--report nowhere/out.html", "no folder nowhere"),
        (BY_COUNT, "reward,seats 1,1", "--lag -1", "--lag"),
    ],
)
def test_a_mistake_gets_one_line(replay, pool, rows, flags, message):
    assert message in replay(pool, rows, flags).refusal


def test_a_plain_cap_is_always_shown_and_a_loss_to_it_is_said(replay, tmp_path):
    pool, rows = "horizon = 900\n[resources]\nseats = 9\n", "reward,seats 9,1 1,1 1,1"
    ran = replay(pool, rows, "--report report.html --decisions out.csv")
    loss = "auto lost to fcfs, a plain cap, by 18.2%. It expected 900 orders in a season, and 3 came"
    assert [line.split()[0] for line in ran.out.split("\n\n")[2].splitlines()[1:]] == ["auto", "fcfs"]
    assert loss in ran.out
    assert loss in (tmp_path / "report.html").read_text()
    assert decisions("reason") == ["accepted", "below_price", "below_price"]
    assert [row["policy"] for row in replay(pool, rows, "--json --report report.html").results] == ["auto"]
    assert (
        "lost" not in replay(pool.replace("900", "3\nhorizon_error = 0.2\npacing = 'revenue'"), rows, "").out
    )


def test_it_begins_with_what_it_read(replay, tmp_path):
    rows = """season,time,reward,seats,cancelled_at
        1,2026-03-01,5,2, 1,2026-03-02,7,1, 1,2026-03-03,9,4,2026-03-04 2,2026-03-09,1,1,"""
    ran = replay(BY_COUNT, rows, "--report report.html")
    assert ran.out.splitlines()[:6] == [
        "Read 4 orders from orders.csv.",
        "  Seasons       2",
        "  Order dates   2026-03-01 to 2026-03-09",
        "  Total reward  22.000, of which 13.000 stands; 1 order cancelled or expired",
        "  Demand        seats: 3 for a capacity of 2 (150%) in the busiest season",
        "",
    ]
    assert "no policy can gain" not in ran.out
    assert "Read 4 orders" in (tmp_path / "report.html").read_text()
    assert "Read 4 orders" in replay(BY_COUNT, rows).err


def test_demand_is_measured_by_the_pools_own_periods(replay):
    rows = "time,reward,seats 2026-03-01,5,2 2026-03-02,7,1 2026-03-02,7,2 2026-04-02,1,9"
    assert "seats: 9 for a capacity of 2 (450%) in the busiest day" in replay(DAILY, rows, "").out
    assert "seats: 5 for a capacity of 2 (250%)\n" in replay(IN_MARCH, rows, "").out
    stays = """time,starts_at,periods,reward,seats 2026-03-01,2026-04-01,3,5,1 2026-03-01,2026-04-03,2,5,2
        2026-03-01,2026-04-04,1,5,1 2026-04-09,2026-04-08,1,5,1"""
    out = replay("per = 'day'\n" + SEATS, stays, "").out
    assert "seats: 3 for a capacity of 2 (150%) in the busiest day" in out
    assert "Start to end  2026-04-01 to 2026-04-09" in out
    assert "Not on sale   1 order " in out


def test_it_says_when_there_is_nothing_to_gain(replay):
    out = " ".join(replay(BY_COUNT, "reward,seats 1,1 2,1", "").out.split())
    assert "Demand never exceeds capacity, so no policy can gain" in out
    assert "add --sales-only" in out
    out = replay(BY_COUNT, "time,reward,seats,cancelled_at 1,1,2,3 2,2,1,", "").out
    assert "except on capacity that is held and then given back" in " ".join(out.split())


def test_capacity_scales_share_one_table(replay, tmp_path):
    pool, rows = (
        BY_COUNT + "[overbooking]\nseats = 2",
        "reward,seats " + " ".join(f"{n},1" for n in range(1, 9)),
    )
    flags = "--capacity-scale 1.5 --capacity-scale 0.5"
    found = [
        (it["capacity_scale"], it["revenue"], it["hindsight"])
        for it in replay(pool, rows, f"--json {flags}").results
    ]
    assert found == [(0.5, 3, pytest.approx(15)), (1.5, 21, pytest.approx(33))]
    table = replay(pool, rows, f"{flags} --report report.html").out.split("\n\n")[1].splitlines()
    assert [line.split()[1:4:2] for line in table[1:]] == [["x0.5", "2"], ["x1", "4"], ["x1.5", "6"]]
    assert "<td>x0.5</td>" in (tmp_path / "report.html").read_text()
    assert "only once" in replay(pool, rows, f"{flags} --decisions out.csv").refusal
    assert "above zero" in replay(pool, rows, "--capacity-scale 0").refusal
    assert replay(pool, rows, "--capacity-scale 0.25 --decisions out.csv").status == 0
    assert decisions("accepted") == ["true"] + ["false"] * 7


def test_a_scale_is_applied_in_decimal(replay):
    pool = BY_COUNT.replace("= 2", "= 100")
    assert replay(pool, "reward,seats 1,29", "--json --capacity-scale 0.29").results[0]["accepted"] == 1


def test_the_reading_table_needs_no_flag_and_yields_to_one(replay):
    pool = BY_COUNT + "[reading]\ncolumn.reward = 'Fare'\nset.seats = 1\nwhere.Kind = 'a'"
    assert figures(replay(pool, "Kind,Fare a,3 b,5"))[2] == 3
    assert figures(replay(pool, "Kind,Fare a,3 b,5", "--json --where Kind=b"))[2] == 5


@pytest.mark.parametrize("other", ["2026-03-06,web", "2026-03-05,agency"])
def test_an_id_that_comes_again_with_other_details_is_no_retry(replay, other):
    pool, rows = (
        "per = 'day'\n" + SEATS,
        "id,time,reward,seats,starts_at,segment a,2026-03-01,5,1,2026-03-05,web",
    )
    assert figures(replay(pool, f"{rows} a,2026-03-02,5,1,2026-03-05,web"))[0] == 1
    assert "orders 1 and 2 have the id 'a'" in replay(pool, f"{rows} a,2026-03-02,5,1,{other}").err


@pytest.mark.parametrize("flags", ["--decisions past.csv", "--report ./past.csv", "--decisions link.csv"])
def test_no_output_replaces_a_history(replay, tmp_path, flags):
    (tmp_path / "past.csv").write_text(past := "reward,seats\n9,1\n")
    (tmp_path / "link.csv").hardlink_to(tmp_path / "past.csv")
    ran = replay(BY_COUNT + "[[history]]\nfile = 'past.csv'\n", "reward,seats 1,1", flags)
    assert (ran.status, "would overwrite" in ran.err, (tmp_path / "past.csv").read_text()) == (2, True, past)


@pytest.mark.parametrize(
    ("columns", "past", "said"),
    [
        ("reward,seats,time", range(40, 80), "so it is left out"),
        ("reward,seats,time", range(80), "so it is left out"),
        ("reward,seats,time", range(50), "holds some of the orders"),
        ("reward,seats,time", range(40), None),
        ("reward,seats,note", range(40, 80), "so it is left out"),
        ("reward,seats,note", range(80), "so it is left out"),
        ("reward,seats,note", range(40), None),
    ],
)
def test_any_history_that_holds_the_replayed_orders_is_named(replay, tmp_path, columns, past, said):
    def rows(numbers):
        return [columns, *(f"{1 + n * n % 17},1,2026-03-02T{n // 10:02}:0{n % 10}:00Z" for n in numbers)]

    (tmp_path / "past.csv").write_text("\n".join(rows(past)))
    ran = replay(BY_COUNT + "[[history]]\nfile = 'past.csv'\n", " ".join(rows(range(40, 80))))
    assert said in ran.err if said else "that are replayed" not in ran.err
    assert ("History" in ran.err) == (said != "so it is left out")
