"""Serving the application on uvicorn until a signal says to stop."""

import asyncio
import contextlib
import logging
import signal
import socket
from collections.abc import Awaitable, Callable, Generator, Sequence

import uvicorn
from starlette.types import ASGIApp

from bidprice.api import large_bodies
from bidprice.api.access import Access
from bidprice.api.app import App
from bidprice.api.pool_files import add_pool
from bidprice.api.process import keep_pauses_short
from bidprice.api.short_way import ShortWayProtocol
from bidprice.files.pool_file import PoolFile
from bidprice.model.errors import InvalidInput
from bidprice.runtime.node import Node
from bidprice.runtime.service import Service

log = logging.getLogger("bidprice")

DRAIN_SECONDS = 15
IDLE_SECONDS = 75  # longer than most balancers keep a connection, so that they close first
_BACKLOG = 2048


class Server(uvicorn.Server):
    def __init__(self, app: ASGIApp, stand_down: Callable[[], Awaitable[None]] | None = None) -> None:
        """`stand_down` is run on a signal to stop, while requests are still taken."""
        self._stand_down = stand_down

        class Protocol(ShortWayProtocol):
            gate = app.gate if isinstance(app, App) else None

        config = uvicorn.Config(
            app,
            lifespan="off",
            http=Protocol,
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=IDLE_SECONDS,
            timeout_graceful_shutdown=DRAIN_SECONDS,
        )
        super().__init__(config)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        if self._stand_down:
            await self._stand_down()
        await super().shutdown(sockets)

    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        """Uvicorn would raise the signal again once drained, before the store is closed."""
        loop, stops = asyncio.get_running_loop(), (signal.SIGINT, signal.SIGTERM)
        for stop in stops:
            loop.add_signal_handler(stop, self.handle_exit, stop, None)
        yield


def bind(host: str, port: int) -> socket.socket:
    """Claims the port early, so that a clash is reported before the slow part of starting."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if hasattr(socket, "TCP_USER_TIMEOUT"):  # it ends a connection whose caller reads nothing
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * IDLE_SECONDS)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        raise InvalidInput(
            f"cannot listen on {host} port {port}: {getattr(error, 'strerror', error)}"
        ) from None
    return listener


def url_of(listener: socket.socket, host: str | None = None) -> str:
    host, port = host or listener.getsockname()[0], listener.getsockname()[1]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


async def serve(
    node: Node,
    access: Access,
    listener: socket.socket,
    files: Sequence[PoolFile],
    ready: Callable[[str], None] = lambda url: None,
) -> None:
    """The kernels should be warm already. `ready` is given the service's address."""
    if node.address:
        listener.listen(_BACKLOG)  # other nodes may forward here as soon as this one has joined
    async with node:
        for file in files:
            await add_pool(node, file)
        # Or the first orders would go for nothing, while the prices from a history are worked out.
        await asyncio.gather(
            *(node.wait_for_prices(file.settings.id) for file in files if file.history or file.books)
        )
        server = Server(
            App(Service(node), access, {it.settings.id: it.reading for it in files}), node.stand_down
        )
        large_bodies.warm_up()
        keep_pauses_short()
        listener.listen(_BACKLOG)
        about = (
            {"advertised": node.address} if node.address else {"pools": len(node.pools) + len(node.unloaded)}
        )
        log.info("serving", extra={"url": url_of(listener), **about})
        ready(url_of(listener))
        await server.serve([listener])
    log.info("stopped")
