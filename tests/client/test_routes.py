"""Both clients against a real service."""

import asyncio
import gzip
import inspect
import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pytest

from bidprice import AccessDenied, AsyncClient, Client, Conflict, InvalidInput, NotFound, Pool
from tests.files.samples import parquet


async def test_answers_are_those_of_a_pool_in_this_process(client):
    local = Pool({"seats": 10, "bags": 5}, horizon=100, policy="fcfs")
    for _ in range(4):
        quote, theirs, ours = (
            await client.quote(5, [3, 1]),
            await client.decide(5, [3, 1]),
            local.decide(5, [3, 1]),
        )
        assert (theirs.reason, theirs.sequence, theirs.resource) == (
            ours.reason,
            ours.sequence,
            ours.resource,
        )
        assert (quote.accepted, quote.resource) == (ours.accepted, ours.resource)
    assert theirs.resource == "seats"
    assert (await client.state()).resources == local.state().resources


@pytest.mark.parametrize("id", ["a/b", "50%", "%2F", "a?b=c#d", ".", "..", "a/../b", "/", "x/cancel", "é ✓"])
async def test_any_id_survives_the_url(client, id):
    await client.decide(5, {"seats": 2}, id=id, hold_seconds=600)
    assert (await client.order(id)).status == "held"
    assert (await client.confirm(id, demand={"seats": 1})).changes[-1].demand == {"seats": 1}
    cancelled = await client.cancel(id)
    assert (cancelled.id, cancelled.status) == (id, "cancelled")


async def test_a_batch_keeps_given_ids_and_makes_ascending_ones(client):
    orders = [{"reward": 1, "demand": [1, 0]} for _ in range(20)] + [{"id": "x", "reward": 1, "demand": {}}]
    ids = [decision.id for decision in await client.decide_batch(orders)]
    made = [*ids[:-1], (await client.decide(1, {})).id, Client.new_id()]
    assert ids[-1] == "x"
    assert made == sorted(set(made))
    assert all(id[0].isalpha() for id in made)
    assert "id" not in orders[0]


async def test_numpy_values_and_decimals_are_numbers(client):
    await client.decide(np.float32(1.5), np.array([1, 2]), id=np.str_("n"))
    await client.decide(Decimal("2.25"), {"seats": np.int64(3)})
    await client.decide_batch([{"reward": np.int8(1), "demand": (np.float64(1), 0)}])
    state = await client.state()
    assert (state.revenue, state.resources["seats"].sold, state.resources["bags"].sold) == (4.75, 5, 2)


@pytest.mark.parametrize(
    ("reward", "demand", "field", "detail"),
    [
        (float("nan"), [1, 1], "reward", "must be a finite number"),
        (1, np.array([1, np.inf]), "demand[1]", "must be a finite number"),
        (True, [1, 1], "reward", "must be a valid number"),
        (1, {"wings": 1}, "demand.wings", "unknown resource; the pool has seats, bags"),
    ],
)
async def test_a_bad_order_names_its_field(client, reward, demand, field, detail):
    with pytest.raises(InvalidInput) as caught:
        await client.decide(reward, demand)
    assert (caught.value.field, caught.value.detail) == (field, detail)


async def test_errors_are_the_models(client, connect, service, pool):
    await client.decide(1, [1, 0], id="a")
    with pytest.raises(Conflict, match=r"^id: is already used"):
        await client.decide(2, [1, 0], id="a")
    with pytest.raises(NotFound):
        await client.delete_pool(pool="absent")
    with pytest.raises(InvalidInput, match=r"^pool: "):
        await client.delete_pool(pool=f"{pool}/history")
    with pytest.raises(InvalidInput, match=r"^id: "):
        await client.order("")
    with pytest.raises(AccessDenied, match="valid key"):
        await connect(service.url).pools()
    with pytest.raises(AccessDenied, match="admin key"):
        await connect(service.url, key="caller\n").delete_pool(pool=pool)


