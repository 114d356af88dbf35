"""The data directory, which one process at a time may write."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bidprice.model.errors import StoreDamaged, StoreError

if sys.platform != "win32":
    import fcntl

DATABASE = "bidprice.sqlite3"
_LOCK = "lock"
_MARKER = "in-use"  # once this exists, a missing or empty database is a loss and not a fresh start


class Directory:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.database = path / DATABASE
        self._lock: int | None = None

    def lock(self) -> None:
        """Held until `unlock`, or until the process ends however it does."""
        if sys.platform == "win32":
            raise StoreError("a data directory cannot be written on Windows: use WSL or Docker")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = os.open(self.path / _LOCK, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise StoreError(f"{self.path} cannot be the data directory: {error.strerror}") from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(lock)
            raise StoreError(f"{self.path} is in use by another bidprice process") from None
        self._lock = lock

    def is_writable(self) -> bool:
        return all(os.access(path, os.W_OK) for path in (self.path, self.database))

    def keep_stopped(self) -> bool:
        """Keep writers out until `unlock`, which takes no right to write. False if one may be at work."""
        if sys.platform == "win32":
            return False
        try:
            self._lock = os.open(self.path / _LOCK, os.O_RDONLY)
            fcntl.flock(self._lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except FileNotFoundError:
            pass  # a writer would have made it
        except OSError:
            self.unlock()
            return False
        return True

    def has_log(self) -> bool:
        """Whether commits may lie in SQLite's write-ahead log, as they do after a kill."""
        log = self.path / f"{DATABASE}-wal"
        return log.exists() and log.stat().st_size > 0

    def unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def has_store(self) -> bool:
        if self.database.exists() and self.database.stat().st_size:
            return True
        if self.was_used() or self.has_log():
            raise StoreDamaged(f"{self.database} is missing or empty, but this directory has held a store")
        return False

    def was_used(self) -> bool:
        return (self.path / _MARKER).exists()

    def mark_used(self) -> None:
        if not self.was_used():
            (self.path / _MARKER).touch()
            for path in (self.path, self.path.resolve().parent):
                sync(path)


@contextmanager
def filling(path: Path) -> Iterator[Path]:
    """A scratch directory, whose database becomes that of a new data directory only once it is whole."""
    target = Directory(path)
    is_new = not path.exists()
    target.lock()
    try:
        if target.has_store():
            raise StoreError(f"{path} already holds a store")
        with tempfile.TemporaryDirectory(prefix="partial-", dir=path) as scratch:
            yield Path(scratch)
            sync(Path(scratch, DATABASE))
            Path(scratch, DATABASE).rename(target.database)
        target.mark_used()
    except BaseException:
        if [child.name for child in path.iterdir()] == [_LOCK]:
            (path / _LOCK).unlink()
            if is_new:
                path.rmdir()
        raise
    finally:
        target.unlock()


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
