import subprocess
import sys

import click
import pytest
from click.testing import CliRunner
from starlette.datastructures import QueryParams

from bidprice.cli.file_options import file_options
from bidprice.files.options import ReadOptions
from bidprice.model.errors import InvalidInput

EXPECTED = ReadOptions({"reward": "Net fare", "seats": "Pax"}, decimal=",", date_order="dmy")


@click.command()
@click.option("--above")
@file_options
@click.option("--below")
def command(above, below, read_options):
    return above, below, read_options


def run(*arguments, **env):
    return CliRunner().invoke(command, arguments, env=env, standalone_mode=False)


def test_flags_variables_and_queries_agree():
    flags = ("--column", "reward=Net fare", "--column=seats=Pax", "--decimal=comma", "--date-order=DMY")
    assert run(*flags, "--above=1", "--below=2").return_value == ("1", "2", EXPECTED)
    env = {
        "BIDPRICE_COLUMN": "reward=Net fare|seats=Pax",
        "BIDPRICE_DECIMAL": ",",
        "BIDPRICE_DATE_ORDER": "dmy",
    }
    assert run(**env).return_value[2] == EXPECTED
    query = QueryParams("column=reward=Net+fare&column=seats=Pax&decimal=comma&date_order=dmy")
    assert ReadOptions.parse(query) == EXPECTED
    assert run().return_value[2] == ReadOptions()


def test_a_wrong_flag_is_named():
    assert "--date-order: must be dmy" in run("--date-order=x").exception.format_message()


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("column", "Fare"),
        ("decimal", ";"),
        ("encoding", "zlib"),
        ("delimiter", "ab"),
        ("sheet", 1),
        ("x", "y"),
    ],
)
def test_wrong_values(key, value):
    with pytest.raises(InvalidInput) as caught:
        ReadOptions.parse({key: value})
    assert caught.value.field == key


@pytest.mark.parametrize(
    ("module", "heavy"),
    [("cli.file_options", "numpy"), ("files.pool_file", "pyarrow"), ("files.export", "pyarrow")],
)
def test_imports_are_light(module, heavy):
    script = f"import sys, bidprice.{module}; sys.exit({heavy!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
