"""What every command owes its user before it does any work."""

import subprocess
import sys
from pathlib import Path

import click

from bidprice.cli.serve import serve

_ASK_FOR_HELP = """
import sys
from bidprice.cli.main import COMMANDS, bidprice
for arguments in (["--version"], ["--help"], *([name, "--help"] for name in COMMANDS)):
    assert bidprice.main(arguments, standalone_mode=False) == 0
    assert not {"numba", "llvmlite", "highspy"} & sys.modules.keys(), arguments
"""


def test_help_and_version_load_no_solver():
    done = subprocess.run([sys.executable, "-c", _ASK_FOR_HELP], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert "loadtest [OPTIONS] URL" in done.stdout


def test_every_flag_of_serve_has_a_variable_and_a_line_in_the_docs():
    page = (Path(__file__).parents[2] / "docs/deploying.md").read_text()
    flags = {option.opts[0]: option.envvar for option in serve.params if isinstance(option, click.Option)}
    assert "--port" in flags
    for flag, variable in flags.items():
        assert variable == "BIDPRICE_" + flag.removeprefix("--").replace("-", "_").upper()
        assert f"| `{flag}` | `{variable}` |" in page
