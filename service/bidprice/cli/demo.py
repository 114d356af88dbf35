"""`bidprice demo`."""

import signal
import socket

import click

from bidprice.cli import lab_options as shared
from bidprice.cli.platform import require_posix


@click.command(short_help="Watch a service decide a stream of made-up orders.")
@click.option(
    "--port", type=click.IntRange(0, 65535), help="By default 8000, or a free one if that is taken."
)
@click.option("--seconds", type=shared.Positive(), metavar="S", help="Stop after this long.")
@shared.seed_option
def demo(port: int | None, seconds: float | None, seed: int) -> None:
    """Start a service on loopback, stream orders into it, and print its console's address.

    It keeps everything in memory. Ctrl-C stops it.
    """
    require_posix("demo")

    import uvloop

    from bidprice.api import logs
    from bidprice.runtime.warm_up import warm_up

    with _listener(port) as listener, logs.structured_logs("warning"):
        click.echo("Loading the kernels; the first start compiles them, which takes a while.", err=True)
        warm_up()
        uvloop.run(_run(listener, seconds, seed))


def _listener(port: int | None) -> socket.socket:
    from bidprice.api.server import bind
    from bidprice.model.errors import InvalidInput

    try:
        return bind("127.0.0.1", 8000 if port is None else port)
    except InvalidInput:
        if port is not None:
            raise
        return bind("127.0.0.1", 0)


async def _run(listener: socket.socket, seconds: float | None, seed: int) -> None:
    import asyncio

    from bidprice.api import server
    from bidprice.api.access import Access
    from bidprice.lab.demo import stream
    from bidprice.runtime.node import Node
    from bidprice.store.sqlite import SqliteStore

    streams: list[asyncio.Task[None]] = []

    def stop(*_: object) -> None:
        if not serving.done():
            signal.raise_signal(signal.SIGTERM)  # the server drains on this, as it does on Ctrl-C

    def begun() -> None:
        click.echo(f"Dashboard: {server.url_of(listener)}/")
        click.echo("Orders are streaming in. Ctrl-C stops the demo.", err=True)
        if seconds:
            asyncio.get_running_loop().call_later(seconds, stop)

    def ready(url: str) -> None:
        streams.append(asyncio.create_task(stream(url, seed, begun)))
        streams[0].add_done_callback(stop)

    serving = asyncio.create_task(server.serve(Node(SqliteStore(None)), Access(), listener, [], ready))
    await serving
    for task in streams:
        if not task.cancel():
            task.result()  # it ends by itself only if it fails
