"""The proxies that the environment names."""

import os
import sys

import pytest

from bidprice import InvalidInput
from bidprice.client.nodes import Nodes
from bidprice.client.proxies import proxy_for

PROXY = "http://127.0.0.1:1"


@pytest.fixture
def environment(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(Nodes, "are_local", False)  # or no proxy would be considered
    return lambda **variables: [monkeypatch.setenv(*each) for each in variables.items()]


@pytest.mark.parametrize(
    ("url", "no_proxy", "is_direct"),
    [
        ("http://a.example.test", "", False),
        ("http://a.example.test", "*", True),
        ("http://a.example.test", "[::1], .Example.test", True),
        ("http://a.example.test", "ample.test,[::1],,10.0.0.0/8", False),
        ("http://a.example.test", "example.test:80", True),
        ("http://a.example.test:8000", "example.test:80", False),
        ("http://a.example.test", "http://a.example.test", True),
        ("http://a.example.test", "https://a.example.test", False),
        ("http://[2001:db8::1]:8000", "[2001:db8::1]:8000", True),
        ("http://[2001:db8::1]:8000", "2001:db8::1", True),
    ],
)
def test_no_proxy(environment, url, no_proxy, is_direct):
    environment(HTTP_PROXY=PROXY.removeprefix("http://"), NO_PROXY=no_proxy)
    assert proxy_for(url) == (None if is_direct else PROXY)


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"NO_PROXY": "[::1]"}, {}),
        ({"ALL_PROXY": "socks5://127.0.0.1:1", "NO_PROXY": "[::1],127.0.0.1"}, {}),
        ({"HTTPS_PROXY": "socks4://127.0.0.1:1"}, {}),
        ({"ALL_PROXY": PROXY}, {"trust_env": False}),
    ],
)
async def test_a_proxy_that_is_not_needed_does_no_harm(environment, connect, service, variables, options):
    environment(**variables)
    assert isinstance(await connect(service.url, key="admin", retry_seconds=0, **options).pools(), list)


async def test_a_proxy_is_used(environment, connect, service, dead_url):
    environment(HTTP_PROXY=service.url)  # it serves a request for any host, as HTTP/1.1 has it
    assert isinstance(await connect(dead_url, key="admin", retry_seconds=0).pools(), list)


@pytest.mark.parametrize(
    "proxy", ["socks4://me:secret@127.0.0.1:1", "http://me:secret@127.0.0.1:x", "socks5://127.0.0.1:1"]
)
async def test_a_proxy_that_cannot_be_used_is_our_own_error(environment, connect, monkeypatch, proxy):
    monkeypatch.setitem(sys.modules, "socksio", None)
    environment(ALL_PROXY=proxy)
    with pytest.raises(InvalidInput, match="trust_env=False") as caught:
        connect()
    assert "secret" not in str(caught.value)
