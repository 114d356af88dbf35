"""What a node of a cluster needs of the store that it shares."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from bidprice.store.protocol import Handle, Store, Transactional

Owners = dict[str, str | None]
"""The address of each pool's owner, oldest pool first. A pool that waits for one has None."""


class Renewal(NamedTuple):
    term: str
    """While this stays the same, no pool has been taken from the node and nothing stored has been lost."""
    addresses: frozenset[str]
    """Of all the nodes that hold a lease."""
    takers: frozenset[str]
    """Those of them that can be given pools."""
    owners: Owners | None
    """None if they are as they were."""


class SharedStore(Store, Transactional, Protocol):
    def handle(self, name: str) -> Handle | None:
        """Of any node's pool, for reading."""

    def claim(self, name: str) -> Handle | None:
        """Raise the epoch of a pool of this node's, before reading it. None if it is not this node's."""

    def hand_over(self, pools: Iterable[Handle]) -> None:
        """To the nodes that have fewest."""

    def owners(self, name: str | None = None) -> Owners:
        """Of all pools, or of one."""


class Member(Protocol):
    """Three connections, each for one thread: so that no commit, load or renewal waits for another."""

    address: str
    lease_seconds: float

    @property
    def store(self) -> SharedStore: ...

    @property
    def loader(self) -> SharedStore: ...

    def renew(self) -> Renewal | None:
        """Joins if need be, and places the pools of nodes that died. None if another node has the address."""

    def leave(self, for_good: bool) -> None:
        """Give up every pool, and take no more; for good, the address too."""

    def close(self) -> None:
        """The lease's connection."""
