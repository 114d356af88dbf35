"""The commands on other systems, under other users, and among variables that are not ours."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import click
import pytest

from bidprice.cli import audit
from bidprice.cli.main import bidprice
from bidprice.cli.serve import serve
from tests.support.server import Server
from tests.support.stores import run_command

# The other user may be unable to read the code, so all is loaded first.
_AS_A_READER = """
import os, pwd, sys
import tqdm, bidprice.cli.backup, bidprice.store.audit, bidprice.store.opening
from bidprice.cli.main import main
from bidprice.runtime.warm_up import warm_up
warm_up()
tqdm.tqdm(disable=True)
if os.geteuid() == 0:
    nobody = pwd.getpwnam("nobody")
    os.setgroups([]), os.setgid(nobody.pw_gid), os.setuid(nobody.pw_uid)
for arguments in (["audit"], ["backup", sys.argv[2]]):
    try:
        main([*arguments, "--data", sys.argv[1]])
    except SystemExit as stop:
        assert stop.code == 0
"""
_WITHOUT_POSIX = """
import sys
sys.modules.update(dict.fromkeys(["uvloop", "fcntl", "resource", "pwd", "grp", "termios"]))
import bidprice
bidprice.Client().close()
bidprice.AsyncClient()
from bidprice.cli.main import main
main(sys.argv[1:])
"""


def python(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=180)


@pytest.mark.parametrize("state", ["stopped", "killed", "killed, without its index", "running"])
def test_a_store_that_may_only_be_read_is_audited_and_copied(state):
    if state == "running" and os.geteuid() != 0:
        pytest.skip("the reader must be another user")
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as name,
        Server("--data", data := Path(name, "data")) as node,
    ):
        node.http.put("/pools/default", json={"resources": {"a": 9}, "horizon": 9, "policy": "fcfs"})
        for _ in range(3):
            node.http.post("/decide", json={"reward": 1, "demand": [1]}).raise_for_status()
        if state != "running":
            node.stop() if state == "stopped" else node.kill()
        assert any(data.glob("*-wal")) == (state != "stopped")
        if state.endswith("index"):
            next(data.glob("*-shm")).unlink()
        before = {file: file.read_bytes() for file in data.iterdir()}
        for file in before:
            file.chmod(0o444)
        data.chmod(0o555)
        data.parent.chmod(0o777)
        done = python(_AS_A_READER, data, data.parent / "copy")
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("default: 3 orders") == 2
        assert {file: file.read_bytes() for file in data.iterdir()} == before


@pytest.mark.parametrize(("variable", "port"), [("tcp://10.96.0.7:80", 8000), ("9000", 9000)])
def test_the_port_that_kubernetes_announces_is_no_setting(monkeypatch, variable, port):
    monkeypatch.setenv("BIDPRICE_PORT", variable)
    parent = bidprice.make_context("bidprice", ["serve"])
    assert serve.make_context("serve", [], parent).params["port"] == port
    with pytest.raises(click.BadParameter):
        serve.make_context("serve", ["--port", "tcp://10.96.0.7:80"], parent)


@pytest.mark.parametrize("command", [["serve"], ["demo"], ["loadtest", "http://127.0.0.1:1"]])
def test_without_posix_the_client_loads_and_a_command_says_what_it_needs(command):
    done = python(_WITHOUT_POSIX, *command)
    assert done.returncode == 2, done.stderr
    assert done.stderr.startswith(f"bidprice: {command[0]} needs fcntl and uvloop")


def test_only_an_interrupt_ends_in_silence(monkeypatch, capsys):
    errors = [KeyboardInterrupt(), EOFError("Ran out of input")]

    def fail(*_):
        raise errors.pop()

    monkeypatch.setattr(audit, "run_audit", fail)
    with pytest.raises(EOFError, match="Ran out"):
        run_command(capsys, "audit")
    assert run_command(capsys, "audit")[0] == 130
