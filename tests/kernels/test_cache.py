"""A damaged cache costs a compilation, and no more."""

import importlib.util
import sys

import pytest

from bidprice.kernels import compiled

DAMAGE = {
    "empty": lambda content: b"",
    "short": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "a hole": lambda content: content[:200] + bytes(32) + content[232:],
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Run a kernel as a new process would, and say whether it came from the cache."""
    monkeypatch.setattr(compiled, "_CACHE", str(tmp_path / "cache"))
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
