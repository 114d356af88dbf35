"""What a pool has learned. Losing it loses no fact: it can be rebuilt from the journal.

- `learned`: the forecast's state and the policy's, as of the snapshot.
- `prices`: the policy's state after the last swap since then, if any. It holds all that earlier swaps did.
"""

import numpy as np

from bidprice.journal.records import Record
from bidprice.model.arrays import Saved

LEARNED, PRICES = "learned", "prices"


class StoredState(Record):
    """Named arrays, whose meaning is their owner's alone."""

    version: int
    arrays: dict[str, tuple[str, bytes]]
    """NumPy's name for the type, with its byte order; and the values."""

    @staticmethod
    def of(version: int, saved: Saved) -> "StoredState":
        return StoredState(
            version, {name: (array.dtype.str, array.tobytes()) for name, array in saved.items()}
        )

    def load(self, version: int) -> Saved:
        """Raises `ValueError` unless it is of this version."""
        if self.version != version:
            raise ValueError(f"it has version {self.version}, and this release uses {version}")
        return {
            name: np.frombuffer(values, code).astype(np.dtype(code).newbyteorder("="))
            for name, (code, values) in self.arrays.items()
        }


class StoredResolves(Record):
    """How the re-solves have gone."""

    swapped_at: float
    swapped_after: int
    completed: int
    failed: int
    dropped: int
    last_seconds: float | None
    last_lag_orders: int | None
    total_lag_orders: int
    last_error: str | None


class StoredPrices(Record):
    position: int
    snapshot: int
    """The number of the snapshot that it goes with, or follows."""
    time: float
    policy: StoredState
    resolves: StoredResolves


class StoredLearning(Record):
    prices: StoredPrices
    forecast: StoredState
