"""docker/haproxy.cfg, in the real HAProxy, with its addresses moved to loopback."""

import re
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx

from bidprice.api import routing
from tests.support.postgres import free_port
from tests.support.server import until
from tests.support.web import refusal
from tests.support.web_proxies import installed, running

CONFIGURATION = (Path(__file__).parents[2] / "docker/haproxy.cfg").read_text()


@contextmanager
def balancer(folder, node_port):
    port = free_port()
    text = re.sub(r"node-\d:8000", f"127.0.0.1:{node_port}", CONFIGURATION)
    text = text.replace("bind :8000", f"bind 127.0.0.1:{port}").replace("init-addr none", "")
    text = text.replace(" resolvers containers", "").replace(
        "parse-resolv-conf", "nameserver none 127.0.0.1:9"
    )
    (folder / "haproxy.cfg").write_text(text)
    with (
        running([installed("haproxy"), "-db", "-f", folder / "haproxy.cfg"], port) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=30) as http,
    ):
        yield http


def test_with_no_node_ready_it_refuses_as_a_node_does(tmp_path):
    with balancer(tmp_path, free_port()) as http:
        assert refusal(http.get("/state")) == (503, None)


def test_a_node_that_is_slow_to_answer_a_check_stays_in(tmp_path):
    checks = []

    class Busy(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path == "/readyz":
                time.sleep(0.7)  # longer than the interval between checks
                checks.append(self.path)
            self.send_response(204)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Busy) as node:
        threading.Thread(target=node.serve_forever, daemon=True).start()
        with balancer(tmp_path, node.server_port) as http:
            until(lambda: len(checks) >= 6)
            assert http.get("/state").status_code == 204
        node.shutdown()


def test_it_waits_longer_than_a_node_does():
    assert int(re.search(r"timeout server (\d+)s", CONFIGURATION)[1]) > routing._OTHER_SECONDS
