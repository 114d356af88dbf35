"""Short ways to work the console, and to check a page as a whole."""

from datetime import UTC, datetime, timedelta

from axe_playwright_python.async_playwright import Axe
from playwright.async_api import expect

PHONE = {"width": 390, "height": 844}
_CUT = """() => [...document.querySelectorAll("main *")].filter((node) =>
    !node.closest(".strips, .wide, .chart, select, textarea, input, svg")
    && node.clientWidth && node.scrollWidth > node.clientWidth + 1
).map((node) => node.outerHTML.slice(0, 200))"""


def day(later):
    """In a month that has not begun, so that all these days are on sale and are shown together."""
    first = (datetime.now(UTC).date().replace(day=1) + timedelta(70)).replace(day=1)
    return (first + timedelta(later)).isoformat()


def tile(page, name):
    return page.locator("#tiles .card", has=page.get_by_text(name, exact=True)).locator("strong")


def night(page, later):
    return page.locator(f'button.period[data-key^="{day(later)}"]')


async def press(scope, name):
    await scope.get_by_role("button", name=name, exact=True).click()


async def change(page, opener, fields, effect, verb="Save"):
    """Open a dialog, fill it in, see that it says what it will do, and send it."""
    await press(page, opener)
    dialog = page.get_by_role("dialog")
    for label, value in fields.items():
        control = dialog.get_by_label(label)
        await (control.check() if value is True else control.fill(str(value)))
    await expect(dialog.locator(".effect")).to_contain_text(effect)
    if verb:
        await press(dialog, verb)
        await expect(dialog).to_have_count(0)
    return dialog


async def check_page(page):
    """Nothing serious for accessibility, and no text that is cut or runs off the screen."""
    found = (await Axe().run(page)).response["violations"]
    serious = [it for it in found if it["impact"] in ("serious", "critical")]
    assert [(it["id"], it["nodes"][0]["html"], it["nodes"][0]["failureSummary"]) for it in serious] == []
    assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert not (cut := await page.evaluate(_CUT)), cut
