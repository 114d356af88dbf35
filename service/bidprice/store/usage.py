"""Totals of a pool's orders, by resource, segment, day or month."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_USAGE_CELLS
from bidprice.model.periods import grid_of
from bidprice.model.reports import Group
from bidprice.store.order_tables import STATUS_CODES, OrderTable

Row = dict[str, Any]
"""The fields of `Usage`."""
_Key = tuple[int, str, int]
"""A day or a month, a segment, and a resource. Each is blank where the rows are not grouped by it."""
_WHOLE = -1  # In the place of a resource: the orders, each counted once.
_ORDERS, _REFUSED, _REVENUE, _AMOUNT = range(4)


class UsageTotals:
    def __init__(self, by: Sequence[Group], names: list[str], time_zone: str) -> None:
        self._by, self._names, self._zone = by, names, ZoneInfo(time_zone)
        self._grid = grid_of("day" if "day" in by else "month" if "month" in by else None, time_zone, None)
        self._places: dict[_Key, int] = {}
        self._sums = np.zeros((0, 4))

    def add(self, table: OrderTable, chosen: Flags, is_seen: Flags | None = None) -> None:
        """`is_seen` is by resource. The others are left out, as are the orders that ask for those alone."""
        stand, (owners, resources, amounts) = table.stand, table.cells
        if is_seen is not None:
            kept = is_seen[resources]
            owners, resources, amounts = owners[kept], resources[kept], amounts[kept]
            chosen = chosen & (np.bincount(owners, minlength=len(chosen)) > 0)
        names, segments = self._segments(table)
        groups = self._grid.periods_at(table.times) * len(names) + segments
        values = np.column_stack(
            [
                np.ones(len(stand)),
                table.statuses == STATUS_CODES["rejected"],
                table.rewards * stand,
                np.zeros(len(stand)),
            ]
        )
        cells = values[owners]
        cells[:, _AMOUNT] = amounts * stand[owners]
        self._add(names, groups[chosen], np.full(np.count_nonzero(chosen), _WHOLE), values[chosen])
        self._add(names, groups[owners][chosen[owners]], resources[chosen[owners]], cells[chosen[owners]])

    def rows(self) -> list[Row]:
        if not self._by:
            return [self.total()]
        sums = dict(zip(self._places, self._sums.tolist(), strict=False))
        groups: dict[_Key, list[_Key]] = defaultdict(list)
        for key in sorted(sums):
            if (key[2] != _WHOLE) or "resource" not in self._by:
                groups[key if "resource" in self._by else (*key[:2], _WHOLE)].append(key)
        return [
            self._label(key) | self._row(sums[key], ((it[2], sums[it]) for it in its))
            for key, its in groups.items()
        ]

    def total(self) -> Row:
        sums = np.zeros((len(self._names) + 1, 4))
        np.add.at(sums, [resource for _, _, resource in self._places], self._sums[: len(self._places)])
        return self._row(
            sums[_WHOLE].tolist(), ((i, it) for i, it in enumerate(sums[:-1].tolist()) if it[_ORDERS])
        )

    def _segments(self, table: OrderTable) -> tuple[list[str], Ints]:
        """Their names, and each order's place among those."""
        if "segment" not in self._by:
            return [""], np.zeros(len(table.times), np.int64)
        places = {name: place for place, name in enumerate(dict.fromkeys(table.segments))}
        return [name or "" for name in places], np.fromiter(map(places.__getitem__, table.segments), np.int64)

    def _add(self, segments: list[str], groups: Ints, resources: Ints, values: Floats) -> None:
        width, places = len(self._names) + 1, self._places
        codes, which = np.unique(groups * width + resources + 1, return_inverse=True)
        (periods, names), resources = np.divmod(codes // width, len(segments)), codes % width - 1
        keys = zip(
            periods.tolist(), map(segments.__getitem__, names.tolist()), resources.tolist(), strict=True
        )
        rows = [places.setdefault(key, len(places)) for key in keys]
        if len(places) > MAX_USAGE_CELLS:
            detail = f"gives more than {MAX_USAGE_CELLS:,} totals: group by less, or ask for a shorter time"
            raise InvalidInput(detail, field="by")
        if len(places) > len(self._sums):
            self._sums = np.pad(self._sums, ((0, len(places)), (0, 0)))
        self._sums[rows] += np.column_stack([np.bincount(which, column, len(rows)) for column in values.T])

    def _label(self, key: _Key) -> Row:
        period, segment, resource = key
        day = (
            datetime.fromtimestamp(self._grid.start(period), self._zone).date()
            if self._grid.seconds < np.inf
            else date.min
        )
        labels = {
            "month": f"{day:%Y-%m}",
            "day": day,
            "segment": segment or None,
            "resource": self._names[resource],
        }
        return {group: labels[group] for group in self._by}

    def _row(self, sums: list[float], by_resource: Iterable[tuple[int, list[float]]]) -> Row:
        return {
            "orders": round(sums[_ORDERS]),
            "refused": round(sums[_REFUSED]),
            "amounts": {self._names[i]: _tidy(its[_AMOUNT]) for i, its in by_resource if i != _WHOLE},
            "revenue": _tidy(sums[_REVENUE]),
        }


def _tidy(total: float) -> float:
    """Without the last digits, which hold only the rounding of a long sum."""
    return total if total.is_integer() else float(f"{total:.13g}")
