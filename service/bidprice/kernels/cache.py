"""Numba's cache files, each with a checksum at its end.

Numba does not sync what it writes, so a power cut can leave a file empty, short or full of zeros. It would
then raise whatever unpickling raises, or run damaged machine code.
"""

import contextlib
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numba.core.caching import IndexDataCacheFile

_CHECKSUM_BYTES = 4


class CheckedCacheFile(IndexDataCacheFile):  # type: ignore[misc]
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
