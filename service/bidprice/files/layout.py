"""Which row is the header, and which column holds what."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow.compute as pc

from bidprice.files import log_columns
from bidprice.files.combined import Combined, constant, headers_in, is_number, parts_of
from bidprice.files.log_columns import LIFE_COLUMNS, LOG_COLUMNS, READ_FROM_LOGS
from bidprice.files.options import ReadOptions, advice
from bidprice.files.table import (
    MAX_COLUMNS,
    NOTHING,
    Column,
    Score,
    Table,
    flags,
    is_empty,
    listed,
    matches,
    quoted,
)
from bidprice.files.words import CURRENCY
from bidprice.model.arrays import Flags, Ints
from bidprice.model.bodies import Order
from bidprice.model.dates import DATE_FIELDS
from bidprice.model.errors import InvalidInput
from bidprice.model.names import is_pattern

_MAIN_FIELDS = ("reward", "demand", "id", "time", "season")
_BY_OPTION = ("lead_days", "cancellation_fee")  # A header alone does not make a column one of these.
FIELDS = (*_MAIN_FIELDS, *LIFE_COLUMNS, *DATE_FIELDS, "periods", "currency", "option", *_BY_OPTION)
_FIELD_OF = {name.replace("_", ""): name for name in FIELDS}  # by its folded name
_FIELD_OF["canceledat"] = "cancelled_at"

_KNOWN_EXTRAS = {*LOG_COLUMNS, *Order.__annotations__, "expires_at", "changes"} - set(FIELDS)
_EXTRA_OF = {name.replace("_", ""): name for name in _KNOWN_EXTRAS}
_CURRENCY_NOTE = re.compile(rf"[(\[]\s*{CURRENCY}\s*[)\]]\s*$")


def fold(name: str) -> str:
    """Without the letter case and spacing in which a header may differ from a name."""
    plain = unicodedata.normalize("NFKC", _CURRENCY_NOTE.sub("", name)).casefold()
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", plain).lstrip("'") or plain.strip()


def field_named(header: str) -> str | None:
    return _FIELD_OF.get(fold(header))


class Names:
    """Finds a name as it is written or, if only one fits, in another case or spacing."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact: dict[str, list[int]] = {}
        self._folded: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            self._exact.setdefault(name, []).append(index)
            self._folded.setdefault(fold(name), []).append(index)

    def find(self, name: str) -> int | None:
        found = self._exact.get(name) or self._exact.get(name.strip()) or self._folded.get(fold(name), [])
        return found[0] if len(found) == 1 else None

    def column(self, header: str, columns: Sequence[Column]) -> Column | None:
        """Of the columns that have these names. A header that none has may combine several."""
        if (index := self.find(header)) is not None:
            return columns[index]
        parts: list[Column] = []
        for part in headers_in(header):
            if part and (index := self.find(part)) is not None:
                parts.append(columns[index])
            elif parts and "*" in header and is_number(part):
                parts.append(constant(parts[0], part, part))
            else:
                return None
        return Combined.of(header, parts)


@dataclass(frozen=True)
class Layout:
    fields: dict[str, Column]
    resources: dict[int, Column]
    delimiter: str | None
    is_log: bool
    """Whether the file is a decision log, of this release or an earlier one."""
    others: Sequence[Column] = ()
    """The columns that are not read."""
    said: frozenset[str | int] = frozenset()
    """The fields and resources that an option speaks of."""
    constants: frozenset[str | int] = frozenset()
    """Those of them that it gives one value for all rows."""
    cancelled: Flags | None = None
    """The rows that the `cancelled` option marks."""
    implied: Mapping[str, Ints] = field(default_factory=dict)
    """As the table has it."""
    made: Sequence[str] = ()
    """As `OrderFile` has it."""

    def filled(self, name: str) -> Ints:
        """The rows that give an optional field."""
        column = self.fields.get(name)
        if column is None:
            return np.zeros(0, np.int64)
        if column.values is not None:
            return np.flatnonzero([value is not None and value != "" for value in column.values])
        cells = column.trimmed()
        rows = np.flatnonzero(flags(pc.less_equal(pc.binary_length(cells), len("null"))))
        is_filled, short = np.ones(len(cells), np.bool_), cells.take(rows)
        # In a column of money or amounts, a dash is zero.
        is_zero = matches(short, "^-$") if name in ("settled_reward", "settled_demand") else np.False_
        is_filled[rows] = ~matches(short, NOTHING) | is_zero
        return np.flatnonzero(is_filled)

    def take(self, rows: Ints) -> "Layout":
        return replace(
            self,
            fields={name: column.take(rows) for name, column in self.fields.items()},
            resources={index: column.take(rows) for index, column in self.resources.items()},
            others=[column.take(rows) for column in self.others],
            cancelled=None if self.cancelled is None else self.cancelled[rows],
            implied={name: values[rows] for name, values in self.implied.items()},
        )


