"""scripts/install, with a pip that fails when it is told to."""

import os
import subprocess
from pathlib import Path

import pytest

INSTALL = Path(__file__).parents[2] / "scripts/install"


@pytest.mark.parametrize(
    ("fails_on", "pinned", "status"),
    [("nothing", [True], 0), ("constraints.txt", [True, False], 0), ("install", [True, False], 1)],
)
def test_it_falls_back_on_the_declared_ranges(tmp_path, fails_on, pinned, status):
    (tmp_path / "bin").mkdir()
    pip, calls = tmp_path / "bin/pip", tmp_path / "calls"
    pip.write_text(f'#!/bin/sh\necho "$*" >> "{calls}"\ncase "$*" in *{fails_on}*) exit 1; esac\n')
    pip.chmod(0o755)
    done = subprocess.run([INSTALL, "dev"], env=os.environ | {"VENV": str(tmp_path)}, capture_output=True)
    assert done.returncode == status
    assert ["-c constraints.txt" in call for call in calls.read_text().splitlines()] == pinned
    assert (tmp_path / "installed-dev").exists() == (status == 0)
