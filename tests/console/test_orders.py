import re

from playwright.async_api import expect

from tests.support.console import PHONE, check_page, day, press

MARKUP = "<img src=x onerror=alert(1)>/../#?"


async def test_an_order_is_found_with_its_terms_as_they_stand_and_its_reason(page, service, client):
    client.create_pool({"rooms": 3}, per="day", policy="fcfs", rules={"floor": {"min_price": 190.004}})
    client.create_pool({"seats": 1}, pool="other", horizon=9)
    client.decide(900, {"rooms": 2}, id=MARKUP, segment=MARKUP, starts_at=day(1), ends_at=day(3))
    client.amend(MARKUP, reward=450, demand={"rooms": 1})
    client.decide(190, {"rooms": 1}, id="cheap")
    await page.set_viewport_size(PHONE)
    await page.goto(f"{service.url}/#default?view=orders")
    rows = page.locator("#orders tbody tr")
    await expect(rows.last).to_contain_text(re.compile("UTC1 . rooms.*450"))
    await page.get_by_role("link", name="cheap").click()
    await expect(page.locator("#order")).to_contain_text(
        "Refused: the reward of 190.00 is below the price of 190.004. The rule floor raised it."
    )
    await page.get_by_label("An order's id").fill(MARKUP)
    await press(page, "Find")
    await page.get_by_label("Segment").first.fill(MARKUP)
    await press(page, "Filter")
    await page.reload()
    await expect(page.locator("#order")).to_contain_text(
        re.compile("Reward450.*Accepted2 . rooms.*900.*Amended")
    )
    await expect(rows).to_have_count(1)
    await check_page(page)
    await page.get_by_label("Pool").select_option("other")
    await page.get_by_role("link", name="Orders").click()
    await expect(page.locator("main")).to_contain_text("No orders yet.")
    await expect(page.locator("#order")).to_have_count(0)


async def test_a_choice_among_options_is_explained(page, service, client):
    client.create_pool({"a": 1, "b": 9}, horizon=99, policy="fcfs")
    offers = [("large", 9, {"a": 2}), ("small", 5, {"a": 1}), ("plain", 3, {"b": 1})]
    client.decide(id="o", options=[dict(zip(("name", "reward", "demand"), it, strict=True)) for it in offers])
    await page.goto(f"{service.url}/#default?view=orders&order=o")
    await expect(page.locator("#order")).to_contain_text(
        "It got small, with a margin of 5, against 3 for plain."
    )
    await expect(page.locator('#order [data-name="Outcome"]')).to_have_text(
        ["Taken", "Margin of 3", "Not available"]
    )


async def test_a_quote_takes_a_whole_order_and_no_old_answer_stays(page, service, client):
    client.create_pool(
        {"rooms": 3}, per="day", policy="fcfs", rules={"no": {"segments": ["agency"], "closed": True}}
    )
    await page.goto(f"{service.url}/#default?view=quote")
    form = page.locator("#quote")
    answer = form.get_by_role("status")

    async def ask(expected, **fields):
        for label, value in fields.items():
            await form.get_by_label(label.replace("_", "-")).last.fill(value)
            await expect(form.locator(".effect")).to_have_count(0)
        await press(form, "Quote")
        await (
            expect(answer).to_contain_text(expected)
            if expected
            else expect(form.locator("input:invalid")).to_have_count(1)
        )

    await ask(None, Reward="100", Amount="")
    await ask("Check-out: must be later than “Check-in”.", Amount="1", Check_in=day(3), Check_out=day(2))
    await ask("It would be accepted", Check_out=day(5))
    await ask("the rule no does not allow it", Segment="agency")
    await press(form, "Add an option")
    await ask("It got option 2", Segment="", Resource="rooms", Reward="200")
    await check_page(page)
    client.change_pool(paused=True)
    await expect(form.locator(".effect")).to_have_count(0)
    await ask("the pool is paused")
