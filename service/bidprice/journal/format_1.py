"""From format 1 to format 2.

Format 1 kept facts and learned state together in a pool's snapshot. They are parted here. The entries,
the history and the finished seasons are the same in both formats, so the work does not grow with the
number of orders.
"""

from collections.abc import Mapping

import numpy as np

from bidprice.journal import facts
from bidprice.journal.entries import StoredTerms
from bidprice.journal.facts import SNAPSHOT, StoredHolds, StoredLedger, StoredSeason
from bidprice.journal.learned import (
    LEARNED,
    PRICES,
    StoredLearning,
    StoredPrices,
    StoredResolves,
    StoredState,
)
from bidprice.journal.records import PackedOrders, Record, decode, encode, unpack_floats
from bidprice.model.arrays import Saved
from bidprice.model.orders import Orders

CHANGED_DOCUMENTS = (SNAPSHOT, PRICES)
_STATE_VERSION = 1  # of every policy's state, and the forecast's, in format 1


class _Prices(Record):
    position: int
    snapshots: int
    now: float
    policy: dict[str, bytes]
    resolves: StoredResolves


class _Hold(Record):
    sequence: int
    season: int
    expires_at: float
    terms: StoredTerms


class _Horizon(Record):
    seen: int
    expected: int
    began: float
    arrivals: bytes
    check_at: int
    checked_tick: int


class _Snapshot(Record):
    prices: _Prices
    token: str
    settings: bytes
    first_settings: bytes
    sequence: int
    ledger: StoredLedger
    earlier: list[StoredLedger]
    holds: list[_Hold]
    horizon: _Horizon
    last_priced: int
    sampled: int
    for_history: tuple[StoredSeason, bytes] | None


def upgrade(documents: Mapping[str, bytes]) -> dict[str, bytes]:
    """The documents of format 2 that take the place of those among `CHANGED_DOCUMENTS`."""
    upgraded = {}
    if SNAPSHOT in documents:
        old = decode(documents[SNAPSHOT], _Snapshot)
        upgraded[SNAPSHOT] = encode(_snapshot(old))
        upgraded[LEARNED] = encode(StoredLearning(_prices(old.prices), _forecast(old)))
    if PRICES in documents:
        upgraded[PRICES] = encode(_prices(decode(documents[PRICES], _Prices)))
    return upgraded


def _snapshot(old: _Snapshot) -> facts.Snapshot:
    opens, closes = old.ledger.totals.window or (old.prices.now, old.prices.now)
    terms = Orders.from_lists(
        [hold.terms.reward for hold in old.holds],
        np.cumsum([0, *(len(hold.terms.demand) for hold in old.holds)]).tolist(),
        [resource for hold in old.holds for resource in hold.terms.demand],
        [amount for hold in old.holds for amount in hold.terms.demand.values()],
    )
    return facts.Snapshot(
        position=old.prices.position,
        number=old.prices.snapshots,
        time=old.prices.now,
        token=old.token,
        settings=old.settings,
        first_settings=old.first_settings,
        sequence=old.sequence,
        last_priced=old.last_priced,
        season_joined_at=min(old.prices.now, opens + old.horizon.began * (closes - opens)),
        ledger=old.ledger,
        earlier=old.earlier,
        holds=StoredHolds(
            [hold.sequence for hold in old.holds],
            [hold.season for hold in old.holds],
            [hold.expires_at for hold in old.holds],
            PackedOrders.of(terms),
        ),
    )


def _prices(old: _Prices) -> StoredPrices:
    policy = StoredState(_STATE_VERSION, {name: ("<f8", values) for name, values in old.policy.items()})
    return StoredPrices(old.position, old.snapshots, old.now, policy, old.resolves)


def _forecast(old: _Snapshot) -> StoredState:
    horizon = old.horizon
    saved: Saved = {
        "counts": np.array([horizon.seen, horizon.expected, horizon.check_at, horizon.checked_tick]),
        "began": np.array([horizon.began]),
        "arrivals": unpack_floats(horizon.arrivals),
        "sampled": np.array([old.sampled]),
    }
    if old.for_history:
        season, lots = old.for_history
        saved |= season.orders.unpack().arrays._asdict() | {
            "progress": unpack_floats(season.progress),
            "weight": np.array([season.weight]),
            "lots": unpack_floats(lots),
        }
    return StoredState.of(_STATE_VERSION, saved)
