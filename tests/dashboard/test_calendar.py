"""A pool's calendar in a real browser, whose own time zone is not the pool's."""

import re
from datetime import date, timedelta
from urllib.parse import parse_qs, urlsplit

from playwright.async_api import expect

from tests.dashboard.test_dashboard import overflows, tile

ZONE = "Pacific/Auckland"
FIRST = date(date.today().year + 1, 3, 10)


def day(number):
    return FIRST + timedelta(number)


def cell(page, name, start):
    return page.locator(f'#calendar .period[title^="{name}, {start} to"]:visible')


async def test_days_are_shown_as_months(page, service, client):
    client.create_pool({"rooms": 4}, per="day", time_zone=ZONE, initial_prices={"rooms": 80})
    client.decide(900, [1], starts_at=day(0), ends_at=day(3))
    client.decide(900, [3], starts_at=day(1))
    await page.goto(service.url)
    await expect(page.locator("#calendar-months h3")).to_have_count(3)
    await expect(page.locator("#calendar .current")).to_have_count(1)
    await expect(tile(page, "Occupancy")).to_have_text("0%")
    await expect(page.locator("#pool")).not_to_contain_text("season")
    await expect(page.locator("#decisions small")).to_have_text([str(day(1)), f"{day(0)} to 03-13"])

    await page.get_by_label("Go to a date").fill(str(day(0)))
    await expect(cell(page, "rooms", day(0))).to_have_attribute("title", re.compile(r"1 of 4 sold \(25%\)"))
    await expect(cell(page, "rooms", day(0))).to_have_css("grid-column-start", str(day(0).isoweekday()))
    await expect(cell(page, "rooms", day(0)).locator("*")).to_have_text(["10", "80"])
    await expect(cell(page, "rooms", day(1)).locator("*")).to_have_text(["11", "full"])
    await page.get_by_role("button", name="Later").click()
    await expect(page.locator("#calendar-span")).to_have_text(f"{FIRST.year}-06-01 to 09-01")

    await page.get_by_label("Reward").fill("500")
    for start, end, answer in [
        (day(0), day(1), "accepted. Its price is 80."),
        (day(0), day(2), f"no capacity: rooms, at {day(1)}"),
        (day(2), day(1), "ends_at: must be later than starts_at"),
        (day(-900), day(1), "not on sale"),
    ]:
        await page.get_by_label("Starts").fill(str(start))
        await page.get_by_label("Ends").fill(str(end))
        await page.get_by_role("button", name="Quote").click()
        await expect(page.locator("#quote-answer")).to_contain_text(answer)
    await page.set_viewport_size({"width": 375, "height": 800})
    assert not await overflows(page)


async def test_of_a_large_calendar_only_what_is_shown_is_fetched(page, service, client):
    client.create_pool({f"type {i}": 9 for i in range(25)}, per="day", policy="fcfs")
    asked = []
    page.on("request", lambda r: "/calendar?" in r.url and asked.append(parse_qs(urlsplit(r.url).query)))
    await page.goto(service.url)
    await expect(page.locator("#calendar-rows td")).to_have_count(20 * 21)
    await expect(page.locator("#calendar-note")).to_contain_text("5 more resources")
    assert len(asked[0]["resource"]) == 20
    await page.get_by_label("Find a resource").fill("type 2")
    await expect(page.locator("#calendar-rows th")).to_have_count(6)
    await page.get_by_label("Shown in the calendar").select_option("type 24")
    await expect(page.locator("#calendar-months h3")).to_have_count(3)
    assert asked[-1]["resource"] == ["type 24"]
    await page.get_by_label("Go to a date").fill("2020-01-01")
    await expect(page.locator("#calendar-note")).to_contain_text("no longer kept")


async def test_short_periods_are_a_strip_and_a_plain_pool_has_none(page, service, client):
    per = {"gpus": "hour", "budget": "month"}
    client.create_pool(
        {"gpus": 8, "budget": 99, "once": 5}, per=per, time_zone=ZONE, horizon=9, policy="fcfs"
    )
    client.create_pool({"seats": 1}, horizon=9, pool="plain")
    start = date.today() + timedelta(3)
    client.decide(1, [8, 1, 1], starts_at=f"{start}T09:30", duration_seconds=3600)
    await page.goto(service.url)
    await expect(page.locator("#calendar-choice option")).to_have_text(["gpus", "budget"])
    await expect(page.locator("#decisions small")).to_have_text(f"{start} 09:30 to 10:30")
    await page.get_by_label("Go to a date").fill(str(start))
    await expect(page.locator("#calendar-rows td", has_text="full")).to_have_count(2)
    await expect(cell(page, "gpus", f"{start} 10:00")).to_have_text("full")
    await expect(page.get_by_label("Starts")).to_have_attribute("type", "datetime-local")
    await page.set_viewport_size({"width": 375, "height": 800})
    assert not await overflows(page)
    await page.get_by_label("Shown in the calendar").select_option("budget")
    await expect(page.locator("#calendar-rows td")).to_have_count(12)
    await page.get_by_role("link", name="plain").click()
    await expect(tile(page, "Expected")).to_be_visible()
    await expect(page.locator("#calendar")).to_be_hidden()
    await expect(page.get_by_label("Starts")).to_be_hidden()
