"""Rules and reports through both clients, which must agree with `Pool`; and through the commands."""

import json
from datetime import date, timedelta

import pytest

from bidprice import Client, Conflict, InvalidInput, NotFound, Pool
from tests.lab.commands import command

SETTINGS = {"per": "day", "policy": "fcfs", "time_zone": "Asia/Tokyo"}
FIRST = date.today() + timedelta(10)
STAY = {"starts_at": FIRST, "ends_at": FIRST + timedelta(2)}


async def test_rules_and_reports(connect, service, pool):
    client, rules = (
        connect(service.url, key="admin", pool=pool),
        {"floor": {"start": str(FIRST), "min_price": 80}},
    )
    await client.create_pool({"rooms": 2}, rules=rules, **SETTINGS)
    local, tag = Pool({"rooms": 2}, id=pool, rules=rules, **SETTINGS), (await client.settings_and_etag())[1]
    await client.set_rule("shut", segments=["agency"], closed=True, if_match=tag)
    local.set_rule("shut", segments=["agency"], closed=True)
    with pytest.raises(Conflict):
        await client.delete_rule("floor", if_match=tag)
    with pytest.raises(InvalidInput, match=r"^resources\[0\]"):
        await client.set_rule("wrong", resources=["roms"], closed=True)
    assert await client.rules() == local.rules() == rules | {"shut": {"segments": ["agency"], "closed": True}}
    assert await client.quote(9, [1], **STAY) == local.quote(9, [1], **STAY)
    for name, reward, segment in (("a", 9, None), ("b", 900, "agency"), ("c", 900, "web")):
        order = {"id": name, "segment": segment, **STAY}
        assert await client.decide(reward, [2], **order) == local.decide(reward, [2], **order)
    dates = FIRST, FIRST + timedelta(3)
    assert await client.rates(*dates, max_periods=2) == local.rates(*dates, max_periods=2)
    assert [(row.segment, row.refused, row.amounts["rooms"]) for row in await client.usage(by="segment")] == [
        (None, 1, 0),
        ("agency", 1, 0),
        ("web", 0, 4),
    ]
    assert [
        order["id"] for order in await client.log(reason="closed", start=date.today() - timedelta(2))
    ] == ["b"]
    await client.delete_rule("shut")
    with pytest.raises(NotFound):
        await client.delete_rule("shut")
    assert [(it.field, it.after is None) for it in await client.updates()] == [
        ("rules.shut", False),
        ("rules.shut", True),
    ]


def test_the_commands_write_tables(service, pool, tmp_path, capsys):
    with Client(service.url, key="admin", pool=pool) as client:
        client.create_pool({"rooms": 1}, **SETTINGS)
        client.decide(300, [1], **STAY)
    (file := tmp_path / "pool.toml").write_text(f'id = "{pool}"\nper = "day"\n[resources]\nrooms = 1\n')
    table, url = tmp_path / "rates.csv", f"--url {service.url}"
    rates = f"rates {url} --key caller --max-periods 1 --from {FIRST + timedelta(1)} --until"
    assert command(capsys, f"{rates} {FIRST + timedelta(3)}", file, "-o", table).status == 0
    assert "until" in command(capsys, f"{rates} soon", file, "-o", table).refusal
    assert table.read_text().splitlines()[1:] == [
        f"{FIRST + timedelta(days)},rooms,1,0,{is_open}" for days, is_open in ((1, "false"), (2, "true"))
    ]
    usage = f"usage {pool} {url} --key admin --by resource"
    assert command(capsys, usage).out == "resource,orders,refused,amount,revenue\nrooms,1,0,2,300\n"
    assert json.loads(command(capsys, usage, "--json").out)["total"]["revenue"] == 300
