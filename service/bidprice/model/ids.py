"""The ids that a pool makes, for orders that came without one: `token-sequence-secret`.

The sequence leads to the order, so these ids need no index. The secret is random, so that no one can
reach another caller's order by counting. Ids that were made in format 1 have none.
"""

import re
import secrets
from collections.abc import Sequence

from bidprice.model.errors import InvalidInput

SECRET_BYTES = 8
_AFTER_TOKEN = re.compile(rf"-([1-9][0-9]{{0,16}})(?:-[0-9a-f]{{{2 * SECRET_BYTES}}})?")


def new_token() -> str:
    """The letter keeps a spreadsheet from taking the ids that it begins for numbers."""
    return "o" + secrets.token_hex(6)


def new_secrets(count: int) -> bytes:
    return secrets.token_bytes(SECRET_BYTES * count)


def made_id(token: str, sequence: int, id_secrets: bytes, index: int) -> str:
    secret = id_secrets[SECRET_BYTES * index : SECRET_BYTES * (index + 1)]
    return f"{token}-{sequence}-{secret.hex()}" if secret else f"{token}-{sequence}"


def made_ids(token: str, first: int, id_secrets: bytes) -> list[str]:
    """For consecutive orders."""
    each = id_secrets.hex(" ", SECRET_BYTES).split()
    return [f"{token}-{sequence}-{secret}" for sequence, secret in enumerate(each, first)]


def made_sequence(token: str, order_id: str) -> int | None:
    """The sequence that an id names, if it has the form of those that this pool makes."""
    parts = order_id.startswith(token) and _AFTER_TOKEN.fullmatch(order_id, len(token))
    return int(parts[1]) if parts else None


def check_not_made(token: str, ids: Sequence[str], field: str) -> None:
    """For the ids of new orders: the pool might later make the same."""
    for order_id in ids if token in "".join(ids) else ():
        if made_sequence(token, order_id):
            raise InvalidInput(
                f"has the form of the ids that this pool makes, but is none of them: {order_id}", field=field
            )
