"""The examples in the README and the guides run, and the docs' links lead somewhere."""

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

from tests.support.server import Server, environment, until

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUNNABLE = [
    "README.md",
    "docs/python.md",
    "docs/guides/airline.md",
    "docs/guides/hotel.md",
    "docs/guides/budget.md",
]
# Asked of the shell as written, but failing on an HTTP error, and through the interpreter under test.
PRELUDE = f"""set -e
bidprice() {{ '{sys.executable}' -m bidprice "$@"; }}
curl() {{ command curl -sS --fail-with-body --noproxy '*' "$@"; }}
"""


@pytest.mark.parametrize("page", RUNNABLE)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    text, address, printed, ran = (ROOT / page).read_text(), "localhost:8000", "", 0
    with ExitStack() as stack:
        for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            if language == "json":
                assert json.loads(printed) == json.loads(code)
            elif code.startswith(("scripts/run", "bidprice serve")):
                pool_file = re.search(r"examples/\S+\.toml", code)[0]
                server = stack.enter_context(Server(pool_file, cwd=tmp_path))
                address = server.url.removeprefix("http://")
                wait_for_prices(server)
            elif language in ("sh", "python"):
                printed = run(language, code.replace("localhost:8000", address), tmp_path)
                ran += 1
                for share in re.findall(r"(\d+\.\d\d)%", printed) if page != "README.md" else ():
                    assert f"{float(share):.0f}%" in text
    assert ran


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
