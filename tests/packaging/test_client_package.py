"""`bidprice-client`, built and installed by itself."""

import re
import sys
import tomllib
import venv

from tests.packaging.test_installed import ROOT, run
from tests.support.server import Server

PROGRAM = """
import importlib.util, sys
import bidprice_client as b, bidprice_client.gateway.budgets
assert not any(map(importlib.util.find_spec, ("numpy", "bidprice")))
with b.Client(sys.argv[1]) as client:
    settings = {"per": "quarter", "time_zone": "Asia/Tokyo", "carry_over": {"team/*": 1}, "policy": "fcfs"}
    client.create_pool({"team/*": 5}, **settings)
    client.set_rule("floor", min_price=1)
    client.confirm(client.decide(9, {"team/a": 3}, hold_seconds=60).id, demand={"team/a": 2})
    client.top_up({"team/a": 1}, id="t")
    try:
        client.decide(float("nan"), {"team/a": 1})
    except b.InvalidInput as error:
        print(client.state().resources["team/a"].remaining, client.usage()[0].orders, error.field)
    assert client.create_key("boss", "admin").key
"""


def test_it_is_small_and_works_on_the_oldest_versions_that_it_allows(tmp_path):
    source, python = ROOT / "clients/python", tmp_path / "env/bin/python"
    run(
        sys.executable, "-m", "build", "--outdir", tmp_path, source
    )  # the wheel is made from the source archive
    wanted = tomllib.loads((source / "pyproject.toml").read_text())["project"]["dependencies"]
    venv.create(tmp_path / "env", symlinks=True)
    oldest = [re.sub(">=", "==", each) for each in wanted]
    run(sys.executable, "-m", "pip", "--python", python, "install", next(tmp_path.glob("*.whl")), *oldest)
    assert sum(path.stat().st_size for path in (tmp_path / "env/lib").rglob("*")) < 30e6
    with Server("--store", "memory") as server:
        assert run(python, "-I", "-c", PROGRAM, server.url).split() == ["4.0", "1", "reward"]
