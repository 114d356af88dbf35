"""Keeps what a release promised: `python -m tests.promises.record COMMIT`, once for each release.

It installs the commit from the git history, and has it write its public surface and some decision logs to
`released/COMMIT`. The tests hold today's code to every folder there.
"""

import tempfile
from pathlib import Path

import click

import bidprice
from tests.promises import cli_surface, http_surface, old_logs, python_surface, surface
from tests.promises.release import install
from tests.support.server import Server

_HEADING = """\
# The public surface of {commit}, written by `python -m tests.promises.record {commit}`.
# A line names a piece, then the facts about it. `$` is a whole JSON value, `[]` each item, and `*` each key.
"""


def read_surface(scratch):
    """Of the Bidprice that this process imports."""
    found = [*python_surface.facts(bidprice), *cli_surface.facts(cli_surface.root_command())]
    _, client_key, admin_key = http_surface.KEYS.values()
    with Server("--data", scratch / "data", "--client-key", client_key, "--admin-key", admin_key) as server:
        found += http_surface.declared_facts(server.http.get("/openapi.json").raise_for_status().json())
        found += http_surface.answered_facts(server.http)
        found += cli_surface.output_facts(scratch, server.url, admin_key, scratch / "data")
    return surface.collect(found)


@click.command()
@click.argument("commit")
@click.option("--installed", is_flag=True, hidden=True, help="This process already runs COMMIT's code.")
def main(commit, installed):
    folder = Path(__file__).with_name("released") / commit
    with tempfile.TemporaryDirectory() as scratch:
        if installed:
            text = _HEADING.format(commit=commit) + surface.as_text(read_surface(Path(scratch)))
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "surface.txt").write_text(text)
            old_logs.write(folder, Path(scratch))
        else:
            install(commit, scratch).run("tests.promises.record", commit, "--installed")
            click.echo(f"wrote {folder}")


if __name__ == "__main__":
    main()
