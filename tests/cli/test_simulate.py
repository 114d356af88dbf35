import subprocess
import sys

import pytest

from bidprice.cli import lab_options
from bidprice.lab.inputs import LAWS
from bidprice.model.settings import POLICY_NAMES
from tests.lab.commands import CONTRACT, command

SMALL = "simulate --resources 3 --horizon 125 --trials 2"


def test_the_choices_are_those_of_the_tables():
    assert (POLICY_NAMES, tuple(LAWS)) == (lab_options.POLICY_NAMES, lab_options.INPUT_NAMES)


def test_the_labs_commands_load_nothing_slow():
    code = "import sys; from bidprice.cli import plan, replay, reproduce, simulate; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "numpy", "pydantic", "highspy", "pyarrow"} & set(loaded.split())


@pytest.mark.parametrize("name", LAWS)
def test_every_policy_runs_on_the_same_streams_of_every_input(capsys, name):
    ran = command(capsys, f"{SMALL} --json --input {name}", *(f"--policy={each}" for each in POLICY_NAMES))
    assert tuple(row["policy"] for row in ran.results) == POLICY_NAMES
    assert len({row["hindsight"] for row in ran.results}) == 1
    for row in ran.results:
        assert set(row) >= CONTRACT
        assert (row["orders"], row["violation"], row["failed_resolves"]) == (125, 0, 0)
        assert row["regret"] > -1e-6


@pytest.mark.parametrize(
    "flag",
    [
        *("--seed 1", "--lag 7", "--resolve-every 9", "--step-constant 5", "--final-step-constant 20"),
        *("--resolve-first-batch", "--no-enforce-capacity", "--resources-per-order 1"),
    ],
)
def test_each_flag_changes_the_run(capsys, flag):
    words = "simulate --horizon 100 --resolve-every 30 --trials 5 --policy multi-phase --json"
    [plain], [again], [changed] = (command(capsys, f"{words} {more}").results for more in ("", "", flag))
    assert plain["revenue"] == again["revenue"] != changed["revenue"]


def test_the_table_and_the_report_show_errors_and_violation(capsys, tmp_path):
    ran = command(
        capsys, f"{SMALL} --policy first-order --no-enforce-capacity --report", tmp_path / "out.html"
    )
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "2/2" in ran.err
    assert all("regret + violation" in text and "±" in text for text in (ran.out, page))
    assert page.count("<svg") == 5


@pytest.mark.parametrize(
    "flag",
    [
        *("--input IV", "--trials 0", "--seed -1", "--step-constant nan", "--step-constant 1e300"),
        *("--resources-per-order 4", "--horizon 1000000000000", "--jobs 0", "--policy best"),
    ],
)
def test_a_mistake_gets_one_line(capsys, flag):
    assert flag.split()[0][2:] in command(capsys, f"{SMALL} {flag}").refusal.replace("_", "-")
