"""Orders with options, through the service."""

import json

import pytest

from bidprice.model.limits import MAX_OPTION_AMOUNTS, MAX_OPTIONS, MAX_ORDER_PERIODS
from bidprice.store.audit import audit
from tests.lab.commands import command
from tests.support import options
from tests.support.options import WIDTH, as_bodies, draw
from tests.support.rig import START

SEAT = {"name": "seat", "reward": 5, "demand": {"seats": 6}}
CARGO = {"name": "cargo", "reward": 7, "demand": {"cargo": 1}}
RESOURCES = {f"r{i}": 30 for i in range(WIDTH)}


async def post(http, body, path="/decide"):
    return (await http.post(path, json=body)).raise_for_status().json()


async def test_the_answer_names_the_option_and_a_retry_gets_the_same(rig, http):
    orders = [{"id": name, "options": [SEAT, CARGO]} for name in "abc"]
    answers = [await post(http, order) for order in orders]
    assert [(each.get("option"), each["reason"]) for each in answers] == [
        ("cargo", "accepted"),
        ("seat", "accepted"),
        (None, "no_capacity"),
    ]
    await rig.restart()
    assert (await post(rig.http, {"orders": orders}, "/decide/batch"))["decisions"] == answers
    assert (await rig.state()).revenue == 12
    for other in ([CARGO, SEAT], [SEAT], [SEAT, CARGO | {"name": "hold"}], [SEAT, CARGO | {"reward": 8}]):
        assert (await rig.http.post("/decide", json={"id": "a", "options": other})).status_code == 409


async def test_a_quote_and_a_record_tell_of_every_option(rig):
    await rig.create(
        resources={"seats": 10, "cargo": 0}, horizon=100, policy="first-order", initial_prices={"seats": 0.5}
    )
    weighed = [{"name": "seat", "price": 3.0, "fits": True}, {"name": "cargo", "price": 0.0, "fits": False}]
    quote = await post(rig.http, {"options": [SEAT, CARGO]}, "/quote")
    assert (quote["option"], quote["price"], quote["options"]) == ("seat", 3.0, weighed)
    await post(rig.http, {"id": "a", "options": [SEAT, CARGO]})
    record = (await rig.http.get("/pools/default/orders/a")).json()
    assert (record["option"], record["reward"], record["demand"]) == ("seat", 5, {"seats": 6})
    undated = {"starts_at": None, "ends_at": None}
    assert record["options"] == [SEAT | weighed[0] | undated, CARGO | weighed[1] | undated]


async def test_holds_and_changes_are_to_the_option_taken(rig, http):
    for name in "ab":
        await post(http, {"id": name, "options": [SEAT, CARGO], "hold_seconds": 60})
    assert {name: each.held for name, each in (await rig.state()).resources.items()} == {
        "seats": 6,
        "cargo": 1,
    }
    await post(http, {"demand": {"seats": 4}}, "/pools/default/orders/b/confirm")
    await rig.restart()
    rig.clock.now += 61
    state = await rig.state()
    assert (state.revenue, state.resources["seats"].sold, state.resources["cargo"].sold) == (5, 4, 0)
    revived = await post(rig.http, {"revive": True}, "/pools/default/orders/a/confirm")
    assert revived["changes"][-1]["demand"] == {"cargo": 1}
    assert not (await rig.node.in_store(audit)).problems


def many(count):
    return [SEAT | {"name": str(place)} for place in range(count)]


