import json
import math

import pytest

from tests.lab.commands import command

SMALL = "plan --horizon 1000 --resources 2 --trials 2 --policy multi-start"


def test_an_ample_budget_gives_the_bounds_own_minimum(capsys):
    paper = json.loads(command(capsys, "plan --budget 1e30 --horizon 1000000 --json").out)["paper"]
    assert (paper["resolve_every"], paper["resolves"]) == (4, 250_000)
    assert "best f is 4." in command(capsys, "plan --budget 1e30").out


def test_each_frequency_is_simulated_at_the_lag_that_the_rate_gives(capsys):
    ran = command(capsys, f"{SMALL} --rate 2000 --resolve-seconds 0.01 --json")
    assert json.loads(ran.out)["fastest_resolve_every"] == 20
    found = [(row["resolve_every"], row["lag"], row["keeps_up"]) for row in ran.results]
    assert found == [(None, 20, False), (20, 20, True), (32, 20, True), (100, 20, True)]
    same = command(capsys, SMALL.replace("plan", "simulate"), "--resolve-every=32", "--lag=20", "--json")
    assert ran.results[2]["regret"] == same.results[0]["regret"]


def test_the_resolve_time_is_measured(capsys):
    rows = command(capsys, f"{SMALL} --rate 100000 --resolve-every 50 --resolve-every 5000 --json").results
    assert [row["resolve_every"] for row in rows] == [None, 50, 5000]
    assert all(0 < row["lag"] == min(1000, math.ceil(row["resolve_seconds"] * 1e5)) for row in rows)


def test_a_rate_that_nothing_keeps_up_with_is_said_so(capsys):
    assert "no re-solve ends" in command(capsys, f"{SMALL} --rate 1e300 --resolve-seconds 1e300").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "give --rate"),
        ("--budget 1", "the cheapest costs"),
        ("--rate 0", "--rate"),
        ("--rate inf", "--rate"),
    ],
)
def test_a_mistake_gets_one_line(capsys, flags, message):
    assert message in command(capsys, f"plan {flags}").refusal
