"""A decision log that a release wrote still reads as an order file, whatever columns the log has gained."""

import csv
import json
import warnings

import numpy as np
import pytest

from bidprice import Client, Pool
from tests.promises.cli_surface import run
from tests.promises.old_logs import CAPACITIES, POOLS, SEASONS
from tests.promises.surface import RELEASES
from tests.support.server import Server

ORDERS = [order for season in SEASONS for order in season]
HORIZON = 8


def logs_of(releases):
    return pytest.mark.parametrize(
        ("log", "names"),
        [
            pytest.param(release / f"{pool}.{form}", names, id=f"{release.name}-{pool}.{form}")
            for release in releases
            for pool, names in POOLS.items()
            for form in ("csv", "jsonl", "pages.csv")
        ],
    )


every_log = logs_of(RELEASES)
# The first release's logs do not tell what became of the orders.
FIRST = "bc55cd8"
every_first_log = logs_of([release for release in RELEASES if release.name == FIRST])


def resources(names):
    return dict(zip(names, CAPACITIES, strict=True))


def arrays(season):
    return [order.reward for order in season], [order.demand for order in season]


def replay(folder, log, capacities, *flags):
    """The totals, and the rows of `--decisions`."""
    pool, decisions = folder / "pool.json", folder / "decisions.csv"
    pool.write_text(json.dumps({"resources": capacities, "horizon": HORIZON}))
    output, errors = run("replay", pool, log, "--json", "--decisions", decisions, *flags)
    assert "warning" not in errors
    with decisions.open(newline="", encoding="utf-8") as file:
        return json.loads(output)["results"][0], list(csv.DictReader(file))


@pytest.fixture(scope="module")
def client():
    with Server("--store", "memory") as server, Client(server.url) as client:
        yield client


@every_log
@pytest.mark.parametrize("flags", [(), ("--decimal", "comma")], ids=["no flags", "decimal comma"])
def test_replay_decides_the_orders_that_were_sent(tmp_path, log, names, flags):
    totals, rows = replay(tmp_path, log, resources(names), *flags)
    assert (totals["orders"], totals["seasons"]) == (len(ORDERS), len(SEASONS))
    for order, row in zip(ORDERS, rows, strict=True):
        if order.id:  # `--decisions` marks an id that starts like a formula
            assert row["id"] == ("'" if order.id[0] in "=-" else "") + order.id
    if log.parent.name != FIRST:
        return
    expected = [Pool(resources(names), horizon=HORIZON).decide_many(*arrays(season)) for season in SEASONS]
    assert [row["reason"] for row in rows] == [reason for each in expected for reason in each.reasons]
    assert [float(row["price"]) for row in rows] == pytest.approx(
        [price for each in expected for price in each.prices], rel=1e-12
    )


@every_log
def test_every_row_counts_unless_the_log_tells_that_it_ended(tmp_path, log, names):
    totals, _ = replay(tmp_path, log, dict.fromkeys(names, 10_000), "--policy", "fcfs")
    assert totals["accepted"] == len(ORDERS)
    ended = () if log.parent.name == FIRST else ("1e5", "id")  # one was cancelled, and one expired
    assert totals["revenue"] == pytest.approx(
        sum(it.reward for it in ORDERS if it.id not in ended), rel=1e-12
    )


@every_log
def test_resources_named_like_columns_take_nothing_from_those_columns(tmp_path, log, names):
    unused = dict.fromkeys(("price", "status", "sequence", "time", "segment", "option"), 0)
    totals, _ = replay(tmp_path, log, unused | dict.fromkeys(names, 10_000), "--policy", "fcfs")
    assert totals["accepted"] == len(ORDERS)


@every_first_log
def test_a_pool_learns_from_it_as_from_the_orders_themselves(tmp_path, log, names):
    def prices(pool):
        return pool.decide_many(*arrays(SEASONS[0])).prices

    settings = {"resources": resources(names), "horizon": HORIZON}
    file = tmp_path / "pool.json"
    file.write_text(json.dumps(settings | {"history": [{"file": str(log), "decimal": "comma"}]}))
    with warnings.catch_warnings(action="error", category=UserWarning):
        pools = Pool(**settings, history=[log]), Pool.from_file(file)
    expected = prices(Pool(**settings, history=map(arrays, SEASONS)))
    assert not np.allclose(expected, prices(Pool(**settings)))
    for pool in pools:
        np.testing.assert_allclose(prices(pool), expected, rtol=1e-12)


@every_log
@pytest.mark.parametrize("options", [{}, {"decimal": "comma"}], ids=["no options", "decimal comma"])
def test_the_service_takes_it_as_a_history(client, log, names, options):
    client.create_pool(resources(names), pool=names[0], horizon=HORIZON)
    receipt = client.set_history(log, pool=names[0], **options)
    assert (receipt.seasons, receipt.orders, receipt.warnings) == (len(SEASONS), len(ORDERS), [])
