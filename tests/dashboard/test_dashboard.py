"""The pages in a real browser, against a real service."""

import re
import time

import numpy as np
from playwright.async_api import expect

from bidprice import Client
from tests.support.server import Server, until


def tile(page, name):
    return page.locator(f'#tiles [data-key="{name}"] strong')


async def overflows(page):
    return await page.evaluate("document.documentElement.scrollWidth > innerWidth")


async def rewrite(page, path, change):
    """Stands in for a service in a state that is slow or hard to bring about."""

    async def answer(route):
        await route.fulfill(json=change(await (await route.fetch()).json()))

    await page.route(re.compile(path), answer)


async def test_it_follows_a_pool_from_its_making(page, service, client):
    await page.goto(service.url)
    await expect(page.get_by_text("No pools yet")).to_be_visible()
    client.create_pool({"seats": 10}, horizon=8, policy="first-order", initial_prices={"seats": 50})
    await expect(page.locator("#decision-note")).to_have_text("No orders yet.")
    for reward, seats in [(1200, 4), (1, 1), (9000, 7), (300, 2)]:
        client.decide(reward, [seats])
    await expect(tile(page, "Revenue")).to_have_text("1,500")
    await expect(tile(page, "Acceptance")).to_have_text("50%")
    await expect(page.locator("#resources tr")).to_contain_text("4 of 10")
    await expect(page.locator(".bar .left")).to_have_attribute("style", "width: 40%;")
    await expect(page.locator(".bar .notch")).to_have_attribute("style", "left: 50%;")
    reasons = ["accepted", "no capacity: seats", "below price", "accepted"]
    await expect(page.locator("#decisions td:last-child")).to_have_text(reasons)

    for reward, resource, answer in [
        ("999", "seats", "would be accepted"),
        ("0.5", "seats", "rejected (below price)"),
        ("1", "wings", "demand.wings: unknown resource"),
    ]:
        await page.get_by_label("Reward").fill(reward)
        await page.locator("#quote").get_by_label("Resource").fill(resource)
        await page.get_by_role("button", name="Quote").click()
        await expect(page.locator("output")).to_contain_text(answer)
    assert client.state().orders == 4


async def test_prices_are_drawn_with_re_solves_marked_in_both_themes(page, service, client):
    client.create_pool({"a": 50, "b": 50}, horizon=400, policy="multi-start", resolve_every=20)
    for orders in np.random.default_rng(0).random((3, 50, 3)):
        client.decide_batch({"reward": order[0], "demand": order[1:]} for order in orders)
        time.sleep(0.3)
    until(lambda: client.state().resolves.completed)
    await page.goto(service.url)
    await expect(page.locator("#price-chart .series")).to_have_count(2)
    await expect(page.locator("#price-chart .marks")).to_have_attribute("d", re.compile(r"^(M[\d. ]+v6)+$"))
    for line in await page.locator(".series").all():
        assert re.fullmatch(r"M[\d. -]+(L[\d. -]+){2,}", await line.get_attribute("d"))
    await page.get_by_role("checkbox", name="a", exact=True).uncheck()
    await expect(page.locator("#legend")).to_have_text("b")
    await expect(page.locator("body")).to_have_css("background-color", "rgb(245, 246, 248)")
    await page.emulate_media(color_scheme="dark")
    await expect(page.locator("body")).to_have_css("background-color", "rgb(16, 20, 26)")


async def test_users_text_is_shown_as_text_and_fits_a_phone(page, service, client):
    name, order = "<b>bold</b>" + "W" * 100, '"><i>slanted</i>'
    client.create_pool({name: 1, "__proto__": 5}, horizon=10, pool="W" * 64)
    client.decide(5, {name: 2, "__proto__": 1}, id=order, pool="W" * 64)
    await page.goto(service.url)
    await expect(page.locator("#decisions td").first).to_have_text(order)
    await expect(page.locator("#decisions td").last).to_have_text(f"no capacity: {name}")
    await expect(page.locator("#legend span")).to_have_text([name, "__proto__"])
    assert await page.locator("b, i").count() == 0
    await page.set_viewport_size({"width": 360, "height": 700})
    assert not await overflows(page)


async def test_many_resources_and_pools_are_paged_and_can_be_found(page, service, client):
    names = [f"leg-{number}" for number in range(10_000)]
    prices = {"leg-7777": 9}
    client.create_pool(dict.fromkeys(names, 5), horizon=100, policy="first-order", initial_prices=prices)
    client.create_pool({"seats": 1}, horizon=1, pool="small")
    others = [{"id": f"other-{number}"} for number in range(998)]
    await rewrite(
        page, "/pools$", lambda listed: {"pools": listed["pools"][:1] + others + listed["pools"][1:]}
    )
    await page.goto(service.url)
    rows = page.locator("#resources label")
    await expect(rows).to_have_text(names[:10])
    await expect(page.locator("#legend")).to_contain_text("leg-7777")
    await expect(page.locator("#pool-count")).to_have_text("50 of 1,000 pools")
    assert await page.locator("*").count() < 1000
    await page.get_by_role("button", name="Next").click()
    await expect(page.locator("#resource-count")).to_have_text(re.compile("^11.20 of 10,000"))
    await page.get_by_label("Order of resources").select_option("Highest price")
    await expect(rows.first).to_have_text("leg-7777")
    await page.get_by_label("Find a resource").fill("G-9999")
    await expect(rows).to_have_text(["leg-9999"])
    await page.get_by_label("Find a pool").fill("sma")
    await page.get_by_role("link", name="small").click()
    await expect(rows).to_have_text(["seats"])
    await page.unroute_all(behavior="ignoreErrors")


