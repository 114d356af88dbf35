"""The backtest's report, as its reader sees it."""

import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from bidprice.cli.main import bidprice
from tests.support.console import PHONE, check_page

EXAMPLES = Path(__file__).parents[2] / "examples"
_SMALLEST_TEXT = (
    "Math.min(...[...document.querySelectorAll('svg text')].map((it) => it.getBoundingClientRect().height))"
)


@pytest.mark.parametrize(
    ("example", "flags", "sure", "groups"),
    [
        (
            "hotel",
            [],
            "going by the file's 10 weeks",
            ["By the month in which an order starts", "By segment"],
        ),
        ("hotel", ["--sales-only"], "you earned", []),
        ("airline", [], "season", ["By ", "By "]),
    ],
)
async def test_it_opens_with_the_gain_and_accounts_for_it(page, tmp_path, example, flags, sure, groups):
    files = [str(EXAMPLES / example / name) for name in ("pool.toml", "orders.csv")]
    asked = [
        "replay",
        *files,
        *flags,
        "--policy=auto",
        "--policy=fcfs",
        "--json",
        f"--report={tmp_path / 'r.html'}",
    ]
    auto, cap = json.loads(CliRunner().invoke(bidprice, asked).stdout)["results"]
    await page.set_viewport_size(PHONE)
    await page.set_content((tmp_path / "r.html").read_text())
    sentence, gain = await page.locator("h1").inner_text(), auto["revenue"] - cap["revenue"]
    assert sure in sentence
    assert flags or f"{gain:,.0f} more than a plain cap's {cap['revenue']:,.0f}" in sentence
    for title, table in zip(groups, await page.locator(".differences").all(), strict=not flags):
        assert await page.locator("h3", has_text=title).count()
        *parts, total = [
            float(re.sub(r"[,\s]", "", it)) for it in await table.locator("td:last-child").all_inner_texts()
        ]
        assert [sum(parts), total] == pytest.approx([gain, gain], abs=len(parts))
    assert await page.evaluate(_SMALLEST_TEXT) >= 9
    await check_page(page)
