"""The `bidprice` command. Each subcommand imports what is slow to load only when it runs."""

import gc
import sys
from importlib import import_module

import click

from bidprice.model.errors import BidpriceError
from bidprice.version import __version__

# Each is a module beside this one, with a click command of the same name.
COMMANDS = (
    "serve",
    "demo",
    "init",
    "replay",
    "sync",
    "rates",
    "usage",
    "keys",
    "simulate",
    "reproduce",
    "plan",
    "loadtest",
    "audit",
    "backup",
    "migrate",
)


_COLLECT_EVERY = 100_000  # new objects; by default, collections take a tenth of the time of loading


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"bidprice.cli.{cmd_name}"), cmd_name)
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="bidprice")
def bidprice() -> None:
    """Accept or reject orders for limited resources, at once, by their dual prices."""


def main(arguments: list[str] | None = None) -> None:
    """A user's mistake gets one line on standard error and exit status 2."""
    gc.set_threshold(_COLLECT_EVERY)
    try:
        status = bidprice.main(arguments, prog_name="bidprice", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = 2
    except click.ClickException as error:
        status = _refuse(error.format_message())
    except BidpriceError as error:
        status = _refuse(str(error))
    except OSError as error:
        status = _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except click.Abort as error:
        # Click takes any EOFError for a user's Ctrl-D, but the command that asks questions sees to its own.
        if isinstance(error.__context__, EOFError):
            raise error.__context__ from None
        status = 130
    sys.exit(status or 0)


def _refuse(message: str) -> int:
    click.echo(f"bidprice: {' '.join(line.strip() for line in message.splitlines())}", err=True)
    return 2
