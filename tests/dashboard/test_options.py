"""What the dashboard says of orders with options, in a real browser."""

from datetime import date

from playwright.async_api import expect

from tests.dashboard.test_dashboard import overflows

PRICES = {"small": 1, "medium": 4, "large": 6}


def offers(**rewards):
    return [{"name": name, "reward": reward, "demand": {name: 1}} for name, reward in rewards.items()]


async def test_each_choice_is_explained(page, service, client):
    client.create_pool({"small": 9, "medium": 9, "large": 1}, per="month", initial_prices=PRICES)
    for rewards in (
        {"small": 2, "medium": 3, "large": 9},
        {"small": 2, "large": 9},
        {"small": 0.5, "medium": 1},
        {"large": 9},
    ):
        client.decide(options=offers(**rewards))
    await page.goto(service.url)
    await expect(page.locator("#decisions .why")).to_have_text(
        [
            "1 option none fitted",
            "2 options none paid its price; small came nearest",
            "2 options took small, the only one that fitted",
            "3 options took large: margin 3, against 1 for small",
        ]
    )
    await page.get_by_role("button", name="3 options").click()
    outcomes = page.locator("#decisions .option td:last-child")
    await expect(outcomes).to_have_text(["taken", "margin 1", "below price"])
    await expect(page.locator("#decisions .option .number")).to_have_text(["9", "6", "2", "1", "3", "4"])

    client.decide_batch([{"reward": 0, "demand": {"small": 1}}] * 12)
    await expect(page.locator("#decisions .why")).to_have_count(1)
    await expect(outcomes).to_have_count(3)
    await page.set_viewport_size({"width": 375, "height": 800})
    assert not await overflows(page)
    await page.get_by_role("button", name="3 options", expanded=True).click()
    await expect(outcomes).to_have_count(0)


async def test_of_many_options_the_best_are_listed_with_their_dates(page, service, client):
    client.create_pool({"rooms": 1}, per="day", policy="fcfs")
    days = [date(date.today().year + 1, 3, day) for day in range(1, 31)]
    options = [{"name": f"<b>{day.day}", "reward": day.day, "demand": [1], "starts_at": day} for day in days]
    client.decide(options=options)
    await page.goto(service.url)
    await page.get_by_role("button", name="30 options").click()
    rows = page.locator("#decisions .option")
    await expect(rows).to_have_count(21)
    await expect(rows.first).to_contain_text(f"<b>30: rooms{days[-1]}")
    await expect(rows.last).to_contain_text("and 10 more")
