"""Keeping compiled kernels on disk. It differs from numba's own cache in three ways.

Numba notices an edit to a kernel's own file, but not to the functions and constants that it imports. Here a
kernel's folder is named for the content of its file and of all that the file imports from this package.

Numba loads nothing from a folder that it cannot write to. Here such a folder is read like any other.

Numba does not sync what it writes, so a power cut can leave a file empty, short or full of zeros. Here each
file ends in a checksum.
"""

import contextlib
import functools
import hashlib
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile

PACKAGE = Path(__file__).parent.parent
_CHECKSUM_BYTES = 4
_IMPORT = re.compile(rb"^from bidprice\.?([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class _Locator:
    """Tells numba where one function's files are."""

    def __init__(self, function: Callable[..., object], file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., object], file: str) -> "_Locator | None":
        return cls(function, file) if os.path.isfile(file) else None

    def get_cache_path(self) -> str:
        return str(_root() / _digest(Path(self._py_file)))

    def ensure_cache_path(self) -> None:
        with contextlib.suppress(OSError):
            os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> None:
        """The folder's name says it all. A file's time may change when an image is stored."""

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Entries(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(FunctionCache):  # type: ignore[misc]
    _impl_class = _Entries

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFile


@functools.cache
def _root() -> Path:
    """The user's folder for caches or, if that cannot be made, one within the package."""
    caches = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    root = Path(os.path.expanduser(caches), "bidprice")
    with contextlib.suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
    return root if os.path.isdir(root) else PACKAGE / "__pycache__"


@functools.cache
def _digest(file: Path) -> str:
    """Of a file's place, so that installations keep apart, and of all the source that it can reach."""
    digest, reached = hashlib.sha256(os.fsencode(file)), [file]
    for source in reached:
        content, imported = _read(source)
        digest.update(content)
        reached += [each for each in imported if each not in reached]
    return digest.hexdigest()[:16]


@functools.cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files of this package that it imports at its top level."""
    content, imported = file.read_bytes(), dict[Path, None]()
    for module, names in _IMPORT.findall(content):
        path = PACKAGE.joinpath(*module.decode().split("."))
        modules = [path / name for name in re.findall(r"\w+", names.decode())] if path.is_dir() else [path]
        imported |= {source: None for each in modules if (source := each.with_suffix(".py")).is_file()}
    return hashlib.sha256(content).digest(), list(imported)


class _CheckedFile(IndexDataCacheFile):  # type: ignore[misc]
    """A file that fails its check counts as missing: its kernel is compiled again, and replaces it."""

    def save(self, key: object, data: object) -> None:
        with contextlib.suppress(OSError):  # a full disk costs the next start some time, and no more
            super().save(key, (key, data))

    def load(self, key: object) -> Any:
        """Two processes that compile one kernel for different types may choose the same file for it."""
        loaded = super().load(key)
        return loaded[1] if loaded and len(loaded) == 2 and loaded[0] == key else None

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextlib.contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        yield (buffer := io.BytesIO())
        content = buffer.getvalue()
        with super()._open_for_write(filepath) as file:
            file.write(content + _checksum(content))  # pickle ignores what follows its own end


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def _is_whole(path: str) -> bool:
    try:
        stored = Path(path).read_bytes()
    except OSError:
        return False
    content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
    return bool(content) and checksum == _checksum(content)
