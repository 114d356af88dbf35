"""The shipped configurations, in real proxies before a real service."""

import shutil
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import pytest

from tests.support.postgres import free_port
from tests.support.server import Server, until
from tests.support.web_proxies import nginx_with, running

EXAMPLES = Path(__file__).parents[2] / "examples"
ADMIN = {"Authorization": "Bearer admin"}
FORGED = {
    "Bidprice-Demand": "calls=0",
    "Bidprice-Id": "the-same",
    "Bidprice-Pool": "other",
    "Bidprice-Reward": "1e9",
    "Bidprice-Segment": "vip",
    "Bidprice-Key": "wrong",
}


class Behind(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.heard.append(str(self.headers))
        self.send_response(200)
        self.send_header("content-length", "0")
        self.end_headers()

    do_POST = do_GET

    def log_message(self, *_):
        pass


@contextmanager
def nginx(text, port, _):
    with nginx_with(text("nginx/nginx.conf"), port) as address:
        yield address


@contextmanager
def traefik(text, port, folder):
    program = shutil.which("traefik") or pytest.skip("traefik is not installed")
    (folder / "routes.yml").write_text(text("traefik/bidprice.yml"))
    command = [program, f"--entrypoints.web.address=127.0.0.1:{port}", "--global.checknewversion=false"]
    with running([*command, f"--providers.file.filename={folder / 'routes.yml'}"], port) as address:
        until(lambda: httpx.get(address, headers=team("b"), trust_env=False).status_code != 404)
        yield address


def team(letter):
    return {"Authorization": f"Bearer key-of-team-{letter}"}


@pytest.mark.parametrize("proxy", [nginx, traefik])
def test_a_cap_of_three_lets_three_of_ten_calls_through(proxy, tmp_path):
    arguments = EXAMPLES / "nginx/pool.toml", "--store", "memory", "--admin-key", "admin"
    with Server(*arguments) as server, ThreadingHTTPServer(("127.0.0.1", 0), Behind) as behind:
        behind.heard, port = [], free_port()
        threading.Thread(target=behind.serve_forever, daemon=True).start()
        asked = {"name": "proxy", "role": "client", "pools": ["api"]}
        key = server.http.post("/keys", json=asked, headers=ADMIN).json()["key"]

        def text(name):
            found = (EXAMPLES / name).read_text().replace("key-for-the-proxy", key)
            ports = {8000: httpx.URL(server.url).port, 9000: behind.server_port, 8080: port}
            for example, real in ports.items():
                found = found.replace(f"127.0.0.1:{example}", f"127.0.0.1:{real}")
            return found

        with proxy(text, port, tmp_path) as address, httpx.Client(base_url=address, trust_env=False) as http:
            answers = [
                http.request(
                    ("GET", "POST")[n % 2], "/a?refuse=1", content=b"x" * n, headers=team("a") | FORGED
                )
                for n in range(10)
            ]
            assert [each.status_code for each in answers] == [200] * 3 + [429] * 7
            assert answers[-1].headers["bidprice-reason"] == "no_capacity"
            assert 0 < int(answers[-1].headers["retry-after"]) <= 86_400
            assert http.get("/", headers=team("b")).status_code == 200
            assert http.get("/", headers=FORGED).status_code in (401, 404)
            server.http.delete("/keys/proxy", headers=ADMIN)
            assert http.get("/", headers=team("b")).status_code in (500, 401)
        log = server.http.get("/pools/api/orders?resource=team-a", headers=ADMIN).text
        assert (log.count("\n"), log.count('"reward":1.0'), "vip" in log) == (10, 10, False)
        assert key not in "".join(behind.heard)
        behind.shutdown()
