from prometheus_client.parser import text_string_to_metric_families

from bidprice.api import metrics, resource_metrics
from tests.support.web import decide


async def scrape(http):
    families = text_string_to_metric_families((await http.get("/metrics")).text)
    return {
        (sample.name, *(sample.labels[label] for label in sorted(sample.labels))): sample.value
        for family in families
        for sample in family.samples
    }


async def test_metrics_follow_the_books(http):
    await decide(http, 30, {"seats": 4}, hold_seconds=9)
    await decide(http, 5, {"seats": 7})
    await http.post("/decide", json={})
    expected = {
        ("bidprice_ready",): 1,
        ("bidprice_orders_total", "default"): 2,
        ("bidprice_season_accepted", "default"): 1,
        ("bidprice_season_revenue", "default"): 30,
        ("bidprice_open_holds", "default"): 1,
        ("bidprice_resource_remaining", "default", "seats"): 6,
        ("bidprice_requests_total", "/decide", "200"): 2,
        ("bidprice_requests_total", "/decide", "422"): 1,
        ("bidprice_request_seconds_bucket", "+Inf", "/decide"): 3,
    }
    samples = await scrape(http)
    assert {key: samples[key] for key in expected} == expected


async def test_labels_are_bounded(rig, monkeypatch):
    monkeypatch.setattr(metrics, "MAX_LABELLED_POOLS", 2)
    monkeypatch.setattr(resource_metrics, "_SHARED", 10)
    for n in range(4):
        await rig.create(id=f"p{n}", resources={f'"r{i}\\': 1 for i in range(50)}, horizon=9)
        await rig.http.get(f"/made-up/{n}")
        await rig.http.get(f"/pools/p{n}")
    samples = await scrape(rig.http)
    assert sum(key[0] == "bidprice_resource_price" for key in samples) == 30 + 20
    assert [samples["bidprice_unlabelled_resources", pool] for pool in ("p0", "p1")] == [20, 30]
    assert {key[1] for key in samples if key[0] == "bidprice_requests_total"} == {"other", "/pools/{id}"}
    assert samples["bidprice_pools",] == 4


async def test_a_thousand_resources_have_metrics_with_their_periods(rig):
    await rig.create(id="teams", resources={f"t{i}": 5 for i in range(1001)}, per="day")
    samples = await scrape(rig.http)
    assert (
        samples["bidprice_resource_remaining", "teams", "t999"],
        samples["bidprice_unlabelled_resources", "teams"],
    ) == (5, 1)
    start, end = (samples[f"bidprice_resource_period_{it}_seconds", "teams", "t0"] for it in ("start", "end"))
    assert start < rig.clock.now < end == start + 86_400


async def test_a_metric_shows_under_delivery(rig):
    await rig.create(id="dear", resources={"a": 100}, horizon=50, policy="fcfs", initial_prices={"a": 9})
    assert (await scrape(rig.http))["bidprice_under_delivering", "dear"] == 0
    await decide(rig.http, 1, {"a": 5}, pool="dear")
    assert (await scrape(rig.http))["bidprice_under_delivering", "dear"] == 1
