"""`bidprice serve`."""

import logging
import math
import socket
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from bidprice.cli.cluster_options import advertised
from bidprice.cli.file_options import file_options
from bidprice.cli.platform import require_posix
from bidprice.cli.store_options import data_option, store_option
from bidprice.files.options import ReadOptions
from bidprice.model.errors import InvalidInput

if TYPE_CHECKING:
    from bidprice.runtime.node import Node

Command = TypeVar("Command", bound=Callable[..., Any])

_START_SECONDS = 2.0  # pools that take longer to load do so while the others are served


class _PortOption(click.Option):
    """For a Service named bidprice, Kubernetes sets BIDPRICE_PORT=tcp://HOST:PORT. That is no setting."""

    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        value = super().resolve_envvar_value(ctx)
        return None if value and value.startswith(("tcp://", "udp://", "sctp://")) else value


def _option(flag: str, **keywords: Any) -> Callable[[Command], Command]:
    variable = "BIDPRICE_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, envvar=variable, show_envvar=True, **keywords)


@click.command()
@click.argument(
    "pool_files",
    nargs=-1,
    type=click.Path(path_type=Path),
    envvar="BIDPRICE_POOL_FILES",
    metavar="[POOL_FILE]...",
)
@_option("--host", default="127.0.0.1", help="The address to listen on.")
@_option("--port", cls=_PortOption, default=8000, type=click.IntRange(0, 65535), help="0 picks a free one.")
@data_option
@store_option
@_option(
    "--advertise",
    metavar="URL",
    help="On PostgreSQL, where other nodes reach this one.  [default: the bound address]",
)
@_option(
    "--lease-seconds",
    default=5.0,
    type=click.FloatRange(1, 3600),
    help="On PostgreSQL, how long a silent node keeps its pools.",
)
@_option(
    "--client-key", multiple=True, metavar="KEYS", help="Keys that may decide and read, comma-separated."
)
@_option("--admin-key", multiple=True, metavar="KEYS", help="Keys that may do everything, comma-separated.")
@_option("--allow-open-access", is_flag=True, help="Serve beyond loopback without keys.")
@_option("--resolve-workers", default=4, type=click.IntRange(1, 256), help="Re-solves that may run at once.")
@_option(
    "--memory-mib",
    type=click.IntRange(1, 2**30),
    help="What the pools may keep in memory, in all.  [default: half of the memory beyond 1 GiB]",
)
@_option("--log-level", default="info", type=click.Choice(["debug", "info", "warning", "error"]))
@file_options
def serve(
    pool_files: tuple[Path, ...],
    host: str,
    port: int,
    data: Path,
    store: str,
    advertise: str | None,
    lease_seconds: float,
    client_key: tuple[str, ...],
    admin_key: tuple[str, ...],
    allow_open_access: bool,
    resolve_workers: int,
    memory_mib: int | None,
    log_level: str,
    read_options: ReadOptions,
) -> None:
    """Run the decision service. Stored pools resume; a POOL_FILE creates its pool if that is new."""
    require_posix("serve")

    from bidprice.api.access import Access, is_loopback

    access = Access(_keys(client_key), _keys(admin_key), any_host=allow_open_access)
    if not (access.has_keys or allow_open_access or is_loopback(host)):
        raise InvalidInput(
            f"{host} is not loopback: set keys (BIDPRICE_ADMIN_KEY, BIDPRICE_CLIENT_KEY),"
            " or pass --allow-open-access",
            field="--host",
        )

    from bidprice.api.process import share_heaps

    share_heaps()

    import uvloop

    from bidprice.api import logs, server
    from bidprice.files.pool_file import read_pool_file
    from bidprice.runtime.warm_up import ready_to_serve, warm_up_for

    files = [read_pool_file(path, read_options) for path in pool_files]
    for name, count in Counter(file.settings.id for file in files).items():
        if count > 1:
            raise InvalidInput(f"{count} pool files have the id {name}: give each its own")
    with server.bind(host, port) as listener, logs.structured_logs(log_level):
        memory_bytes = memory_mib and memory_mib * 2**20
        node = _node(
            store,
            data,
            listener,
            advertise,
            lease_seconds,
            workers=resolve_workers,
            memory_bytes=memory_bytes,
        )
        logging.getLogger("bidprice").info(
            "loading the kernels; the first start compiles them, which takes a while"
        )
        # What a stored pool needs is not known until it is loaded.
        is_new = not (node.address or node.store.pools())
        with ready_to_serve([file.settings for file in files] if is_new else None) as is_ready_for_any:
            node.prepare = None if is_ready_for_any else warm_up_for
            uvloop.run(server.serve(node, access, listener, files))


def _node(
    store: str,
    data: Path,
    listener: socket.socket,
    advertise: str | None,
    lease_seconds: float,
    **options: Any,
) -> "Node":
    from bidprice.runtime.cluster import ClusterNode
    from bidprice.runtime.node import Node
    from bidprice.store.opening import is_postgres, open_member, open_store

    if math.isnan(lease_seconds):
        raise InvalidInput("must be a number", field="--lease-seconds")
    if is_postgres(store):
        member = open_member(store, advertised(advertise, listener, store), lease_seconds)
        return ClusterNode(member, **options)
    if advertise:
        raise InvalidInput("is for a cluster, which needs --store postgresql://...", field="--advertise")
    return Node(open_store(store, data), start_seconds=_START_SECONDS, **options)


def _keys(given: tuple[str, ...]) -> list[str]:
    return [key for keys in given for key in keys.replace(",", " ").split()]
