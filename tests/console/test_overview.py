import re
from datetime import UTC, datetime, timedelta

from playwright.async_api import expect

from bidprice import Client
from tests.support.console import PHONE, check_page, press, tile
from tests.support.server import Server


async def enter(page, key):
    await page.get_by_label("Key").fill(key)
    await press(page, "Open")


async def test_a_platform_teams_day_and_what_each_key_sees(page):
    with (
        Server("--store", "memory", "--admin-key", "admin") as server,
        Client(server.url, key="admin") as client,
    ):
        began = datetime.now(UTC) - timedelta(days=180)
        client.create_pool({"team/*": 100}, per="year", periods_from=began, policy="fcfs", mode="trial")
        for team, spent in (("quiet", 10), ("quick", 70), ("gone", 100), ("gone", 5)):
            client.decide(spent, {f"team/{team}": spent})
        await page.goto(server.url)
        await enter(page, "wrong")
        await expect(page.get_by_text("That key was not accepted.")).to_be_visible()
        await enter(page, "admin")
        rows = page.locator("#resources tbody tr")
        wanted = [
            "gone105 of 100.*5 over.*Used up",
            "quick70 of 100.*Runs out about.*142",
            "quiet.*Within budget20",
        ]
        await expect(rows).to_have_text(list(map(re.compile, wanted)))
        await expect(tile(page, "On course to run out")).to_have_text("1 of 3")
        await expect(page.locator("#trial")).to_contain_text(
            "Of 4 orders in the trial, Bidprice would have refused 1"
        )
        await check_page(page)
        await page.get_by_role("link", name="No capacity").click()
        await expect(page.locator("#orders tbody tr")).to_contain_text(["advice: no capacity"])

        await page.set_viewport_size(PHONE)
        await press(page, "Change key")
        await enter(page, client.create_key("quick", "read", resources=["team/quick"]).key)
        await expect(rows).to_have_text([re.compile(wanted[1])])
        await expect(page.get_by_role("navigation").get_by_role("link")).to_have_text(["Overview", "Data"])
        await expect(page.get_by_role("button", name=re.compile("Top up|Pause|Capacity"))).to_have_count(0)
        await check_page(page)
        client.revoke_key("quick")
        await enter(page, client.create_key("caller", "client").key)
        await expect(page.locator("#orders")).to_contain_text("needs an admin key or a read key")


async def test_it_rides_out_a_restart_and_says_why_the_charts_begin_there(page, tmp_path):
    with Server("--data", tmp_path) as server, Client(server.url) as client:
        await page.goto(server.url)
        await expect(page.get_by_text("No pools yet")).to_be_visible()
        client.create_pool({"<b>seats</b>": 5}, horizon=9, policy="fcfs")
        client.decide(7, [1])
        await expect(tile(page, "Revenue")).to_have_text("7")
        await page.get_by_role("link", name="Solver").click()
        await expect(page.locator("#stock-chart .legendtext")).to_have_text("<b>seats</b>")
    await expect(page.locator("#trouble")).to_contain_text("cannot be reached. These figures are from")
    with Server("--data", tmp_path, port=server.url.rpartition(":")[2]):
        await expect(page.locator("#charts")).to_contain_text("The 1 order before that")
        await expect(page.locator("#stock-chart .point").first).to_be_visible()
        await check_page(page)


async def test_it_warns_of_unsold_capacity_and_of_an_ailing_solver(page, service, client):
    client.create_pool(
        {f"leg-{n}": 100 for n in range(3000)}, horizon=50, policy="fcfs", initial_prices={"leg-7": 9}
    )
    client.decide(1, {"leg-7": 5})

    async def ailing(route):
        state = await (await route.fetch()).json()
        state["resolves"] |= {"failed": 2, "last_error": "out of time", "running_seconds": 90}
        await route.fulfill(json=state | {"clock": {"leap_seconds": 0, "ahead_seconds": 90}})

    await page.route(re.compile(r"/state\?"), ailing)
    await page.goto(service.url)
    wanted = [
        "may go unsold.*leg-7",
        "1.5 min ahead of the clock",
        "2 re-solves failed.*out of time",
        "for 1.5 min",
    ]
    await expect(page.locator("#board .notice")).to_have_text(list(map(re.compile, wanted)))
    await press(page, "Next")
    await expect(page.locator("#resources")).to_contain_text("26 to 50 of 3,000")
    await page.get_by_label("Order of resources").select_option("Highest price first")
    await expect(page.locator("#resources tbody strong").first).to_have_text("leg-7")
    await page.unroute_all(behavior="ignoreErrors")


def test_every_page_carries_its_policy(service):
    for path in ("/", "/docs", "/static/index.html", "/static/app.js", "/static/plotly.min.js"):
        headers = service.http.get(path).raise_for_status().headers
        assert headers["content-security-policy"].startswith("default-src 'self'")
        assert headers["cache-control"] == "no-cache"
