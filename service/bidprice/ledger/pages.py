"""A calendar's accounts, in pages of 16 periods of one resource. Only pages that were written to exist."""

from typing import NamedTuple, TypeVar

import numpy as np

from bidprice.kernels.compiled import inline, kernel
from bidprice.kernels.orders import signed
from bidprice.ledger.accounts import ACCOUNT_RANGE, allowed_overbooking, split
from bidprice.model.amounts import NANOS
from bidprice.model.arrays import Codes, Flags, Floats, Ints, OrderArrays, Records
from bidprice.model.decisions import ACCEPTED

Key = TypeVar("Key", int, Ints)

# An amount is whole + nanos / 10⁹, with 0 ≤ nanos < 10⁹.
PERIOD = np.dtype(
    [
        ("sold", np.int64),
        ("sold_nanos", np.int64),
        ("held", np.int64),
        ("held_nanos", np.int64),
        ("capacity", np.float64),  # NaN where it is the resource's own
        ("revenue", np.float64),  # Each order's reward, as it stands, is shared evenly among its periods.
        (
            "carried",
            np.float64,
        ),  # What the period before handed on. NaN where the resource did not carry over.
    ],
    align=True,
)
PAGE_BITS = 4
PAGE = 1 << PAGE_BITS
_RESOURCE_BITS = 15

# The columns of a table of runs, each of which adds one amount to consecutive periods of one resource.
RESOURCE, FIRST, STOP, WHOLE, PART = range(5)


