"""The commands with their flags and arguments, and what they print for programs to read."""

import contextlib
import io
import json
import os
import runpy
from unittest import mock

import click

from tests.promises.surface import json_facts
from tests.support.server import environment


def run(*arguments):
    """`python -m bidprice`, in this process. It must succeed. Returns its standard output and error."""
    output, errors = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["bidprice", *map(str, arguments)]),
        mock.patch.dict(os.environ, environment(), clear=True),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(errors),
    ):
        try:
            runpy.run_module("bidprice", run_name="__main__")
        except SystemExit as ending:
            if ending.code:
                raise RuntimeError(f"bidprice {arguments} failed: {errors.getvalue()}") from None
    return output.getvalue(), errors.getvalue()


def root_command():
    """The click group that `python -m bidprice` starts, wherever it is defined."""
    with mock.patch.object(click.Command, "main", autospec=True, return_value=0) as main:
        run()
    return main.call_args.args[0]


def facts(command, piece="cli bidprice", parent=None):
    context = click.Context(command, parent, **command.context_settings)
    yield piece, None
    position = 0
    for parameter in command.get_params(context):
        if isinstance(parameter, click.Argument):
            position += 1
            names = [f"ARGUMENT-{position}"]
        else:
            names = parameter.opts
            yield from ((f"{piece} {flag}", f"undoes {names[0]}") for flag in parameter.secondary_opts)
        if parameter.required:
            yield piece, f"requires {max(names, key=len)}"
        for name in names:
            yield from ((f"{piece} {name}", fact) for fact in _parameter_facts(parameter))
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            yield from facts(command.get_command(context, name), f"{piece} {name}", context)


def _parameter_facts(parameter):
    about = parameter.to_info_dict()
    kind, variables = about["type"], about["envvar"] or ()
    yield "is a switch" if about.get("is_flag") else "takes a value"
    if about["multiple"] or about["nargs"] == -1:
        yield "may be repeated"
    if not about["required"]:
        yield f"default {about['default']}"
    yield from (f"from ${name}" for name in ([variables] if isinstance(variables, str) else variables))
    yield from (f"may be {choice}" for choice in kind.get("choices", ()))
    for key, bound in (("min", "minimum"), ("max", "maximum")):
        if kind.get(key) is not None:
            yield f"{bound} {kind[key]}"


def output_facts(folder, url, key, data):
    """`url` and `key` are those of a running service, and `data` is its directory, which has a pool."""
    pool, orders, decisions = folder / "pool.toml", folder / "orders.csv", folder / "decisions.csv"
    pool.write_text("horizon = 3\n[resources]\nseats = 2\n")
    orders.write_text("reward,seats\n5,1\n7,1\n9,1\n")
    small = ("--horizon", 100, "--trials", 2, "--jobs", 1)
    for command, *arguments in (
        ("replay", pool, orders, "--decisions", decisions),
        ("simulate", *small),
        ("plan", *small, "--rate", 10, "--resolve-seconds", 0.01, "--budget", 1e9),
        ("loadtest", url, "--key", key, "--orders", 50, "--connections", 2),
        ("audit", "--data", data),
    ):
        output, _ = run(command, *arguments, "--json")
        for piece, fact in json_facts(f"output {command} --json $", json.loads(output)):
            if not piece.endswith("warnings[]"):  # a busy machine adds some
                yield piece, fact
    yield from column_facts("output replay --decisions", decisions.read_text())
    run("reproduce", "--trials", 1, "--max-horizon", 100, "--jobs", 1, "--output", folder)
    yield from json_facts(
        "output reproduce results.json $", json.loads((folder / "results.json").read_text())
    )


def column_facts(piece, table):
    for position, column in enumerate(table.partition("\n")[0].split(","), 1):
        yield f"{piece} column {column}", f"at position {position}"