async def test_a_pool_from_its_making_to_its_end(client, pool, tmp_path):
    changed = await client.change_pool(resources={"seats": np.int64(20)}, paused=True)
    assert (changed.resources, changed.paused) == ({"seats": 20, "bags": 5}, True)
    assert await client.settings() == changed
    (tmp_path / "past.csv").write_text("Fare,seats\n5,1\n6,2\n")
    assert (await client.set_history(tmp_path / "past.csv", column=["reward=Fare"])).orders == 2
    export = gzip.compress(b"Kind,Rate,Nights\nStay,free,2\nStay,80,1\nGroup,70,3\nFee,,\nStay,1,9\n")
    receipt = await client.set_history(
        export,
        column={"reward": "Rate", "periods": "Nights"},
        where={"Kind": ["Stay", "Group"]},
        skip="Nights=9",
        set={"seats": 1},
        zero=["free"],
        reward_per_period=True,
    )
    assert receipt.orders == 3
    assert (await client.set_history(parquet(reward=[5.0, 7.0], seats=[1, 2]))).orders == 2
    assert (await client.state()).pace.history_seasons == 1
    await client.delete_history()
    assert (await client.state()).pace.history_seasons == 0
    assert (await client.seasons(), await client.prune(before=1)) == ([], 0)
    assert pool in [summary.id for summary in await client.pools()]
    await client.delete_pool()
    assert pool not in [summary.id for summary in await client.pools()]


async def test_a_window_is_given_as_datetimes(client, pool):
    window = {"opens_at": datetime(2030, 1, 1), "closes_at": datetime(2030, 2, 1)}
    made = await client.create_pool({"a": 1}, id=f"{pool}-2", time_zone="Asia/Tokyo", **window)
    assert made.opens_at == datetime(2029, 12, 31, 15, tzinfo=UTC)


async def test_the_log_is_read_across_pages(client):
    for count in (10_000, 50):
        await client.decide_batch([{"reward": 1, "demand": [1, 0]}] * count)
    assert [order["sequence"] for order in await client.log(after=10)] == list(range(11, 10_051))
    parts = await client.export()
    assert len(parts) == 2
    assert (await client.set_history(b"".join(parts))).orders == 10_050


async def test_many_calls_at_once_are_each_answered_once(service, pool):
    async with AsyncClient(service.url, key="admin", pool=pool) as client:
        await client.create_pool({"seats": 100}, horizon=300, policy="fcfs")
        answers = await asyncio.gather(*(client.decide(1, [1]) for _ in range(300)))
    assert sorted(answer.sequence for answer in answers) == list(range(1, 301))
    assert sum(answer.accepted for answer in answers) == 100


_FORKING = """
import os, sys
from bidprice import AsyncClient, Client
client = Client(sys.argv[1], key="admin", pool=sys.argv[2], retry_seconds=0, timeout_seconds=60)
client.create_pool({"seats": 1}, horizon=1000)
child = os.fork()
for n in range(50):
    assert client.order(client.decide(n + 100 * bool(child), [1]).id).reward == n + 100 * bool(child)
if child:
    assert os.waitpid(child, 0)[1] == 0
    print(client.state().orders, sorted({"numba", "highspy"} & sys.modules.keys()))
"""


def test_a_fork_shares_neither_ids_nor_connections_and_no_solver_is_loaded(service, pool):
    command = [sys.executable, "-c", _FORKING, service.url, pool]
    assert subprocess.check_output(command, text=True, timeout=120) == "100 []\n"


def test_the_two_clients_take_the_same_arguments():
    def methods(kind):
        public = (name for name in dir(kind) if not name.startswith("_") and not name.endswith("close"))
        return {name: inspect.signature(getattr(kind, name)).parameters for name in public}

    assert methods(Client) == methods(AsyncClient)


@pytest.mark.parametrize(
    "given",
    [
        *({"url": url} for url in ("localhost:8000", [], "http://", "http://127.0.0.1:99999")),
        *({"key": "a b"}, {"pool": ""}, {"timeout_seconds": 0}, {"retry_seconds": float("nan")}),
    ],
)
def test_bad_settings_are_refused_at_once(given):
    with pytest.raises(InvalidInput) as caught:
        Client(**given)
    assert [caught.value.field] == list(given)


async def test_doubt_and_pacing_are_set_and_the_doubt_changed_live(client):
    made = await client.create_pool(
        {"ads": 100}, pool="paced", horizon=1000, horizon_error=0.5, pacing="even"
    )
    assert (made.horizon_error, made.pacing) == (0.5, "even")
    answers = await client.decide_batch([{"reward": 1, "demand": [1]}] * 100, pool="paced")
    assert 9 <= sum(answer.accepted for answer in answers) <= 12
    assert (await client.state(pool="paced")).pace.expected_orders_high > 1500
    assert (await client.change_pool(pool="paced", horizon=900)).horizon_error == 0.5
    await client.change_pool(pool="paced", horizon_error=0)
    assert (await client.state(pool="paced")).pace.expected_orders_high == 900
    with pytest.raises(InvalidInput, match="pacing"):
        await client.change_pool(pool="paced", pacing="revenue")
    await client.delete_pool(pool="paced")
