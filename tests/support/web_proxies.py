"""A real nginx or HAProxy on a free loopback port."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.postgres import free_port
from tests.support.server import until

_NGINX = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    {servers}
}}
"""


def installed(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return found or (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


@contextmanager
def running(command, port):
    def listens():
        assert process.poll() is None, "the proxy did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command) as process:
        try:
            until(listens)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()


@contextmanager
def nginx(url):
    """Gives the service's address behind it, which has a prefix."""
    port = free_port()
    servers = f"server {{ listen 127.0.0.1:{port}; location /shop/prices/ {{ proxy_pass {url}/; }} }}"
    with nginx_with(servers, port) as address:
        yield f"{address}/shop/prices"


@contextmanager
def nginx_with(servers, port):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "nginx.conf").write_text(_NGINX.format(servers=servers))
        with running([installed("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"], port) as address:
            yield address
