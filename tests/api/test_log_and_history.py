import asyncio
import csv
import json

import numpy as np
import pytest

from bidprice.api.history_reader import HistoryReader
from bidprice.cli.main import main
from bidprice.runtime import solving
from tests.support.rig import HeldSolver, Rig, broken, eventually
from tests.support.web import decide, get, lines, refusal, seats

LOG = "/pools/default/orders"
HISTORY = "reward,seats\n" + "".join(f"{reward},1\n" for reward in range(1, 101))


def stream(count):
    random = np.random.default_rng(3)
    rewards, demands = random.uniform(0, 10, count).tolist(), random.uniform(0, 2, (count, 2)).tolist()
    ids = ["007", "=1+1", "1e5", *(f"n{n}" for n in range(3, count))]
    return [{"id": i, "reward": r, "demand": a} for i, r, a in zip(ids, rewards, demands, strict=True)]


async def test_the_log_is_paged_by_links(http):
    await http.post("/decide/batch", json={"orders": stream(25)})
    await http.post(f"{LOG}/007/cancel")
    url, pages = f"{LOG}?limit=10", []
    while url:
        reply = await http.get(url)
        pages.append(lines(reply))
        url = reply.links.get("next", {}).get("url")
    assert [len(page) for page in pages] == [10, 10, 5]
    assert [record["sequence"] for page in pages for record in page] == list(range(1, 26))
    assert pages[0][0]["status"] == "cancelled"
    assert lines(await http.get(f"{LOG}?latest=true&limit=2")) == pages[-1][-2:]
    assert lines(await http.get(f"{LOG}?after=25")) == []
    assert (await http.get(LOG, headers={"accept": "text/csv"})).text.splitlines()[1].startswith("'007,")


@pytest.mark.parametrize(
    ("policy", "format"),
    [("auto", "csv"), ("multi-phase", "jsonl"), ("multi-start", "csv"), ("fcfs", "jsonl")],
)
async def test_replaying_the_export_gives_the_decisions_of_the_service(rig, tmp_path, policy, format):
    settings = {"resources": {"a": 60, "b": 75}, "horizon": 200, "policy": policy}
    await rig.create(**settings)
    answers = []
    for order in stream(220):
        answers.append(await decide(rig.http, **order))
        await rig.settle()  # so that re-solves land where they do with no lag
    pool, log, out = tmp_path / "pool.json", tmp_path / f"log.{format}", tmp_path / "out.csv"
    pool.write_text(json.dumps(settings))
    log.write_bytes((await rig.http.get(LOG, params={"format": format})).content)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["replay", str(pool), str(log), "--decisions", str(out)])
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert [(row["id"].lstrip("'"), row["reason"]) for row in rows] == [
        (a["id"], a["reason"]) for a in answers
    ]
    assert [float(row["price"]) for row in rows] == pytest.approx([a["price"] for a in answers], rel=1e-9)
    assert len({answer["reason"] for answer in answers}) > 1


@pytest.mark.parametrize("format", ["csv", "jsonl"])
async def test_the_export_is_a_history_as_it_is(http, format):
    await http.post("/decide/batch", json={"orders": stream(25)})
    export = await http.get(LOG, params={"format": format})
    receipt = await http.put("/pools/default/history", content=export.content)
    assert receipt.json() == {"seasons": 1, "orders": 25, "warnings": [], "estimated_orders": 0}


async def test_a_history_prices_the_first_order_and_is_stored(rig):
    await rig.create(resources={"seats": 20}, horizon=100)
    await rig.http.put("/pools/default/history", content=HISTORY.encode("utf-16"))
    await rig.settle()
    price = (await seats(rig.http))["price"]
    assert 60 < price < 95  # a fifth of the orders fit
    await rig.restart()
    assert (await seats(rig.http))["price"] == price
    assert (await get(rig.http, "/state"))["pace"]["history_seasons"] == 1
    assert (await rig.http.delete("/pools/default/history")).status_code == 204
    await rig.restart()
    assert (await get(rig.http, "/state"))["pace"]["history_seasons"] == 0


async def test_a_bad_history_leaves_the_last(http):
    await http.put("/pools/default/history", content=HISTORY)
    for body in (HISTORY + "many,1\n", "", "\0\1\2"):
        assert refusal(await http.put("/pools/default/history", content=body))[0] == 422
    assert (await get(http, "/state"))["pace"]["history_seasons"] == 1


async def test_a_history_is_not_given_to_a_pool_that_took_the_name_meanwhile(rig, http, monkeypatch):
    read = HistoryReader.read

    async def slowly(*arguments):
        await rig.node.delete("default")
        await rig.create(resources={"rooms": 1}, horizon=9)
        return await read(*arguments)

    monkeypatch.setattr(HistoryReader, "read", slowly)
    assert refusal(await http.put("/pools/default/history", content="reward,cargo\n1,1\n")) == (409, None)


@pytest.mark.parametrize("solve", [solving.solve, broken])
async def test_a_history_is_answered_once_its_prices_are_in(tmp_path, solve):
    async with Rig(tmp_path, solve=HeldSolver()) as rig:
        await rig.create(resources={"seats": 5}, horizon=50)
        past = "reward,seats\n" + "".join(f"{100 + n},1\n" for n in range(50))
        sending = asyncio.create_task(rig.http.put("/pools/default/history", content=past))
        await eventually(lambda: rig.core().job)
        await asyncio.sleep(0.1)
        assert not sending.done()
        rig.solve.let_go(solve)
        warnings = (await sending).json()["warnings"]
        if solve is broken:
            assert "the solver broke" in warnings[-1]
        else:
            assert (warnings, (await decide(rig.http, 50, [1]))["reason"]) == ([], "below_price")
