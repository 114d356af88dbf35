"""A pool's version, which callers know as its ETag. It is the same on every node and after a restart."""

import hashlib
from collections.abc import Collection

from bidprice.core.pool import PoolCore
from bidprice.journal.records import pack_settings
from bidprice.ledger.calendar import CalendarLedger
from bidprice.model.errors import Outdated
from bidprice.model.names import declared
from bidprice.model.settings import PoolSettings


def version_of(pool: PoolCore) -> str:
    """A digest of the settings; and after a dot, one of the periods' own capacities, if they have any."""
    settings = settings_version(pool.settings)
    if not isinstance(pool.ledger, CalendarLedger) or not len((own := pool.ledger.own_capacities())[0]):
        return settings
    return f"{settings}.{_digest(b''.join(column.tobytes() for column in own))}"


def settings_version(settings: PoolSettings) -> str:
    return _digest(pack_settings(declared(settings)))


def check_settings(pool: PoolCore, if_match: Collection[str] | None) -> None:
    """A change to the settings is not held up by one to the calendar."""
    if if_match is not None and settings_version(pool.settings) not in [it.split(".")[0] for it in if_match]:
        raise Outdated("the settings have changed since they were read", field="If-Match")


def check_calendar(pool: PoolCore, if_match: Collection[str] | None) -> None:
    if if_match is not None and version_of(pool) not in if_match:
        raise Outdated("the settings or capacities have changed since they were read", field="If-Match")


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=12).hexdigest()
