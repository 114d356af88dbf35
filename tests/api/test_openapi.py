"""Schemathesis, on the document that a real server publishes."""

import subprocess
import sys

import pytest

from tests.support.server import Server, environment

# One check cannot apply. It wants whatever the schema allows to be accepted, but a schema cannot say which
# resources a pool has, how long a list of amounts must be, or that a pool needs some kind of horizon.
# Speed is not checked here: a history is read at a low priority, and waits for the tests beside this one.
CHECKS = ("--checks=all", "--exclude-checks=positive_data_acceptance", "--max-response-time=60")
KEY = {"authorization": "Bearer key"}
# A request with an If-Match that Schemathesis made up is refused for that. An order's id may hold a slash,
# so the methods of an order's own path also match "orders/17/cancel", as the order "17/cancel".
CONFIG = """[checks.negative_data_rejection]
expected-statuses = [400, 401, 403, 404, 405, 409, 412, 415, 422]

[[operations]]
include-path-regex = "/orders/[{]order[}]/"
phases.coverage.unexpected-methods = ["DELETE", "OPTIONS", "TRACE"]
"""


# Deleting the pool goes last, so that the other routes have one to work on.
ALL = ("--exclude-operation-id=delete_pool", "--include-operation-id=delete_pool")
WITH_DATES = (
    "--include-operation-id-regex=calendar|rates|prune_orders|^decide$|^quote$|^amend$|^record_order$",
)


@pytest.mark.parametrize(("sold_by", "runs"), [({"horizon": 1000}, ALL), ({"per": "week"}, WITH_DATES)])
def test_no_server_error_and_no_mismatch(tmp_path, sold_by, runs):
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with Server("--store", "memory", "--admin-key", "key") as server:
        settings = {"resources": {"seats": 180}, **sold_by}
        server.http.put("/pools/default", json=settings, headers=KEY).raise_for_status()
        order = {"id": "order-17", "reward": 240, "demand": {"seats": 2}}  # the document's example
        server.http.post("/decide", json=order, headers=KEY).raise_for_status()
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        command += [*CHECKS, "--seed=1", "--max-examples=8", "--header=Authorization: Bearer key"]
        command += ["--generation-database=none", "--request-timeout=60", "--suppress-health-check=all"]
        for chosen in runs:
            done = subprocess.run(
                [*command, "--phases=examples,coverage,fuzzing", chosen],
                cwd=tmp_path,
                env=environment({"NO_PROXY": "*"}),
                capture_output=True,
                text=True,
                timeout=900,
            )
            assert done.returncode == 0, done.stdout + done.stderr
            assert "Tested: " in done.stdout
        assert '"level": "error"' not in server.log
