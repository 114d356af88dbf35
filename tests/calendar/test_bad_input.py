"""Each refusal names its field and changes nothing; and the limits are where they are said to be."""

import pytest

from bidprice.ledger import calendar
from bidprice.model import limits
from tests.support.calendars import DAY, day, hotel, stay
from tests.support.web import decide, get, refusal

CALENDAR, ORDER = "/pools/default/calendar", {"reward": 9, "demand": [1]}
WRONG_DATES = [
    (stay(2, 1), "ends_at"),
    (stay(2, 2), "ends_at"),
    ({"ends_at": day(-1)}, "ends_at"),
    (stay(1, 2) | {"duration_seconds": 5}, "duration_seconds"),
    *(({"duration_seconds": wrong}, "duration_seconds") for wrong in (0, -1, "5", True, 1e300)),
    *(
        ({"starts_at": wrong}, "starts_at")
        for wrong in ("", "2027-02-30", "1/2/2027", "20270201", True, [], 1e13)
    ),
    ({"ends_at": "2027-02-01T25:00"}, "ends_at"),
    ({"duration_seconds": 60 * limits.MAX_ORDER_PERIODS + 1}, "duration_seconds"),
    (stay(1, 40), "ends_at"),
]


async def check_everywhere(http, dates, field):
    for path in ("/decide", "/quote"):
        assert refusal(await http.post(path, json=ORDER | dates)) == (422, field)
    for before in (2, limits.MAX_BATCH_ORDERS - 1):
        reply = await http.post("/decide/batch", json={"orders": [*[ORDER] * before, ORDER | dates]})
        assert refusal(reply) == (422, f"orders[{before}].{field}")
    assert (await get(http, "/state"))["orders"] == 0


@pytest.mark.parametrize(("dates", "field"), WRONG_DATES)
async def test_an_orders_dates(rig, dates, field):
    await check_everywhere(await hotel(rig, per="minute", book_ahead_days=60), dates, field)


@pytest.mark.parametrize("dates", [{"starts_at": day(1)}, {"ends_at": day(1)}, {"duration_seconds": 1}])
async def test_dates_on_a_pool_without_a_calendar(rig, dates):
    await check_everywhere(await hotel(rig, per=None, horizon=9), dates, *dates)


async def test_the_calendars_routes_on_such_a_pool(rig):
    http = await hotel(rig, per=None, horizon=9)
    await decide(http, 9, [1], id="a")
    for reply, field in [
        (await http.get(CALENDAR), "pool"),
        (await http.patch(CALENDAR, json={"resources": {"rooms": 1}}), "pool"),
        (await http.delete("/pools/default/orders", params={"before": day(0)}), "pool"),
        (await http.patch("/pools/default/orders/a", json={"ends_at": day(1)}), "ends_at"),
        (await http.patch("/pools/default", json={"per": {"rooms": "day"}}), "per"),
        (await http.patch("/pools/default", json={"book_ahead_days": 9}), "book_ahead_days"),
    ]:
        assert refusal(reply) == (422, field)


