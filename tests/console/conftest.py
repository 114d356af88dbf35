import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.async_api import async_playwright, expect

from tests.support.clients import tidy_client
from tests.support.server import Server

expect.set_options(timeout=60_000)


@pytest.fixture
async def page():
    """Fails the test if the page throws, breaks its policy, or asks for anything beyond loopback."""
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    faults = []

    async def stop(route):
        faults.append(route.request.url)
        await route.abort()

    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=found)
        page = await browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        await page.route(lambda url: urlsplit(url).hostname != "127.0.0.1", stop)
        yield page
        await browser.close()
    assert faults == []


@pytest.fixture(scope="session")
def service():
    with Server("--store", "memory") as server:
        yield server


@pytest.fixture
def client(service):
    yield from tidy_client(service.url)
