"""Writing a pool's notices to the log."""

import logging

from bidprice.core.pool import PoolCore

log = logging.getLogger("bidprice")


def log_notices(pool: PoolCore, *, in_words: bool = False) -> None:
    """`in_words` puts the fields into the message too, for a log that shows nothing else."""
    for message, fields in pool.notices.take():
        named = {"pool": pool.settings.id} | fields
        words = ", ".join(f"{name} {value}" for name, value in named.items())
        log.warning(f"{message}: {words}" if in_words else message, extra=named)
