"""Real nodes on a real PostgreSQL, each through a proxy of its own, and the faults that befall them."""

import signal
from collections import Counter
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import httpx

from bidprice.store.audit import audit
from bidprice.store.opening import open_store
from tests.support.postgres import sql
from tests.support.proxy import COMMIT, Proxy
from tests.support.server import Server, until


def proxied(url):
    """A proxy to a database, and the URL that goes through it."""
    port = urlsplit(url).port
    proxy = Proxy(port)
    return proxy, url.replace(f":{port}/", f":{proxy.port}/")


class Cluster:
    """`with Cluster(url) as cluster`. A node keeps its address when it is started again."""

    def __init__(self, url, *arguments, size=3, lease_seconds=None, env=None):
        self.database, self._env = url, env
        self._arguments = (*arguments, *(("--lease-seconds", lease_seconds) if lease_seconds else ()))
        self._size, self._stack = size, ExitStack()
        self.nodes, self.proxies, self._stores = [], [], []

    def __enter__(self):
        try:
            for index in range(self._size):
                proxy, store = proxied(self.database)
                self.proxies.append(self._stack.enter_context(closing(proxy)))
                self._stores.append(store)
                self.nodes.append(self._launch(index, 0))
            self.urls = [node.wait_until_ready().url for node in self.nodes]
        except BaseException:
            self._stack.close()
            raise
        return self

    def __exit__(self, *_):
        self._stack.close()

    def start(self, index):
        self.nodes[index] = self._launch(index, urlsplit(self.urls[index]).port).wait_until_ready()

    def ask(self, method, path, **options):
        """Again after each 503: on a starved machine, a short lease may end with no fault to blame."""

        def answer():
            response = self.nodes[0].http.request(method, path, **options)
            return response.status_code != 503 and response.raise_for_status()

        return until(answer)

    def owners(self):
        """The index of each pool's owner, as the database has it."""
        query = "SELECT name, address FROM bidprice.pools JOIN bidprice.nodes ON id = owner"
        return {name: self.urls.index(address) for name, address in sql(self.database, query)}

    def settle(self):
        """Wait until all nodes are ready and the pools are spread."""
        until(self._is_settled)

    def audit(self):
        with closing(open_store(self.database, None, read_only=True)) as store:
            return audit(store)

    def pause(self, index):
        self.nodes[index].process.send_signal(signal.SIGSTOP)

    def resume(self, index):
        self.nodes[index].process.send_signal(signal.SIGCONT)

    def cut_a_commit(self, index):
        """The node must be under load. Its commit reaches the database, but it never hears so."""
        _, answered = self.proxies[index].cut_at(COMMIT)
        until(answered.is_set)

    def _launch(self, index, port):
        node = Server("--store", self._stores[index], *self._arguments, port=port, env=self._env)
        self._stack.callback(node.close)
        return node

    def _is_settled(self):
        try:
            if any(node.http.get("/readyz").status_code != 200 for node in self.nodes):
                return False
        except httpx.TransportError:
            return False
        loads = Counter(self.owners().values())
        [(pools,)] = sql(self.database, "SELECT count(name) FROM bidprice.pools")
        counts = [loads[index] for index in range(self._size)]
        return sum(counts) == pools and max(counts) - min(counts) < 2
