import re

import pytest
from playwright.async_api import expect

from tests.support.console import PHONE, check_page, day, night, press, tile


@pytest.fixture
def hotel(client):
    rules = {
        "floor": {"from": day(2), "until": day(4), "min_price": 80},
        "works": {"from": day(7), "until": day(14), "weekdays": ["mon", "tue"], "closed": True},
        "agency": {"segments": ["agency"], "closed": True},
    }
    settings = {"per": "day", "time_zone": "Europe/Lisbon", "currency": "EUR", "overbooking": {"rooms": 12}}
    client.create_pool({"rooms": 40}, policy="fcfs", initial_prices={"rooms": 2e-4}, rules=rules, **settings)
    client.decide(5000, {"rooms": 31}, starts_at=day(2), ends_at=day(4))
    client.decide(2000, {"rooms": 12}, starts_at=day(3))
    client.set_capacity({"rooms": 0}, day(5))
    return client


async def test_a_period_shows_its_price_and_how_full_it_is_and_the_address_keeps_it(page, service, hotel):
    await page.goto(f"{service.url}/#default?from={day(0)}")
    await expect(tile(page, "Revenue")).to_have_text("€7,000")
    await expect(night(page, 1)).to_have_text("2€00%")
    await expect(night(page, 2)).to_have_text("3€8078%")
    await night(page, 2).click()
    panel = page.locator("#period")
    await expect(panel).to_contain_text(
        re.compile("31 of 40.*9, and 12 more by overbooking.*price at least €80")
    )
    await page.keyboard.press("ArrowRight")
    await expect(panel).to_contain_text("Overbooked3")
    await page.reload()
    await expect(night(page, 3)).to_have_attribute("aria-pressed", "true")
    await check_page(page)
    await page.emulate_media(color_scheme="dark")
    await page.set_viewport_size(PHONE)
    await check_page(page)


async def test_the_periods_that_look_closed_are_those_that_refuse_orders(page, service, hotel):
    hotel.change_pool(book_ahead_days=130)
    for start in (0, 62):
        await page.goto(f"{service.url}/#default?from={day(start)}")
        await expect(night(page, start + 1)).to_be_visible()
        for cell in await page.locator("button.period").all():
            is_refused = not hotel.quote(
                1e6, {"rooms": 1}, starts_at=await cell.get_attribute("data-key")
            ).accepted
            assert bool(re.search("Closed|Not on sale", await cell.inner_text())) == is_refused
    await expect(page.locator("button.period").last).to_contain_text("Not on sale")


async def test_only_what_is_shown_is_fetched_and_long_names_are_told_apart(page, service, client):
    names = [f"<b>Superior double room with a view of the sea, type {n}</b>" for n in range(300)]
    client.create_pool(dict.fromkeys(names, 5), per="hour", policy="fcfs")
    await page.set_viewport_size(PHONE)
    async with page.expect_response(re.compile(r"/calendar\?")) as read:
        await page.goto(service.url)
    periods = (await (await read.value).json())["periods"]
    assert (len(periods), len(periods[0]["resources"])) == (12, 20)
    await expect(page.locator(".strips tbody th")).to_have_text(names[:20])
    first = await page.locator("button.period").first.get_attribute("data-key")
    await press(page, "Later")
    await expect(page.locator(f'button.period[data-key="{first}"]')).to_have_count(0)
    await page.get_by_label("Find a resource").fill("TYPE 299")
    await expect(page.locator("#resources tbody strong")).to_have_text(names[299:])
    await check_page(page)
