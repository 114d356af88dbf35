"""Kernels that sort columns into groups, each of which HiGHS sees as one column."""

import numpy as np

from bidprice.kernels.compiled import kernel
from bidprice.kernels.orders import cells, unsigned
from bidprice.model.arrays import Floats, Indices, Ints, OrderArrays

_HUGE = 1e100  # as good as infinite beside values near 1, and safe to multiply


@kernel
def by_band(found: Floats, near: float) -> tuple[Ints, int]:
    """Groups by side, and by distance in multiples of `near`; and how many there are."""
    groups = np.empty(len(found), np.int64)
    for n in range(len(found)):
        size = abs(found[n])
        band = (size > 4.0 * near) + (size > 16.0 * near)
        groups[n] = 2 * band + (found[n] > 0)
    return groups, 6


@kernel
def split_mixed(found: Floats, groups: Ints, count: int) -> int:
    """Split each group that has members on both sides. Returns the new count: unchanged if none has."""
    sides = np.zeros(count, np.int64)
    for n in range(len(found)):
        sides[groups[n]] |= (found[n] > 0) + 2 * (found[n] < 0)
    other_half = np.zeros(count, np.int64)
    for group in range(len(sides)):
        if sides[group] == 3:
            other_half[group] = count
            count += 1
    if count > len(sides):
        for n in range(len(found)):
            if found[n] < 0 and other_half[groups[n]]:
                groups[n] = other_half[groups[n]]
    return count


@kernel
def single_out(found: Floats, near: float, most: int, groups: Ints, count: int) -> int:
    """Give a group of its own to at most `most` columns within `near`.

    Numbers the groups afresh, leaving none empty. Returns their count.
    """
    renamed = np.full(count, -1, np.int64)
    count = 0
    for n in range(len(found)):
        if most > 0 and abs(found[n]) <= near:
            most -= 1
            groups[n] = count
            count += 1
            continue
        if renamed[groups[n]] < 0:
            renamed[groups[n]] = count
            count += 1
        groups[n] = renamed[groups[n]]
    return count


@kernel
def _sorted_by_group(groups: Ints, count: int) -> tuple[Ints, Ints]:
    """Positions ordered by group, and where each group ends among them."""
    ends = np.zeros(count + 1, np.int64)
    for group in groups:
        ends[group + 1] += 1
    for group in range(count):
        ends[group + 1] += ends[group]
    positions = np.empty(len(groups), np.int64)
    for n in range(len(groups)):
        positions[ends[groups[n]]] = n
        ends[groups[n]] += 1
    return positions, ends


@kernel
def round_off(values: Floats, unit: float) -> Floats:
    """values / unit, to 43 bits. The same LP in other units then comes out the same to the last bit.

    That matters where several prices are optimal, since HiGHS would choose among them by the rounding.
    """
    rounded = np.empty(len(values))
    for n in range(len(values)):
        value = min(max(values[n] / unit, -_HUGE), _HUGE)
        spread = value * (2.0**10 + 1)  # Veltkamp's split
        rounded[n] = spread - (spread - value)
    return rounded


@kernel
def add_up(
    orders: OrderArrays, weights: Floats, groups: Ints, count: int, folded: Floats, units: Floats
) -> tuple[Floats, Floats, Indices, Indices, Floats]:
    """One column for each group, and a last for `folded` (m + 1,): a usage, then its reward.

    Rows are in `units`, and each column is scaled to sum to 1 in size, its upper bound making up for it.
    """
    positions, ends = _sorted_by_group(groups, count)
    width = len(units)
    room = min((count + 1) * width, orders.starts[-1] + width)
    worth, upper, firsts = np.zeros(count + 1), np.ones(count + 1), np.zeros(count + 2, np.int32)
    rows, values = np.empty(room, np.int32), np.empty(room)
    usage, seen_in = np.zeros(width), np.full(width, -1, np.int64)
    cell = 0
    for group in range(count + 1):
        for n in range(ends[group - 1] if group else 0, ends[group]):
            j = positions[n]
            worth[group] += weights[j] * orders.rewards[j]
            weight = weights[j]
            for k in cells(orders, j):
                used = unsigned(orders.resources[k])
                if seen_in[used] != group:
                    seen_in[used], usage[used], rows[cell] = group, 0.0, used
                    cell += 1
                usage[used] += weight * orders.amounts[k]
        if group == count:
            worth[group] = folded[width]
            for i in range(width):
                if folded[i]:
                    usage[i], rows[cell] = folded[i], i
                    cell += 1
        size = 0.0
        for k in range(firsts[group], cell):
            values[k] = usage[rows[k]] / units[rows[k]]
            size += abs(values[k])
        if size:
            upper[group] = size
            worth[group] /= size
            for k in range(firsts[group], cell):
                values[k] /= size
        firsts[group + 1] = cell
    return worth, round_off(upper, 1.0), firsts, rows[:cell], round_off(values[:cell], 1.0)
