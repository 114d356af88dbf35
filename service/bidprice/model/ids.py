"""The ids that a pool makes, for orders that came without one."""


def made_id(token: str, sequence: int) -> str:
    """The id of an order that came without one. It names the sequence, so it needs no index."""
    return f"{token}-{sequence}"


def made_sequence(token: str, order_id: str) -> int | None:
    """The sequence that an id names, if it has the form of those that this pool makes."""
    prefix, _, digits = order_id.partition("-")
    if prefix == token and digits.isascii() and digits.isdigit() and digits[0] != "0" and len(digits) < 18:
        return int(digits)
    return None