@pytest.mark.parametrize(
    ("route", "given", "field"),
    [
        ("GET /calendar", {"from": "soon"}, "from"),
        ("GET /calendar", {"from": day(2), "until": day(2)}, "until"),
        ("GET /calendar", {"until": day(-1)}, "until"),
        ("GET /calendar", {"resource": "wings"}, "resource.wings"),
        ("DELETE /orders", {}, "before"),
        ("DELETE /orders", {"before": "3"}, "before"),
        ("PATCH /calendar", {}, "resources"),
        ("PATCH /calendar", {"resources": {"rooms": -1}}, "resources.rooms"),
        ("PATCH /calendar", {"resources": {"rooms": 1, "wings": 1}}, "resources.wings"),
        ("PATCH /calendar", {"resources": {"rooms": 1, "once": 1}}, "resources.once"),
        ("PATCH /calendar", {"resources": {"rooms": 1}, "to": day(3)}, "to"),
        ("PATCH /calendar", {"resources": {"rooms": 1}, "from": day(-3)}, "from"),
        ("PATCH /calendar", {"resources": {"rooms": 1}, "from": day(-99), "until": day(-98)}, "until"),
        ("PATCH /calendar", {"resources": {"rooms": 1}, "from": "2099-01-01"}, "from"),
        ("PATCH /calendar", {"resources": {"rooms": 1}, "until": day(40)}, "until"),
        ("PATCH /orders/a", {"ends_at": "later"}, "ends_at"),
        ("PATCH /orders/a", {"ends_at": day(40)}, "ends_at"),
        ("PATCH /orders/a", {"starts_at": "soon"}, "starts_at"),
        ("PATCH ", {"per": {"rooms": "day"}}, "per.rooms"),
        ("PATCH ", {"per": {"once": "day"}}, "per.once"),
        ("PATCH ", {"per": {"wings": "day"}}, "per.wings"),
        ("PATCH ", {"per": "day"}, "per"),
        ("PATCH ", {"resources": {"new": 1}, "per": {"new": "decade"}}, "per.new"),
        ("PATCH ", {"periods_from": day(0)}, "periods_from"),
    ],
)
async def test_the_other_routes(rig, route, given, field):
    resources = {"rooms": 2, "once": 2}
    http = await hotel(rig, resources=resources, per={"rooms": "minute"}, horizon=9, book_ahead_days=60)
    await decide(http, 9, [1, 1], id="a")
    before, (method, path) = await get(http, CALENDAR, until=day(1)), route.split(" ")
    reply = await http.request(
        method, f"/pools/default{path}", **{"json" if method == "PATCH" else "params": given}
    )
    assert refusal(reply) == (422, field)
    assert await get(http, CALENDAR, until=day(1)) == before


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"per": "fortnight"}, "per"),
        ({"per": {"a": "decade"}}, "per.a"),
        ({"per": {"c": "day"}}, "per.c"),
        ({"per": {"a": "day"}}, "horizon"),
        ({"per": {}}, "horizon"),
        ({"renew": "day"}, "renew"),
        ({"policy": "multi-start"}, "policy"),
        ({"pacing": "even"}, "pacing"),
        ({"book_ahead_days": 0}, "book_ahead_days"),
        ({"book_ahead_days": limits.MAX_BOOK_AHEAD_DAYS + 1}, "book_ahead_days"),
        ({"periods_from": "noon"}, "periods_from"),
        ({"per": None, "horizon": 9, "periods_from": day(0)}, "periods_from"),
    ],
)
async def test_settings(rig, settings, field):
    reply = await rig.http.put("/pools/new", json={"resources": {"a": 1, "b": 1}, "per": "day"} | settings)
    assert refusal(reply) == (422, field)


async def test_the_longest_order_and_the_largest_pages(rig):
    http, now = await hotel(rig, per="minute", book_ahead_days=40), rig.clock.now
    assert (await decide(http, 9, [1], duration_seconds=60 * limits.MAX_ORDER_PERIODS))["accepted"]
    change = {"until": now + 60 * limits.MAX_SHOWN_PERIODS, "resources": {"rooms": 7}}
    changed, _ = await rig.service.change_calendar("default", change)
    assert (len(changed.periods), changed.next) == (limits.MAX_SHOWN_PERIODS, None)
    page, _ = await rig.service.calendar("default", None, None)
    assert page.next == page.periods[-1].ends_at == changed.periods[-1].ends_at
    assert page.periods[-1].resources["rooms"].remaining == 6


async def test_a_ledger_that_is_full_refuses_until_periods_have_ended(rig, monkeypatch):
    monkeypatch.setattr(calendar, "MAX_KEPT_PERIODS", 4096)
    http = await hotel(rig, per="minute", book_ahead_days=40)
    assert (await decide(http, 9, [1], duration_seconds=2 * DAY))["accepted"]
    assert refusal(await http.post("/decide", json=ORDER | stay(3, 5))) == (503, None)
    change = {"from": day(3), "until": day(5), "resources": {"rooms": 1}}
    assert refusal(await http.patch(CALENDAR, json=change)) == (503, None)
    rig.clock.now += 2 * DAY
    assert (await decide(http, 9, [1], **stay(3, 5)))["accepted"]