class Headers:
    """The headers to look for: the fields, a pool's resources, and what the user calls them."""

    def __init__(self, resources: Sequence[str], options: ReadOptions) -> None:
        self.resources = resources
        self._resource_names = Names(resources)
        self._constants = {self._target(name, "set"): value for name, value in options.constants.items()}
        self._mapped = {self._target(name, "column"): header for name, header in options.columns.items()}
        self._mapped |= dict.fromkeys(self._constants, "")
        if "periods" in self._constants or self._mapped.get("periods"):  # it takes the place of these
            self._mapped = {"ends_at": "", "duration_seconds": "", **self._mapped}
        if self._mapped.get("lead_days"):
            self._mapped = {"time": "", **self._mapped}
        self._ignored = set(map(fold, options.ignore))
        self._in_conditions = set(map(fold, options.headers))
        reward = self._mapped.get("reward") or "reward"
        self._reward = {"reward", fold(reward), fold(headers_in(reward)[0])} - {""}
        named = [name for header in self._mapped.values() for name in (header, *headers_in(header))]
        self._known = {fold(name) for name in (*_MAIN_FIELDS, *resources, *named)}
        self._known = (self._known | self._in_conditions) - {""}

    def _target(self, name: str, option: str) -> str | int:
        """A field's name, or a resource's index."""
        own, index = field_named(name), self._resource_names.find(name)
        if own and (own in _MAIN_FIELDS or index is None):
            return own
        if index is None:
            raise InvalidInput(
                f"{quoted(name)} is neither a resource nor one of {', '.join(FIELDS)}", field=option
            )
        return index

    def score(self, row: Sequence[str]) -> Score:
        names = {fold(cell) for cell in row[:MAX_COLUMNS]} - {""}
        known = len(names & self._known)
        has_reward = bool(names & self._reward) or ("reward" in self._constants and known > 0)
        return has_reward and known + len(self._constants) > 1, known, 0 if known else min(len(names), 2)

    def assign(self, table: Table, warnings: list[str]) -> Layout:
        found = self._by_option(table, warnings)
        found |= {
            target: constant(table.columns[0], "--set", value) for target, value in self._constants.items()
        }
        is_log = log_columns.is_log(fold(column.header) for column in table.columns)
        listing = "demand" in found or any(map(self._lists_demand, table.columns))
        taken, ignored = {id(part) for column in found.values() for part in parts_of(column)}, []
        if (fee := found.get("cancellation_fee")) is not None and "reward" not in found:
            taken -= {id(part) for part in parts_of(fee) if fold(part.header) == "reward"}
        for number, column in enumerate(table.columns, 1):
            extra = _EXTRA_OF.get(fold(column.header)) if is_log else None
            if extra in READ_FROM_LOGS and id(column) not in taken:
                found[extra] = column
            if id(column) in taken or extra or fold(column.header) in self._ignored:
                continue
            target = self._meaning(column, listing or is_log)
            if target is None or (target in self._mapped and (target in found or not self._mapped[target])):
                if self._worth_a_warning(column, target):
                    ignored.append(column.header.strip() or f"unnamed column {number}")
            elif found.setdefault(target, column) is not column:
                raise InvalidInput(f"{table.header_place}: two columns are headed {quoted(column.header)}")
        read = taken | set(map(id, found.values()))
        layout = Layout(
            {target: column for target, column in found.items() if isinstance(target, str)},
            {target: column for target, column in found.items() if isinstance(target, int)},
            table.delimiter,
            is_log,
            [column for column in table.columns if id(column) not in read],
            frozenset(self._mapped),
            frozenset(self._constants),
            implied=table.implied,
        )
        self._check(table, layout, warnings)
        if ignored:
            warnings.append(f"{table.header_place}: ignored columns: {listed(ignored)}")
        return layout

    def _by_option(self, table: Table, warnings: list[str]) -> dict[str | int, Column]:
        headers = [column.header for column in table.columns]
        names, found = Names(headers), dict[str | int, Column]()
        for target, header in self._mapped.items():
            name = target if isinstance(target, str) else self.resources[target]
            if not header:
                continue
            if (column := names.column(header, table.columns)) is not None:
                found[target] = column
                continue
            problem = f"{table.header_place}: no single column is headed {quoted(header)}"
            # One flag serves a command's every file, and some may have the usual headers.
            if names.find(name) is None:
                raise InvalidInput(f"{problem}, as the column option says; there are {listed(headers)}")
            warnings.append(f"{problem}, so {quoted(name)} was read instead")
        return found

    def _lists_demand(self, column: Column) -> bool:
        """Whether this is the `demand` column, rather than that of a resource with that name."""
        if fold(column.header) != "demand" or self._mapped.get("demand") == "" or "demand" in self._ignored:
            return False
        if column.values is not None or self._resource_names.find(column.header) is None:
            return True
        return bool(pc.any(pc.match_substring(column.cells, "=")).as_py())

    def _meaning(self, column: Column, listing: bool) -> str | int | None:
        """A resource called `time` or `season` has that column, unless a `demand` column speaks for it."""
        name, resource = fold(column.header), self._resource_names.find(column.header)
        is_field = listing or resource is None or (name == "reward" and name not in self._mapped)
        own = _FIELD_OF.get(name)
        return own if own and is_field and own not in _BY_OPTION else resource

    def _worth_a_warning(self, column: Column, target: str | int | None) -> bool:
        if fold(column.header) in self._in_conditions:
            return False
        if target is not None:
            return bool(self._mapped[target]) or target in self._constants
        if column.values is not None:
            return column.header not in _KNOWN_EXTRAS
        return bool(column.header.strip()) or not is_empty(column.trimmed()).all()

    def _check(self, table: Table, layout: Layout, warnings: list[str]) -> None:
        place, headers = table.header_place, listed([column.header for column in table.columns])
        if "reward" not in layout.fields:
            hint = advice("column", "reward=HEADER")
            if len(table.columns) == 1 and table.delimiter:
                hint += f", or set {advice('delimiter', 'MARK')}"
            else:
                hint += f", or give every order the same with {advice('set', 'reward=1')}"
                hint += "; for an export, `bidprice init` finds the options"
            raise InvalidInput(f"{place}: no reward column among {headers}; name it with {hint}")
        if "demand" in layout.fields:
            if layout.resources:
                name = self.resources[min(layout.resources)]
                raise InvalidInput(
                    f"{place}: has both a demand column and one for the resource {quoted(name)}; "
                    f"leave one out with {advice('column', 'demand=', f'{name}=')}"
                )
        elif not layout.resources:
            raise InvalidInput(
                f"{place}: no demand column, nor one for any of the resources {listed(self.resources)}, "
                f"among {headers}; name them with {advice('column', 'RESOURCE=HEADER')}, "
                f"or give every order the same with {advice('set', 'RESOURCE=1')}"
            )
        elif missing := [
            name
            for index, name in enumerate(self.resources)
            if index not in layout.resources and index not in self._mapped and not is_pattern(name)
        ]:
            warnings.append(f"{place}: no column for {listed(missing)}, so that demand is zero")