class Pages(NamedTuple):
    keys: Ints
    """For each page its number and its resource. There is room for more."""
    made: Ints
    """(1,): how many pages there are."""
    slots: Ints
    """A hash table from a key to its page, or -1. At most half of it is filled."""
    periods: Records
    """(len(keys) · PAGE,) of PERIOD."""

    @staticmethod
    def of(keys: Ints, periods: Records, spare: int = 1) -> "Pages":
        """With room for so many more."""
        room = len(keys) + spare
        pages = Pages(
            np.zeros(room, np.int64),
            np.zeros(1, np.int64),
            np.full(2 << room.bit_length(), -1, np.int64),
            np.zeros(room * PAGE, PERIOD),
        )
        pages.periods["capacity"] = pages.periods["carried"] = np.nan
        pages.periods[: len(periods)] = periods
        _index(pages, keys)
        return pages

    @property
    def used(self) -> tuple[Ints, Records]:
        count = self.made.item()
        return self.keys[:count], self.periods[: count * PAGE]

    @property
    def places(self) -> tuple[Ints, Ints]:
        """Each page's resource and first period."""
        return place_of(self.keys[: self.made.item()])

    def with_room(self, more: int) -> "Pages":
        count = self.made.item()
        return self if count + more <= len(self.keys) else Pages.of(*self.used, more + count // 2)

    def grown(self) -> "Pages":
        """With about twice the room for more."""
        return self.with_room(2 * (len(self.keys) - self.made.item()) + 1)

    def read(self, limits: "Limits", resources: Ints, periods: Ints) -> Records:
        """A copy of these accounts, each with its whole capacity."""
        accounts = self._as_kept(resources, periods)
        accounts["capacity"] = capacities_of(accounts, limits.capacity[resources])
        return accounts

    def own_capacities(self, resources: Ints, periods: Ints) -> Floats:
        """NaN for a period that has the resource's."""
        own: Floats = self._as_kept(resources, periods)["capacity"]
        return own

    def _as_kept(self, resources: Ints, periods: Ints) -> Records:
        places, accounts = places_of(self, resources, periods, False), np.zeros(len(periods), PERIOD)
        accounts["capacity"] = accounts["carried"] = np.nan
        accounts[places >= 0] = self.periods[places[places >= 0]]
        return accounts

    def copy(self) -> "Pages":
        """Another thread may make it while pages are being added."""
        return Pages.of(*self.used)

    def only(self, kept: Flags) -> "Pages":
        keys, periods = self.used
        return Pages.of(keys[kept], periods[np.repeat(kept, PAGE)], 1 + len(keys) // 8)


class Limits(NamedTuple):
    """By resource."""

    capacity: Floats
    overbooking: Floats

    def overbooking_in(self, accounts: Records, resources: Ints) -> Floats:
        """For accounts that were read with their capacities."""
        return allowed_overbooking(accounts["capacity"], self.overbooking[resources])


@inline
def _slot(pages: Pages, key: int) -> int:
    mask = len(pages.slots) - 1
    slot = (key * 0x2545F4914F6CDD1D >> 32) & mask
    while pages.slots[slot] >= 0 and pages.keys[pages.slots[slot]] != key:
        slot = (slot + 1) & mask
    return slot


@inline
def _key(resource: int, period: int) -> int:
    return (period >> PAGE_BITS << _RESOURCE_BITS) | resource


@inline
def place_of(key: Key) -> tuple[Key, Key]:
    """A page's resource and first period."""
    return key & ((1 << _RESOURCE_BITS) - 1), key >> _RESOURCE_BITS << PAGE_BITS


@inline
def find(pages: Pages, resource: int, period: int) -> int:
    """Its place in `pages.periods`, or -1."""
    page = pages.slots[_slot(pages, _key(resource, period))]
    return int(page * PAGE + (period & (PAGE - 1))) if page >= 0 else -1


@inline
def find_next(pages: Pages, resource: int, period: int, before: int) -> int:
    """The same, given the place of the period before it, or -1."""
    return before + 1 if before >= 0 and period & (PAGE - 1) else find(pages, resource, period)


@inline
def _made(pages: Pages, key: int) -> int:
    slot = _slot(pages, key)
    if pages.slots[slot] < 0:
        pages.slots[slot], pages.keys[pages.made[0]] = pages.made[0], key
        pages.made[0] += 1
    return int(pages.slots[slot])


@inline
def make(pages: Pages, resource: int, period: int) -> int:
    """As `find`, but a missing page is made. There must be room for it."""
    return _made(pages, _key(resource, period)) * PAGE + (period & (PAGE - 1))


@inline
def _page_starts(first: int, stop: int) -> range:
    return range(first >> PAGE_BITS << PAGE_BITS, stop if first < stop else first - PAGE, PAGE)


@inline
def pages_missing(pages: Pages, resource: int, first: int, stop: int) -> int:
    missing = 0
    for period in _page_starts(first, stop):
        missing += find(pages, resource, period) < 0
    return missing


@inline
def in_nanos(amount: float) -> float:
    """Without what rounding has added to a sum of amounts."""
    return float(np.rint(amount * 1e9) / 1e9 if abs(amount) < 2.0**22 else amount)


@inline
def whole_capacity(usual: float, own: float, carried: float) -> float:
    """A period whose own capacity is 0 stays closed, whatever it is handed. Either of those may be NaN."""
    capacity = usual if np.isnan(own) else own
    return float(capacity if np.isnan(carried) or own == 0 else max(0.0, in_nanos(capacity + carried)))


@kernel
def capacities_of(accounts: Records, usual: Floats) -> Floats:
    found = np.empty(len(accounts))
    for n in range(len(found)):
        found[n] = whole_capacity(usual[n], accounts[n]["capacity"], accounts[n]["carried"])
    return found


@inline
def capacity_at(pages: Pages, limits: Limits, resource: int, place: int) -> float:
    if place < 0:
        return float(limits.capacity[resource])
    account = pages.periods[place]
    return whole_capacity(limits.capacity[resource], account["capacity"], account["carried"])


@inline
def sold_at(pages: Pages, place: int) -> float:
    """For prices, so as a float."""
    return (
        float(pages.periods[place]["sold"] + pages.periods[place]["sold_nanos"] * 1e-9) if place >= 0 else 0.0
    )


@inline
def fits(
    pages: Pages, limits: Limits, resource: int, place: int, amount: tuple[int, int], enforce: bool
) -> bool:
    """Whether so many whole units and nanos more may be sold. Less always may, within an account's range."""
    whole, nanos = amount
    if place >= 0:
        whole, nanos = whole + pages.periods[place]["sold"], nanos + pages.periods[place]["sold_nanos"]
    capacity = capacity_at(pages, limits, resource, place)
    overbooking = allowed_overbooking(capacity, limits.overbooking[resource])
    if abs(whole) > ACCOUNT_RANGE:
        return False
    if not enforce or amount[0] < 0 or whole + 3 < capacity + overbooking:
        return True
    (own, own_nanos), (over, over_nanos) = split(capacity), split(overbooking)
    return bool(own + over - whole + (own_nanos + over_nanos - nanos) // NANOS >= 0)


@inline
def sell(pages: Pages, resource: int, first: int, stop: int, amount: tuple[int, int]) -> None:
    place = -1
    for period in range(first, stop):
        place = place + 1 if place >= 0 and period & (PAGE - 1) else make(pages, resource, period)
        account = pages.periods[place]
        nanos = account["sold_nanos"] + amount[1]
        account["sold"] += amount[0] + nanos // NANOS
        account["sold_nanos"] = nanos % NANOS


@kernel
def _index(pages: Pages, keys: Ints) -> None:
    for key in keys:
        _made(pages, key)


@kernel
def count_missing(pages: Pages, runs: Ints, most: int) -> int:
    """How many more pages the runs need. The counting stops at `most`."""
    missing = {2**62}  # which is no key, but tells numba the type
    for run in runs:
        for period in _page_starts(run[FIRST], run[STOP]):
            if find(pages, run[RESOURCE], period) < 0 and len(missing) <= most:
                missing.add(_key(run[RESOURCE], period))
    return len(missing) - 1


@kernel
def first_full(pages: Pages, limits: Limits, runs: Ints, enforce: bool) -> int:
    """The resource of the first run that does not fit, or -1. No two runs may share a period."""
    for run in runs:
        place = -1
        for period in range(run[FIRST], run[STOP]):
            place = find_next(pages, run[RESOURCE], period, place)
            if not fits(pages, limits, run[RESOURCE], place, (run[WHOLE], run[PART]), enforce):
                return int(run[RESOURCE])
    return -1


@kernel
def add_sold(pages: Pages, runs: Ints) -> None:
    for run in runs:
        sell(pages, run[RESOURCE], run[FIRST], run[STOP], (run[WHOLE], run[PART]))


@inline
def share_out(pages: Pages, resource: int, first: int, stop: int, reward: float) -> None:
    """Add a reward to the revenue of some periods. The shares of those that have no page are dropped."""
    place = -1
    for period in range(first, stop):
        place = find_next(pages, resource, period, place)
        if place >= 0:
            pages.periods[place]["revenue"] += reward / (stop - first)


@kernel
def add_rewards(pages: Pages, orders: OrderArrays, codes: Codes, periods: Ints, grid_of: Ints) -> None:
    """Share out those of the plain orders that were accepted. `periods` are those of `DateArrays`."""
    for j in range(len(codes)):
        for k in range(orders.starts[j], orders.starts[j + (codes[j] == ACCEPTED)]):
            resource = signed(orders.resources[k])
            grid = grid_of[resource]
            share_out(pages, resource, periods[j, grid, 0], periods[j, grid, 1], orders.rewards[j])


@inline
def hold(pages: Pages, resource: int, first: int, stop: int, amount: tuple[int, int]) -> None:
    for period in range(first, stop):
        account = pages.periods[make(pages, resource, period)]
        nanos = account["held_nanos"] + amount[1]
        account["held"] += amount[0] + nanos // NANOS
        account["held_nanos"] = nanos % NANOS


@kernel
def places_of(pages: Pages, resources: Ints, periods: Ints, making: bool) -> Ints:
    places = np.empty(len(resources), np.int64)
    for n in range(len(resources)):
        places[n] = make(pages, resources[n], periods[n]) if making else find(pages, resources[n], periods[n])
    return places
