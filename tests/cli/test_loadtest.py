import json
import signal
import subprocess

import pytest

from bidprice import Client
from bidprice.cli.main import main
from bidprice.lab.loadtest.received import Received
from tests.support.server import BIDPRICE, Server, environment, until


@pytest.fixture(scope="module")
def url():
    with Server("--store", "memory", "--admin-key", "admin", "--client-key", "caller") as server:
        yield server.url


@pytest.fixture
def loadtest(capsys, monkeypatch):
    monkeypatch.setenv("BIDPRICE_ADMIN_KEY", "admin,older")

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["loadtest", *map(str, arguments)])
        return ended.value.code, *capsys.readouterr()

    return run


def test_the_report_as_text_and_as_json(loadtest, url):
    status, text, _ = loadtest(url, "--orders", 200, "--rate", 1000)
    assert status == 0
    for part in ("200 orders", "orders/s", "p99.9", "from when due", "orders late", "in hindsight", "a core"):
        assert part in text
    status, text, _ = loadtest(url, "--orders", 250, "--batch", 100, "--input", "II", "--no-ids", "--json")
    report = json.loads(text)
    assert (status, report["orders"], report["requests"], report["ledger"]["status"]) == (0, 250, 3, "ok")


def test_a_ledger_that_disagrees_is_exit_status_1(loadtest, url, monkeypatch):
    record = Received.record
    monkeypatch.setattr(
        Received, "record", lambda *given: record(*given[:2], given[2].replace(b"false", b"true"))
    )
    status, text, _ = loadtest(url, "--orders", 100)
    assert status == 1
    assert "failed: accepted:" in text


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--key", "caller"], "needs an admin key"),
        (["--key", "wrong"], "valid key"),
        (["--pool", "absent"], "no pool named absent"),
        (["--rate", "nan"], "rate: must be above 0"),
        (["--batch", "10001"], "batch: must be above 0 and at most 10,000"),
        (["--pool", "a", "--policy", "lp"], "--policy cannot go with --pool"),
        (["--order-file", __file__], "needs --pool-file"),
        (["--pool-file", __file__], "needs --order-file"),
    ],
)
def test_a_mistake_is_one_clear_line(loadtest, url, arguments, complaint):
    status, text, errors = loadtest(url, "--orders", 10, *arguments)
    assert (status, text, errors.count("\n")) == (2, "", 1)
    assert complaint in errors


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_still_reports_and_deletes_its_pool(url, stop):
    command = [*BIDPRICE, "loadtest", url, "--key", "admin", "--rate", "50", "--seconds", "200", "--json"]
    with (
        Client(url, key="admin") as client,
        subprocess.Popen(command, stdout=subprocess.PIPE, env=environment()) as process,
    ):
        try:
            until(lambda: any(pool.orders for pool in client.pools()))
        finally:
            process.send_signal(stop)
        report = json.loads(process.communicate(timeout=200)[0])
        assert (process.returncode, report["ledger"]["status"], client.pools()) == (130, "ok", [])
    assert "requests unsent" in report["warnings"][0]
