"""The cache of kernels: damaged, read-only, and after an edit."""

import errno
import importlib.util
import os
import shutil
import sys

import pytest

from bidprice.kernels import cache, compiled

DAMAGE = {
    "empty": lambda content: b"",
    "short": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "a hole": lambda content: content[:200] + bytes(32) + content[232:],
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Run a kernel as a new process would, and say whether it came from the cache."""
    monkeypatch.setattr(cache, "_root", lambda: tmp_path / "cache")
    (tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setitem(sys.modules, "doubling", module)

    def start():
        double = compiled.kernel(module.double)
        assert double(21) == 42
        return bool(double.stats.cache_hits)

    return start


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_replaced(start, tmp_path, pattern, damage):
    assert [start(), start()] == [False, True]
    [file] = tmp_path.rglob(pattern)
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [start(), start()] == [False, True]


def test_a_file_that_cannot_be_read_or_replaced_is_done_without(start, tmp_path):
    start()
    [file] = tmp_path.rglob("*.nbi")
    file.unlink()
    file.mkdir()
    assert [start(), start()] == [False, False]


def test_a_cache_that_cannot_be_written_to_is_still_read(start, tmp_path, monkeypatch):
    """Permissions do not bind root, so the fault is made in the calls that write."""

    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    def read_only(patch):
        for name in ("os.mkdir", "os.replace", "tempfile.TemporaryFile"):
            patch.setattr(name, refuse)

    with monkeypatch.context() as patch:
        read_only(patch)
        assert [start(), start()] == [False, False]
    start()
    os.utime(tmp_path / "doubling.py", (1, 1))  # as when an image is stored
    read_only(monkeypatch)
    assert start()


@pytest.mark.parametrize(
    ("edited", "kernels", "is_noticed"),
    [
        ("model/amounts.py", "ledger/pages.py", True),
        ("model/amounts.py", "policies/auto/steps.py", True),
        ("model/periods.py", "forecast/calendar/patterns.py", True),
        ("ledger/pages.py", "policies/calendar/prices.py", True),
        ("api/app.py", "ledger/pages.py", False),
    ],
)
def test_an_edit_to_what_a_kernel_imports_is_noticed(tmp_path, monkeypatch, edited, kernels, is_noticed):
    package = shutil.copytree(cache.PACKAGE, tmp_path / "bidprice", ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(cache, "PACKAGE", package)
    monkeypatch.setattr(cache, "_read", cache._read.__wrapped__)
    before = cache._digest.__wrapped__(package / kernels)
    with (package / edited).open("a") as file:
        file.write("EDITED = 1\n")
    assert (cache._digest.__wrapped__(package / kernels) != before) == is_noticed