@pytest.mark.parametrize(
    ("order", "field"),
    [
        ({"options": []}, "options"),
        ({"options": {"name": "seat"}}, "options"),
        ({"options": [SEAT], "reward": 1}, "options"),
        ({"options": [SEAT], "demand": [1, 0]}, "options"),
        ({"options": many(MAX_OPTIONS + 1)}, "options"),
        ({"options": [each | {"demand": [0] * (MAX_OPTION_AMOUNTS // 9)} for each in many(10)]}, "options"),
        ({"options": [SEAT, CARGO, SEAT]}, "options[2].name"),
        ({"options": [SEAT, CARGO | {"name": ""}]}, "options[1].name"),
        ({"options": [SEAT, {"name": "x", "demand": [1, 0]}]}, "options[1].reward"),
        ({"options": [SEAT, CARGO | {"demand": {"wings": 1}}]}, "options[1].demand.wings"),
        ({"options": [SEAT, CARGO | {"demand": [1]}]}, "options[1].demand"),
        ({"options": [SEAT, CARGO | {"demand": [0, -1]}]}, "options[1].demand.cargo"),
        ({"options": [SEAT | {"hold_seconds": 5}]}, "options[0].hold_seconds"),
        ({"options": [SEAT, CARGO | {"starts_at": "2027-02-01"}]}, "options[1].starts_at"),
        ({"options": None}, "reward"),
        ({"reward": 1}, "demand"),
    ],
)
async def test_bad_options_are_refused_by_name(rig, http, order, field):
    good = {"reward": 1, "demand": [1, 0]}
    for path, body, prefix in (
        ("/decide", order, ""),
        ("/quote", order, ""),
        ("/decide/batch", {"orders": [good, order]}, "orders[1]."),
        ("/decide/batch", {"orders": [good] * 9000 + [order]}, "orders[9000]."),
    ):
        response = await http.post(path, json=body)
        assert (response.status_code, response.json()["field"]) == (422, prefix + field)
    assert (await rig.state()).orders == 0


async def test_the_largest_order_is_taken(rig):
    width = MAX_OPTION_AMOUNTS // MAX_OPTIONS
    await rig.create(resources={f"r{i}": 5 for i in range(width)}, horizon=10)
    offers = [{"name": str(n), "reward": n % 700, "demand": [1] * width} for n in range(MAX_OPTIONS)]
    assert (await post(rig.http, {"id": "a", "options": offers}))["option"] == "699"
    assert len((await rig.http.get("/pools/default/orders/a")).json()["options"]) == MAX_OPTIONS


async def test_a_large_batch_gets_the_answers_of_small_ones(rig):
    orders = [
        {"id": str(n), "options": each} for n, each in enumerate(as_bodies(draw(options.impressions, 3000)))
    ]
    orders[5] = {"id": "5", "reward": 9, "demand": {"r0": 1}}
    answers = {}
    for name, size in (("large", 3000), ("small", 50)):
        await rig.create(id=name, resources=dict.fromkeys(RESOURCES, 400), horizon=3000, policy="first-order")
        answers[name] = [
            (answer.get("option"), answer["price"])
            for start in range(0, 3000, size)
            for answer in (
                await post(rig.http, {"pool": name, "orders": orders[start : start + size]}, "/decide/batch")
            )["decisions"]
        ]
    assert answers["large"] == answers["small"]
    logged = (await rig.service.reports.log("large", 0, 3000))[0]
    assert [(record.get("option"), record["price"]) for record in logged] == answers["large"]


@pytest.mark.parametrize("loses_learning", [False, True])
async def test_a_restart_keeps_every_option_to_learn_from(rig, monkeypatch, loses_learning):
    await rig.create(resources=RESOURCES, renew="hour")
    for number, offers in enumerate(as_bodies(draw(options.impressions, 150))):
        rig.clock.now += 40
        await post(rig.http, {"options": offers})
        if number == 120:
            await rig.http.patch("/pools/default", json={"resources": {"r0": 31}})  # a snapshot
    await rig.settle()

    def kept():
        every = rig.core().pricing.sample.view().orders, rig.core().history.seasons[0].orders
        return [(each.options.firsts.tolist(), each.options.terms.rewards.tolist()) for each in every]

    before, sold = kept(), [each.sold for each in (await rig.state()).resources.values()]
    if loses_learning:
        monkeypatch.setattr(type(rig.core().pricing.policy), "state_version", 99)
    await rig.restart()
    state = await rig.state()
    assert (kept(), [each.sold for each in state.resources.values()], state.resolves.failed) == (
        before,
        sold,
        0,
    )


async def test_a_history_may_have_options(rig):
    await rig.create(resources={"a": 2, "b": 2}, horizon=8)
    rows = [f"{n},{name},{reward},{name}=1" for n in range(8) for name, reward in (("a", 10), ("b", 50))]
    receipt = await rig.http.put(
        "/pools/default/history", content="\n".join(["id,option,reward,demand", *rows])
    )
    assert (receipt.json()["orders"], receipt.json()["warnings"]) == (8, [])
    await rig.settle()
    prices = {name: each.price for name, each in (await rig.state()).resources.items()}
    assert 5 < prices["a"] <= 10 < 35 < prices["b"] <= 50


@pytest.mark.parametrize("timing", [{"horizon": 200}, {"per": "hour"}])
async def test_the_log_replays_to_the_same_choices(rig, tmp_path, capsys, timing):
    settings = {"resources": dict.fromkeys(RESOURCES, 8), "policy": "fcfs", **timing}
    await rig.create(**settings)
    taken = []
    for number, offers in enumerate(as_bodies(draw(options.bids, 120))):
        rig.clock.now += 70
        offers[0]["name"] = "007"
        if "per" in timing:
            offers[-1] |= {"starts_at": rig.clock.now + 3600, "duration_seconds": 5000}
        body = {"options": offers} if number % 7 else {"reward": 1.5, "demand": {"r0": 0.25}}
        answer = await post(
            rig.http, body | {"id": f"o{number}", "hold_seconds": 100 if number % 3 else None}
        )
        taken.append(answer.get("option", ""))
        rig.clock.now += 1
        if answer["accepted"] and number % 2:
            await rig.service.confirm("default", answer["id"], {"reward": 2.5})
        if answer["accepted"] and number % 5 == 0:
            await rig.service.amend("default", answer["id"], {"reward": 3.5})
    rig.clock.now += 200
    (tmp_path / "pool.json").write_text(json.dumps(settings))
    for form in ("csv", "jsonl"):
        (tmp_path / "log").write_bytes(
            (await rig.http.get("/pools/default/orders", params={"format": form})).content
        )
        ran = command(
            capsys, "replay --json", tmp_path / "pool.json", tmp_path / "log", "--decisions", tmp_path / "out"
        )
        assert "warning" not in ran.err
        assert ran.results[0]["revenue"] == pytest.approx((await rig.state()).revenue)
        assert [line.split(",")[-1] for line in (tmp_path / "out").read_text().splitlines()] == [
            "option",
            *taken,
        ]


async def test_on_a_calendar_each_option_has_its_own_dates(rig):
    await rig.create(resources={"gpus": 4}, per="hour", policy="fcfs")
    order = {
        "duration_seconds": 3600,
        "options": [
            {"name": "past", "reward": 99, "demand": [1], "starts_at": START - 7200},
            {"name": "fast", "reward": 9, "demand": [3]},
            {"name": "slow", "reward": 7, "demand": [1], "ends_at": START + 3 * 3600},
            {"name": "later", "reward": 5, "demand": [3], "starts_at": START + 7200},
        ],
    }
    answers = [await post(rig.http, order | {"id": name, "hold_seconds": 9000}) for name in "abcd"]
    assert [answer.get("option") for answer in answers] == ["fast", "slow", "later", None]
    assert (answers[-1]["reason"], answers[-1]["period"]) == ("no_capacity", "2027-01-15T08:00:00Z")
    await rig.restart()
    assert [await post(rig.http, order | {"id": name, "hold_seconds": 9000}) for name in "abcd"] == answers
    record = (await rig.http.get("/pools/default/orders/c")).json()
    assert (record["starts_at"], record["ends_at"]) == ("2027-01-15T10:00:00Z", "2027-01-15T11:00:00Z")
    assert [each["ends_at"][11:13] for each in record["options"]] == ["07", "09", "11", "11"]
    await rig.service.cancel("default", "c")
    assert (await post(rig.http, order, "/quote"))["option"] == "later"
    assert (await post(rig.http, order | {"options": order["options"][:1]}))["reason"] == "closed"
    assert not (await rig.node.in_store(audit)).problems
    order["options"][2]["ends_at"] = START - 1
    assert (await rig.http.post("/decide", json=order)).json()["field"] == "options[2].ends_at"


async def test_the_periods_of_all_the_options_count_against_the_limit(rig):
    await rig.create(resources={"gpus": 4}, per="minute", policy="fcfs")
    job = {"reward": 1, "demand": [1], "starts_at": START, "duration_seconds": 60 * MAX_ORDER_PERIODS // 10}
    offers = [job | {"name": str(place)} for place in range(11)]
    assert (await post(rig.http, {"options": offers[:10]}))["accepted"]
    response = await rig.http.post("/decide/batch", json={"orders": [job, {"options": offers}]})
    assert (response.status_code, response.json()["field"]) == (422, "orders[1].options")
