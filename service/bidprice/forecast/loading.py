"""What orders that were sold before a pool's first say of that time."""

from bidprice.forecast.parameters import COUNT


def is_a_load(recorded: float, since: float) -> bool:
    """Whether they are the seller's books, and so all that was sold then, rather than a few late entries."""
    return recorded >= min(since, COUNT.fewest_in_books)
