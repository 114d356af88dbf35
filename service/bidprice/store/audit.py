"""Recomputing every balance from the journal, and comparing it with what the service would resume from.

Nothing is locked. Each pool is audited up to the point that it had reached when its audit began.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from bidprice.core.pool import PoolCore
from bidprice.journal.entries import EntryType, read_entry
from bidprice.model.errors import StoreDamaged
from bidprice.store import pruning, reading
from bidprice.store.audit_recount import Recount
from bidprice.store.audit_season import SeasonRecount
from bidprice.store.protocol import Handle, Store

MAX_PROBLEMS = 100  # for each pool


@dataclass(slots=True)
class PoolAudit:
    pool: str
    entries: int = 0
    orders: int = 0
    seasons: int = 0
    """Those that were recomputed."""
    pruned_seasons: int = 0
    """Those of which only the totals are kept: they were read, but cannot be recomputed."""
    problems: list[str] = field(default_factory=list)
    overdrawn: int = 0
    """Orders that were confirmed beyond a capacity with `overdraw`, which is no fault."""
    recorded_beyond: int = 0
    """Likewise, orders that were recorded."""
    trial_beyond: int = 0
    """Likewise, orders that were booked in a trial."""


@dataclass(slots=True)
class AuditReport:
    pools: list[PoolAudit] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    """To the store as a whole."""

    @property
    def problems(self) -> list[str]:
        return self.damage + [f"pool {pool.pool}: {text}" for pool in self.pools for text in pool.problems]

    @property
    def clean(self) -> bool:
        return not self.problems


def audit(store: Store, progress: Callable[[int], object] = lambda orders: None) -> AuditReport:
    """Damage is reported; any other `StoreError` is raised. `progress` is told of each few orders read."""
    try:
        pools = store.pools()
    except StoreDamaged as error:
        return AuditReport(damage=[str(error)])
    results = (_audit_pool(store, name, handle, progress) for name, handle in pools.items())
    return AuditReport([result for result in results if result])


def _audit_pool(store: Store, name: str, pool: Handle, progress: Callable[[int], object]) -> PoolAudit | None:
    """None if the pool was deleted meanwhile. If it was pruned meanwhile, it is audited again."""
    while True:
        result, pruned = PoolAudit(name), None
        try:
            if reading.is_unmade(store, pool):
                return None
            pruned = pruning.pruned_up_to(store, pool)
            for problem in islice(_problems(store, pool, pruned, result, progress), MAX_PROBLEMS):
                result.problems.append(problem)
        except StoreDamaged as error:
            result.problems.append(str(error))
        if not result.problems:
            return result
        if pool.key not in {handle.key for handle in store.pools().values()}:
            return None
        if pruned is None or pruned == pruning.pruned_up_to(store, pool):
            return result


def _problems(
    store: Store, pool: Handle, pruned: int, result: PoolAudit, progress: Callable[[int], object]
) -> Iterator[str]:
    core = reading.load(store, pool).pool
    end = core.outbox.position if core.outbox else 0
    recount = Recount(store, pool, pruned)
    for entry in islice(reading.journal(store, pool, pruned), max(0, end - pruned)):
        yield from recount.add(entry)
        while recount.closed:
            yield from _compare_finished(store, pool, recount.closed.pop(), end)
        progress(recount.orders - result.orders)
        result.entries, result.orders = result.entries + 1, recount.orders
    if recount.position != end or not recount.season:
        raise StoreDamaged(f"the journal ends at entry {recount.position}, but reached {end}")
    yield from recount.check_ids()
    yield from _compare_pool(core, recount)
    for season, recounted in recount.seasons.items():
        if season != recount.season:
            yield from _compare_finished(store, pool, recounted, end)
    for season in range(1, recount.first_season):
        reading.finished_ledgers(store, pool, [season])
    excused = recount.excused
    result.overdrawn, result.recorded_beyond = excused["overdrawn"], excused["recorded"]
    result.trial_beyond = excused["trial"]
    result.pruned_seasons = recount.first_season - 1
    result.seasons = recount.season - result.pruned_seasons


def _compare_pool(core: PoolCore, recount: Recount) -> Iterator[str]:
    if (core.sequence, core.ledger.season) != (recount.sequence, recount.season):
        yield "the snapshot and the journal end at different orders or seasons"
    if core.settings.model_copy(update={"rules": {}}) != recount.settings:
        yield "the settings are not the last that the journal holds"
    if {sequence: hold.terms.unpack() for sequence, hold in core.holds.open.items()} != recount.holds:
        yield "the open holds are not those that the journal leaves open"
    for ledger in (*core.earlier.values(), core.ledger):
        if recounted := recount.seasons.get(ledger.season):
            yield from (f"season {recounted.season}: {text}" for text in recounted.differences(ledger))


def _compare_finished(store: Store, pool: Handle, recounted: SeasonRecount, end: int) -> Iterator[str]:
    differences = list(recounted.differences(reading.finished_ledgers(store, pool, [recounted.season])[0]))
    if differences and not _changed_since(store, pool, recounted.season, end):
        yield from (f"season {recounted.season}'s totals: {text}" for text in differences)


def _changed_since(store: Store, pool: Handle, season: int, position: int) -> bool:
    return any(
        entry.type != EntryType.SETTINGS and read_entry(entry).season == season
        for entry in reading.journal(store, pool, position)
    )
