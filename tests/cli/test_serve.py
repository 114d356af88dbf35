import json
import socket
import subprocess
from contextlib import closing

import httpx
import pytest

from bidprice.store.sqlite import SqliteStore
from tests.support.server import BIDPRICE, START_SECONDS, Server, environment, until

POOL = "horizon = 100\n[resources]\nseats = {}\n"
ORDER = {"id": "a", "reward": 5, "demand": [2]}


def refused(*arguments):
    command = [*BIDPRICE, "serve", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=START_SECONDS)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    return done.stderr


@pytest.fixture
def pool(tmp_path):
    (tmp_path / "pool.toml").write_text(POOL.format(10))
    return tmp_path / "pool.toml"


def is_listening(address):
    with socket.socket() as probe:
        return probe.connect_ex(address) == 0


def test_sigterm_drains_and_the_stored_pool_outlives_its_file(tmp_path, pool):
    body = json.dumps(ORDER).encode()
    head = "POST /decide HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    with Server(pool, "--data", tmp_path / "data") as server:
        address = httpx.URL(server.url).host, httpx.URL(server.url).port
        with socket.create_connection(address, 60) as caller, caller.makefile("rb") as replies:
            caller.sendall(f"{head}Expect: 100-continue\r\nContent-Length: {len(body)}\r\n\r\n".encode())
            assert b"100 Continue" in replies.readline()  # the request is under way
            server.process.terminate()
            until(lambda: not is_listening(address))
            caller.sendall(body)
            answer = json.loads(replies.read().rpartition(b"\r\n\r\n")[2])
        assert server.process.wait(60) == 0
    pool.write_text(POOL.format(99))
    with Server(pool, "--data", tmp_path / "data") as server:
        seats = server.http.get("/state").json()["resources"]["seats"]
        assert (seats["capacity"], seats["sold"]) == (10, 2)
        assert server.http.post("/decide", json=ORDER).json() == answer
        until(lambda: "resources.seats is 99.0 in the file and 10.0 in the store" in server.log)


def test_keys_come_from_the_environment_and_are_never_logged(tmp_path, pool):
    keys = {"BIDPRICE_CLIENT_KEY": "secret-1, secret-2", "BIDPRICE_ADMIN_KEY": "secret-3"}
    with Server(pool, "--store", "memory", "--log-level", "debug", env=keys, cwd=tmp_path) as server:
        replies = [
            server.http.request(method, path, json=body, headers={"authorization": f"Bearer secret-{n}"})
            for method, path, body in (
                ("POST", "/decide", ORDER),
                ("PATCH", "/pools/default", {"horizon": 5}),
            )
            for n in (1, 2, 3, 4)
        ]
        assert [reply.status_code for reply in replies] == [200, 200, 200, 401, 403, 403, 200, 401]
        assert server.stop() == 0
        assert "secret" not in server.log + "".join(reply.text for reply in replies)
        assert all("message" in json.loads(line) for line in server.log.splitlines())
    assert list(tmp_path.iterdir()) == [pool]


def test_a_second_process_on_the_directory_is_refused(tmp_path):
    with closing(SqliteStore(tmp_path)):
        assert "in use by another bidprice process" in refused("--port", 0, "--data", tmp_path)


def test_a_lost_database_is_reported(tmp_path):
    SqliteStore(tmp_path).close()
    (tmp_path / "bidprice.sqlite3").unlink()
    assert "has held a store" in refused("--port", 0, "--data", tmp_path)


def test_without_keys_only_loopback_is_served(tmp_path):
    # An address reserved for documentation, which no machine has: nothing could listen on it.
    assert "--allow-open-access" in refused("--host", "192.0.2.1", "--port", 0, "--data", tmp_path)


def test_a_port_in_use_is_one_clear_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in refused("--port", taken.getsockname()[1], "--data", tmp_path)
