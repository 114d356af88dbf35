"""Short ways to make a calendar, read it and check its store."""

from datetime import date, timedelta

from bidprice.store.audit import audit

DAY = 86_400
TODAY = date(2027, 1, 15)  # by the rig's clock, as it starts


def day(number):
    return (TODAY + timedelta(number)).isoformat()


def midnight(number):
    return f"{day(number)}T00:00:00Z"


def stay(first, stop):
    return {"starts_at": day(first), "ends_at": day(stop)}


async def hotel(rig, rooms=2, **settings):
    await rig.create(**{"resources": {"rooms": rooms}, "per": "day", "policy": "fcfs"} | settings)
    return rig.http


async def nights(rig, first, stop, field="sold"):
    page, _ = await rig.service.calendar("default", day(first), day(stop))
    return [getattr(period.resources["rooms"], field) for period in page.periods]


async def check_store(rig):
    """The audit is clean, and a restart changes no period."""

    async def balances():
        page, _ = await rig.service.calendar("default", rig.clock.now - 9 * DAY, rig.clock.now + 40 * DAY)
        return [
            (period.starts_at, name, each.capacity, each.sold, each.held)
            for period in page.periods
            for name, each in period.resources.items()
        ]

    before = await balances()
    await rig.node.committer.idle()
    assert (report := audit(rig.store)).clean, report
    await rig.restart()
    assert await balances() == before
    assert (report := audit(rig.store)).clean, report
