"""Order ids that the client makes."""

import secrets
import time


def new_ids(count: int) -> list[str]:
    """Ascending, which keeps the store's index of ids quick, and with no state for a fork to copy.

    The letter keeps a spreadsheet from taking them for numbers.
    """
    stem = f"c{time.time_ns():016x}{secrets.token_hex(6)}"
    return [f"{stem}{place:04x}" for place in range(count)]
