"""Telling that a turn is long from its look-up, and taking such a turn on a thread other than the loop's."""

from bidprice.core.saving import take_writes
from bidprice.runtime.brief_reading import BriefReader, TooMuch
from bidprice.runtime.live import LivePool
from bidprice.runtime.turn import Turn
from bidprice.store.large_writes import commit_in_parts
from bidprice.store.protocol import Store

_GROUP_BYTES = 2**20
_TURN_BYTES = 2**15  # however much those before it have read


def look_up_briefly(store: Store, group: list[Turn]) -> list[Turn]:
    """On the store's thread. Returns the turns that had too much to read, and were given up."""
    reader, too_slow = BriefReader(store, _GROUP_BYTES), []
    for turn in group:
        try:
            turn.look_up(reader.as_store)
        except TooMuch:
            too_slow.append(turn)
        reader.bytes_left = max(reader.bytes_left, _TURN_BYTES)
    return too_slow


def take_long_turn(turn: Turn, store: Store, now: float) -> None:
    """`store` must be interleaved. Afterwards the turn can be answered."""
    turn.pool.check()
    if not turn.is_applied:
        # Expiries are stored as they go, so that a pool's next owner need not do them all again.
        while turn.expire_some(now):
            _write(turn.pool, store)
        turn.look_up(store)
        turn.apply(now)
    _write(turn.pool, store)


def _write(pool: LivePool, store: Store) -> None:
    if writes := take_writes(pool.core):
        commit_in_parts(store, pool.handle, writes)
