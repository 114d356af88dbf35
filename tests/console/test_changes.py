"""Every change that the console can make: directly, behind a proxy's prefix, and on a cluster."""

import re
from contextlib import ExitStack

import pytest
from playwright.async_api import expect

from bidprice import Client
from tests.support.cluster import Cluster
from tests.support.console import PHONE, change, check_page, day, night, press
from tests.support.postgres import new_database
from tests.support.server import Server
from tests.support.web_proxies import nginx

POOL = """per = "day"
policy = "fcfs"
[resources]
rooms = 10
[reading]
column = { reward = "Total", starts_at = "Arrival" }
set = { rooms = "1" }
"""


@pytest.fixture
def url(request, tmp_path):
    (tmp_path / "pool.toml").write_text(POOL)
    arguments, way = (tmp_path / "pool.toml", "--admin-key", "admin"), getattr(request, "param", "directly")
    with ExitStack() as stack:
        if way == "on a cluster":
            cluster = stack.enter_context(Cluster(new_database(), *arguments, size=2, lease_seconds=60))
            owner = Client(cluster.urls, key="admin").state().owner
            yield next(url for url in cluster.urls if url != owner)
        else:
            url = stack.enter_context(Server(*arguments, "--store", "memory")).url
            yield stack.enter_context(nginx(url)) if way == "behind a prefix" else url


async def sign_in(page, url):
    await page.goto(f"{url}/#default?from={day(0)}")
    await page.get_by_label("Key").fill("admin")
    await press(page, "Open")
    return Client(url, key="admin")


async def upload(page, *rows):
    export = "\n".join(["id,Arrival,Total", *rows]).encode()
    await page.get_by_label("Export").set_input_files(
        {"name": "books.csv", "mimeType": "text/csv", "buffer": export}
    )
    await press(page, "Count the changes")


@pytest.mark.parametrize("url", ["directly", "behind a prefix", "on a cluster"], indirect=True)
async def test_a_hotels_day(page, url):
    if "shop" in url:
        await page.set_viewport_size(PHONE)
    client = await sign_in(page, url)
    await night(page, 3).click()
    await change(
        page, "Add a rule", {"Name": "fair", "Lowest price": 150, "Last day": day(4)}, "at least 150"
    )
    await expect(night(page, 4)).to_contain_text("150")
    assert client.rules() == {"fair": {"start": day(3), "until": day(5), "min_price": 150}}
    await change(page, "Set capacity", {"Capacity": 6, "Last day": day(4)}, "a capacity of 6 on each day")
    await change(page, "Top up", {"Amount to add": 2}, "2 on top of its 6", "Top up")
    await change(page, "Capacity of rooms", {"Capacity": 12}, "from 10 to 12")
    assert [it.resources["rooms"].capacity for it in client.calendar(day(2), day(6))] == [12, 8, 6, 12]
    for verb, effect, expected in (
        ("Pause", "will be refused", ("paused", "enforce")),
        ("Resume", "decided again", ("open", "enforce")),
        ("Start a trial", "Every order will be accepted", ("open", "trial")),
        ("Enforce", "The trial will end", ("open", "enforce")),
    ):
        await change(page, verb, {}, effect, verb)
        assert (client.state().status, client.state().mode) == expected

    await page.get_by_role("link", name="Rules").click()
    dialog = await change(page, "Change fair", {"Sat": True, "Last day": day(20)}, "It replaces: price", None)
    await check_page(page)
    await press(dialog, "Save")
    await expect(page.locator("#rules")).to_contain_text("on Sat")
    await change(page, "Remove fair", {}, "no longer hold", "Remove")
    await expect(page.locator("#updates tbody tr").first).to_contain_text(
        re.compile("admin-.*Removed the rule")
    )
    await check_page(page)

    await page.get_by_role("link", name="Data").click()
    await upload(page, f"a,{day(1)},100", f"b,{day(1)},120")
    await expect(page.locator("#sync")).to_contain_text("New orders2")
    assert client.state().orders == 0
    await check_page(page)
    await press(page, "Sync these orders")
    await expect(page.locator("#sync")).to_contain_text("books.csv is synced")
    for table, wanted in (("rates", f"{day(1)},rooms,7,"), ("usage", ",rooms,2,0,2,220")):
        async with page.expect_download() as download:
            await press(page, f"Download {table}")
        assert wanted in (await (await download.value).path()).read_text()


async def test_a_change_does_not_overwrite_anothers_and_errors_use_the_forms_words(page, url):
    client = await sign_in(page, url)
    await night(page, 3).click()
    for opener, fields, other in (
        ("Capacity of rooms", {"Capacity": 20}, lambda: client.change_pool(resources={"rooms": 11})),
        ("Set capacity", {"Capacity": 20}, lambda: client.set_capacity({"rooms": 7}, day(3))),
        ("Add a rule", {"Name": "a", "Closed": True}, lambda: client.set_rule("a", min_price=1)),
    ):
        dialog = await change(page, opener, fields, "", None)
        other()
        await press(dialog, "Save")
        await expect(dialog).to_contain_text("Someone else changed this pool")
        await press(dialog, "Cancel")
    assert [it.resources["rooms"].capacity for it in client.calendar(day(2), day(4))] == [11, 7]
    dialog = await change(
        page, "Add a rule", {"Name": "b", "Closed": True, "Last day": day(1)}, "closed", None
    )
    await press(dialog, "Save")
    await expect(dialog).to_contain_text("Last day: must be later than “First day”")
    await press(dialog, "Cancel")

    await page.get_by_role("link", name="Data").click()
    await upload(page, f"a,{day(1)},much")
    await expect(page.locator("#sync")).to_contain_text("ooks.csv, line 2")
    await upload(page, f"a,{day(1)},100")
    await expect(page.locator("#sync")).to_contain_text("New orders1")
    client.record("a", 999, {"rooms": 1}, starts_at=day(1))
    await press(page, "Sync these orders")
    await expect(page.locator("#sync")).to_contain_text("The books changed meanwhile, so nothing was synced")
    assert client.state().revenue == 999
