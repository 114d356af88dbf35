"""`bidprice keys`."""

import json
from typing import TYPE_CHECKING

import click

from bidprice.cli.service_options import admin_key_option, connect, url_option

if TYPE_CHECKING:
    from bidprice.model.keys import RoleName

_json_option = click.option("--json", "as_json", is_flag=True, help="Write JSON.")


@click.group(short_help="Make, list and revoke a running service's keys.")
def keys() -> None:
    """Make, list and revoke a running service's keys. Each command needs an admin key for all pools."""


@keys.command()
@click.argument("name")
@click.option("--role", type=click.Choice(["read", "client", "admin"]), required=True)
@click.option(
    "--pool", "pools", multiple=True, help="A pool that it is for. May be repeated.  [default: all]"
)
@click.option("--resource", "resources", multiple=True, help="Likewise a resource, for the role read.")
@_json_option
@url_option
@admin_key_option
def create(
    name: str,
    role: "RoleName",
    pools: tuple[str, ...],
    resources: tuple[str, ...],
    as_json: bool,
    url: str,
    key: str | None,
) -> None:
    """Make a key, and write its secret. That is never shown again."""
    with connect(url, key, "default") as client:
        made = client.create_key(name, role, pools=pools or None, resources=resources or None)
    click.echo(made.model_dump_json() if as_json else made.key)


@keys.command("list")
@_json_option
@url_option
@admin_key_option
def list_keys(as_json: bool, url: str, key: str | None) -> None:
    """List the keys, but for those of the service's environment."""
    with connect(url, key, "default") as client:
        found = client.keys()
    if as_json:
        click.echo(json.dumps({"keys": [it.model_dump(mode="json") for it in found]}))
        return
    rows = [("name", "role", "made", "pools", "resources")] + [
        (
            it.name,
            it.role,
            f"{it.created_at:%Y-%m-%d}",
            ",".join(it.pools or ["all"]),
            ",".join(it.resources or ["all"]),
        )
        for it in found
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@keys.command()
@click.argument("name")
@url_option
@admin_key_option
def revoke(name: str, url: str, key: str | None) -> None:
    """Make a key stop working, on every node within 5 seconds."""
    with connect(url, key, "default") as client:
        client.revoke_key(name)
