"""Quick estimates of how many bytes a pool takes, in memory and when it is written."""

from collections.abc import Collection

from bidprice.core.pool import PoolCore
from bidprice.forecast.history import History
from bidprice.model.resources import ResourceIndex
from bidprice.model.settings import PoolSettings

_POOL_BYTES = 32_000  # with a full trace
_RESOURCE_BYTES = 900  # besides its name: settings, accounts, prices and a trace
_RULE_BYTES = 1500  # for a rule, and for each pair that it names: its steps, for each weekday
_HOLD_BYTES = 900  # with its order
_TOP_UP_BYTES = 150
_AMOUNT_BYTES = 12
_COPIES = 3  # of a sample or a history: room to grow, and what the re-solves keep of it


def fixed_memory(pool: PoolCore) -> int:
    """The memory that a pool cannot give up: all but its sample of orders."""
    return (
        settings_memory(pool.settings, pool.resource_index)
        + resources_memory(len(pool.settings.resources), 0) * len(pool.earlier) // 4
        + holds_memory(len(pool.holds.open), pool.holds.amount_count)
        + history_memory(pool.history)
        + _TOP_UP_BYTES * len(pool.top_ups)
        + pool.ledger.size
        + pool.pricing.sizes().fixed
    )


def sample_memory(pool: PoolCore) -> int:
    return _COPIES * pool.pricing.sample.size


def limit_sample(pool: PoolCore, memory: int) -> None:
    if pool.pricing.sample.shrink_to(memory // _COPIES, pool.now):
        pool.restart_planner()  # which would keep the forgotten orders alive


def settings_memory(settings: PoolSettings, resources: ResourceIndex) -> int:
    rules = rules_memory(len(settings.rules), resources.rule_pairs)
    return _POOL_BYTES + resources_memory(len(resources.names), resources.name_length) + rules


def rules_memory(count: int, pairs: int) -> int:
    return _RULE_BYTES * (count + pairs)


def resources_memory(count: int, name_length: int) -> int:
    return _RESOURCE_BYTES * count + 4 * name_length


def names_memory(names: Collection[str]) -> int:
    return resources_memory(len(names), sum(map(len, names)))


def holds_memory(holds: int, amounts: int) -> int:
    return _HOLD_BYTES * holds + _AMOUNT_BYTES * amounts


def history_memory(history: History) -> int:
    return _COPIES * history.size


def snapshot_size(pool: PoolCore) -> int:
    resources, learned = pool.resource_index, pool.pricing.sizes()
    return (
        (100 * len(resources.names) + 3 * resources.name_length) * (1 + len(pool.earlier))
        + 200 * (len(pool.settings.rules) + resources.rule_pairs)
        + 200 * len(pool.holds.open)  # they take as long to gather as this would to write
        + _AMOUNT_BYTES * pool.holds.amount_count
        + 30 * len(pool.top_ups)
        + pool.ledger.size
        + learned.prices
        + learned.forecast
    )


def write_size(pool: PoolCore) -> int:
    """The size of what `saving.take_writes` would give now."""
    box = pool.outbox
    if not box:
        return 0
    size = box.size + (pool.history.size if box.history_changed else 0)
    if box.needs_snapshot or box.finished or (box.prices_changed and box.tail_resources):
        return size + snapshot_size(pool)
    return size + (pool.pricing.sizes().prices if box.prices_changed else 0)
