"""The docs' examples run and print what the pages say, and their links lead somewhere."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from bidprice import Pool
from bidprice.gateway.settings import GatewaySettings, Use
from tests.support.server import Server, environment, until

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GOING_LIVE = "docs/guides/going-live.md"
WITH_GATEWAYS = "docs/guides/litellm.md", "docs/guides/proxies.md"
GUIDES = sorted(
    {f"docs/guides/{page.name}" for page in (ROOT / "docs/guides").glob("*.md")}
    - {GOING_LIVE, *WITH_GATEWAYS}
)
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Asked of the shell as written, but failing on an HTTP error, and through the interpreter under test.
PRELUDE = f"""set -e
bidprice() {{ '{sys.executable}' -m bidprice "$@"; }}
python() {{ '{sys.executable}' "$@"; }}
curl() {{ command curl -sS --fail-with-body --noproxy '*' "$@"; }}
"""


def test_the_introduction_states_what_its_program_prints(capsys):
    text = (ROOT / "docs/introduction.md").read_text()
    blocks, names, known = BLOCK.findall(text), {}, set()
    assert blocks
    for (language, code), shown in zip(blocks[::2], blocks[1::2], strict=True):
        assert language == "python"
        exec(code, names)
        printed = capsys.readouterr().out
        assert shown == ("text", printed)
        known |= numbers(code + printed)
    stated = numbers(BLOCK.sub("", text))
    assert stated
    assert stated <= known, "the prose has a number that the program neither takes nor prints"


def numbers(text):
    return set(re.findall(r"\d+(?:,\d{3})*(?:\.\d+)?", text))


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/python.md",
        "docs/calendar.md",
        "docs/rules.md",
        "docs/reports.md",
        "docs/budgets.md",
    ],
)
def test_the_examples_run(page, tmp_path):
    assert run_examples((ROOT / page).read_text(), tmp_path)


@pytest.mark.parametrize("page", GUIDES)
def test_a_guide_runs_and_states_the_shares_that_it_prints(page, tmp_path):
    text = (ROOT / page).read_text()
    rows = re.findall(r"^([a-z-]+) .* (\d+\.\d+)%", run_examples(text, tmp_path), re.MULTILINE)
    printed = {policy: f"{float(share):.0f}%" for policy, share in rows}
    assert printed
    assert dict(re.findall(r"^\| `([a-z-]+)` \| (\d+%) \|", text, re.MULTILINE)) == printed
    assert set(re.findall(r"[\d.]+%", text)) == set(printed.values())


def test_the_guide_for_litellm_shows_the_example_and_every_setting():
    text, example = (ROOT / WITH_GATEWAYS[0]).read_text(), (ROOT / "examples/litellm/config.yaml").read_text()
    assert dict(BLOCK.findall(text))["yaml"] in example
    assert [name for name in GatewaySettings.model_fields if f"`{name}`" not in text] == []
    settings = GatewaySettings(**yaml.safe_load(example)["callback_settings"]["bidprice"])
    terms = settings.terms({"team": "support"})
    assert (
        Pool.from_file(ROOT / "examples/litellm/pool.toml").decide(1, terms.demand(Use(9, 9, 0.1))).accepted
    )


def test_going_live(tmp_path):
    printed = run_examples((ROOT / GOING_LIVE).read_text(), tmp_path)
    assert '"accepted":true,"reason":"accepted"' in printed
    assert '"advice":"no_capacity"' in printed
    earned, after = printed.split("\nearned ")[1].split("\n", 1)
    replayed = re.search(r"^auto +\S+ +\S+ +(\S+)", after, re.MULTILINE)[1]
    assert round(float(replayed.replace(",", ""))) == int(earned) > 0
    dry_run, synced = re.findall(r"default: (\d+) added, 0 changed, (\d+) cancelled", printed)
    assert (dry_run, "0" in synced) == (synced, False)
    assert '"mode":"enforce"' in printed


def test_the_hotel_guide_says_what_its_programs_print(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    blocks = BLOCK.findall((ROOT / "docs/guides/hotel.md").read_text())
    quotes, standing = [run(kind, code, tmp_path) for kind, code in blocks if kind == "python"]
    assert [line.split()[-1] for line in quotes.splitlines()] == ["accepted", "below_price"]
    assert 0 < float(standing) < 1


def test_the_arrays_of_options_are_decided(tmp_path):
    [code] = [
        code for kind, code in BLOCK.findall((ROOT / "docs/options.md").read_text()) if kind == "python"
    ]
    refused, *taken = map(int, re.findall(r"\d+", run("python", code, tmp_path)))
    assert taken == pytest.approx([100, 200, 300], abs=5)
    assert refused + sum(taken) == 1000


def run_examples(text, folder):
    """Returns all that they printed."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    address, outputs = "localhost:8000", []
    with ExitStack() as stack:
        for language, code in BLOCK.findall(text):
            if language == "json":
                assert json.loads(outputs[-1]) == json.loads(code)
            elif code.startswith("scripts/install"):
                continue
            elif code.startswith(("scripts/run", "bidprice serve")):
                stack.close()
                pool_file = re.search(r"\S+\.toml", code)[0]
                server = stack.enter_context(Server(pool_file, cwd=folder))
                address = server.url.removeprefix("http://")
                wait_for_prices(server)
            elif language in ("sh", "python"):
                outputs.append(run(language, code.replace("localhost:8000", address), folder))
    return "\n".join(outputs)


def wait_for_prices(server):
    pool = server.http.get("/pools").json()["pools"][0]["id"]
    until(lambda: not server.http.get("/state", params={"pool": pool}).json()["resolves"]["running"])


def run(language, code, folder):
    if "curl" in code and not shutil.which("curl") and not os.environ.get("CI"):
        pytest.skip("curl is not on PATH")
    command = ["sh", "-c", PRELUDE + code] if language == "sh" else [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment(), capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, code + done.stdout + done.stderr
    return done.stdout


def test_the_example_data_is_what_the_generator_writes(tmp_path):
    runpy.run_path(str(ROOT / "examples/generate.py"))["main"](tmp_path)
    written = sorted(tmp_path.rglob("*.csv"))
    assert len(written) == len(list((ROOT / "examples").rglob("*.csv")))
    for path in written:
        assert path.read_text() == (ROOT / "examples" / path.relative_to(tmp_path)).read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