async def test_the_owner_and_ailing_re_solves_are_shown(page, service, client):
    client.create_pool({"seats": 1}, horizon=1)
    owner = {"owner": "http://127.0.0.1:8002"}
    ahead = {"clock": {"leap_seconds": 0, "ahead_seconds": 90}}
    ailing = {"failed": 2, "last_error": "out of time", "running_seconds": 90}
    await rewrite(
        page, r"/state\?", lambda state: state | owner | ahead | {"resolves": state["resolves"] | ailing}
    )
    await rewrite(page, "/pools$", lambda listed: {"pools": [pool | owner for pool in listed["pools"]]})
    await page.goto(service.url)
    await expect(page.locator("#facts")).to_contain_text("owner http://127.0.0.1:8002")
    await expect(page.locator("#pools")).to_contain_text("on 127.0.0.1:8002")
    await expect(page.locator("#resolve-error")).to_have_text(
        re.compile("1.5 min ahead of the clock.*2 re-solves failed.*out of time.*1.5 min")
    )
    await page.unroute_all(behavior="ignoreErrors")


async def test_keys_are_asked_for_and_an_outage_is_ridden_out(page, tmp_path):
    arguments = "--data", tmp_path, "--admin-key", "admin", "--client-key", "caller"

    async def enter(key):
        await page.get_by_label("Key").fill(key)
        await page.get_by_role("button", name="Open").click()

    with Server(*arguments) as server, Client(server.url, key="admin") as client:
        client.create_pool({"seats": 1}, horizon=1, policy="fcfs")
        client.decide(7, [1], id="first")
        await page.goto(server.url)
        await enter("wrong")
        await expect(page.get_by_text("That key was not accepted.")).to_be_visible()
        await enter("caller")
        await expect(tile(page, "Revenue")).to_have_text("7")
        await expect(page.locator("#decision-note")).to_contain_text("need an admin key")
        await page.get_by_role("button", name="Change key").click()
        await enter("admin")
        await page.reload()
        await expect(page.locator("#decisions")).to_contain_text("first")
    await expect(page.locator("#link")).to_have_text("Unreachable")
    await expect(page.locator("#trouble")).to_contain_text("These figures are from")
    with Server(*arguments, port=server.url.rpartition(":")[2]):
        await expect(page.locator("#link")).to_have_text("Live")
        await expect(page.locator("#trouble")).to_be_hidden()


async def test_both_pages_work_under_a_proxys_prefix_with_nothing_from_outside(page, service, client):
    async def proxy(route):
        path = route.request.url.removeprefix(service.url)
        if not path.startswith("/shop/"):
            return await route.fulfill(status=404)
        return await route.fulfill(response=await route.fetch(url=service.url + path.removeprefix("/shop")))

    client.create_pool({"seats": 1}, horizon=1)
    await page.route(f"{service.url}/**", proxy)
    await page.goto(f"{service.url}/shop/")
    await expect(tile(page, "Orders")).to_have_text("0")
    await page.locator("header").get_by_role("link", name="API docs").click()
    await expect(page.get_by_text("/decide/batch").first).to_be_visible()
    await page.unroute_all(behavior="ignoreErrors")


def test_every_page_carries_its_policy(service):
    for path in ("/", "/docs", "/static/index.html", "/static/app.js"):
        headers = service.http.get(path).raise_for_status().headers
        assert headers["content-security-policy"].startswith("default-src 'self'")
        assert headers["cache-control"] == "no-cache"


async def test_it_shows_the_range_of_orders_and_warns_of_unsold_capacity(page, service, client):
    client.create_pool({"seats": 100}, horizon=1000, policy="fcfs", initial_prices={"seats": 50})
    await page.goto(service.url)
    await expect(tile(page, "Expected")).to_have_text("1,000")
    await expect(page.locator("#under-delivery")).to_be_hidden()
    client.change_pool(horizon_error=0.25)
    client.decide(1, [2])
    await expect(page.locator('#tiles [data-key="Expected"] small')).to_have_text("likely 739 to 1,354")
    await expect(page.locator("#under-delivery")).to_contain_text("refused on price: 100 of seats.")


async def test_it_shows_what_will_stand_and_what_overbooking_may_cost(page, service, client):
    client.create_pool({"seats": 10}, horizon=5, overbooking={"seats": 5}, overbooking_cost={"seats": 40})
    await page.goto(service.url)
    await expect(page.locator("#resources tr")).to_contain_text("15 of 15")
    await expect(page.get_by_text("To stand")).to_be_hidden()
    client.decide(900, [12])
    await expect(page.get_by_text("To stand")).to_be_visible()
    await expect(page.locator("#resources tr")).to_contain_text("12 100% over")
    await expect(page.locator("#tiles")).to_contain_text("overbooking may cost 80")
