"""A calendar through both clients, which must agree with `Pool`."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from bidprice import InvalidInput, Pool

ZONE = ZoneInfo("Asia/Tokyo")
SETTINGS = {"per": "day", "time_zone": ZONE.key, "policy": "fcfs"}
FIRST = date.today() + timedelta(10)


def day(number):
    return FIRST + timedelta(number)


def midnight(number):
    return datetime.combine(day(number), time(), ZONE)


@pytest.fixture
async def hotel(connect, service, pool):
    client = connect(service.url, key="admin", pool=pool)
    await client.create_pool({"rooms": 2}, **SETTINGS)
    return client


@pytest.mark.parametrize(
    "start",
    [
        day(0),
        day(0).isoformat(),
        midnight(0),
        midnight(0).replace(tzinfo=None),
        midnight(0).timestamp(),
        np.datetime64(day(0)),
        np.datetime64(midnight(0).astimezone(UTC).replace(tzinfo=None), "ns"),
    ],
)
async def test_a_date_may_have_any_form(hotel, start):
    assert (await hotel.decide(1, [1], id="a", starts_at=start, duration_seconds=90_000)).accepted
    await hotel.decide_batch([{"reward": 1, "demand": [1], "starts_at": start, "ends_at": day(1)}])
    assert (await hotel.order("a")).starts_at == midnight(0)
    assert (await hotel.quote(1, [1], starts_at=start)).period == midnight(0)
    assert [period.resources["rooms"].sold for period in await hotel.calendar(start, day(3))] == [2, 1, 0]


async def test_it_answers_as_a_pool_does(hotel):
    own = Pool({"rooms": 2}, **SETTINGS)
    change = {"rooms": 1}, day(1), day(3)
    assert await hotel.set_capacity(*change) == own.set_capacity(*change)
    for name in "ab":
        stay = {"id": name, "starts_at": day(0), "ends_at": day(4)}
        answer, expected = await hotel.decide(9, [1], **stay), own.decide(9, [1], **stay)
        assert (answer.reason, answer.period, answer.retry_at) == (expected.reason, expected.period, None)
    assert answer.period == midnight(1)
    own.amend("a", ends_at=day(2))
    assert (await hotel.amend("a", ends_at=day(2))).changes[-1].ends_at == midnight(2)
    assert await hotel.calendar(day(0), day(5)) == own.calendar(day(0), day(5))
    full = await hotel.decide(9, [3])
    assert full.retry_at - full.period == timedelta(1)


async def test_a_long_calendar_is_read_page_by_page(connect, service, pool):
    client = connect(service.url, key="admin", pool=pool)
    await client.create_pool({f"type {i}": 1 for i in range(100)}, **SETTINGS)
    periods = await client.calendar(day(0), day(510))
    assert [period.starts_at for period in periods] == list(map(midnight, range(510)))


async def test_orders_are_pruned_by_date(hotel):
    await hotel.decide(1, [3])
    assert await hotel.prune(before=date(2020, 1, 1)) == 0
    assert await hotel.prune(before=midnight(0)) == 1
    assert await hotel.log() == []


async def test_a_wrong_date_is_named(hotel):
    for call, field in [
        (hotel.decide(1, [1], starts_at="tomorrow"), "starts_at"),
        (hotel.decide(1, [1], starts_at=day(1), ends_at=day(0)), "ends_at"),
        (hotel.calendar("soon"), "start"),
        (hotel.set_capacity({"rooms": -1}), "resources.rooms"),
        (hotel.prune(before="last year"), "before"),
    ]:
        with pytest.raises(InvalidInput) as raised:
            await call
        assert raised.value.field == field
