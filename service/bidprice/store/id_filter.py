"""Telling in memory that an id is new, as nearly all are, so that the store need not be asked.

It is a chain of split-block Bloom filters, each twice as large as the last. It may take a new id for a known
one, about once in ten thousand, but never a known id for a new one.
"""

import numpy as np
from numpy.typing import NDArray

from bidprice.kernels.compiled import inline, kernel
from bidprice.model.arrays import Flags, Ints

MOST_IDS = 2**26
_FIRST_IDS = 2**18
_IDS_IN_A_BLOCK = 7  # of 32 bytes

Blocks = NDArray[np.uint32]


class IdFilter:
    """One thread adds, and any may ask. Ids are given as their hashes, of 16 bytes each."""

    def __init__(self) -> None:
        self.count = 0
        self._room = 0
        self._chain: list[Blocks] = []
        nothing = np.zeros((1, 8), np.uint32), 0, np.frombuffer(bytes(16), np.int64)
        _add(*nothing)  # so that no order waits for the kernels to load
        _mark(*nothing, np.zeros(1, np.bool_))

    @property
    def is_full(self) -> bool:
        return self.count >= MOST_IDS

    def add(self, pool: int, hashes: bytes) -> None:
        if self.count >= self._room and not self.is_full:
            more = max(self._room, _FIRST_IDS)
            self._chain = [*self._chain, np.zeros((more // _IDS_IN_A_BLOCK + 1, 8), np.uint32)]
            self._room += more
        _add(self._chain[-1], pool, np.frombuffer(hashes, np.int64))
        self.count += len(hashes) // 16

    def possible(self, pool: int, hashes: bytes) -> Flags | None:
        """Which may have been added; None if none may."""
        words, found = np.frombuffer(hashes, np.int64), np.zeros(len(hashes) // 16, np.bool_)
        return found if sum([_mark(blocks, pool, words, found) for blocks in self._chain]) else None


@inline
def _place(blocks: Blocks, pool: int, hashed: int) -> tuple[int, np.uint64]:
    """An id's block; and 40 bits, five for each word of it."""
    mixed = np.uint64(hashed) + np.uint64(pool) * np.uint64(0x9E3779B97F4A7C15)
    block = (mixed >> np.uint64(32)) * np.uint64(len(blocks)) >> np.uint64(32)
    return np.int64(block), mixed * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(24)  # type: ignore[return-value]


@inline
def _bit(bits: np.uint64, word: int) -> np.uint32:
    return np.uint32(np.uint64(1) << (bits >> np.uint64(5 * word) & np.uint64(31)))


@kernel
def _add(blocks: Blocks, pool: int, hashes: Ints) -> None:
    for j in range(len(hashes) // 2):
        block, bits = _place(blocks, pool, hashes[2 * j])
        for word in range(8):
            blocks[block, word] |= _bit(bits, word)


@kernel
def _mark(blocks: Blocks, pool: int, hashes: Ints, found: Flags) -> int:
    """Returns how many it found."""
    count = 0
    for j in range(len(found)):
        block, bits = _place(blocks, pool, hashes[2 * j])
        present = 0
        for word in range(8):
            present += (blocks[block, word] & _bit(bits, word)) != 0
        if present == 8:
            found[j], count = True, count + 1
    return count
