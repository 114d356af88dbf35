"""Finding the resources that a file is the first to name, where the pool has patterns."""

import json
import re
from collections.abc import Iterable, Iterator

import pyarrow.compute as pc

from bidprice.files.layout import Layout, Names, field_named
from bidprice.files.table import Column
from bidprice.model import names
from bidprice.model.settings import PoolSettings

_KEY = re.compile(r'"((?:[^"\\]|\\.)*)"\s*:')
_DEMAND = re.compile(r'"demand"\s*:\s*\{((?:"(?:[^"\\]|\\.)*"|[^"}])*)')


def in_headers(headers: Iterable[str], settings: PoolSettings) -> list[str]:
    """The pattern `*` alone would take every other column for a resource, so it takes none."""
    found = _new((header for header in headers if not field_named(header)), settings)
    return [name for name in found if names.pattern_for(name, settings.resources) != "*"]


def in_cells(layout: Layout, settings: PoolSettings) -> list[str]:
    listings = (layout.fields[it] for it in ("demand", "settled_demand") if it in layout.fields)
    written = [name for column in listings for name in _listed(column)]
    return _new([*written, *_changed(layout)], settings)


def _new(written: Iterable[str], settings: PoolSettings) -> list[str]:
    """A name in another case or spacing than a resource's is that resource."""
    if not any(map(names.is_pattern, settings.resources)):
        return []
    known = Names(settings.resources)
    return names.to_be_made(settings, (it.strip() for it in dict.fromkeys(written) if known.find(it) is None))


def _listed(column: Column) -> list[str]:
    if column.values is not None:
        return [name for value in column.values if isinstance(value, dict) for name in value]
    entries = pc.split_pattern(column.text(), "|").flatten()
    return list(pc.unique(pc.list_element(pc.split_pattern(entries, "="), 0)).to_pylist())


def _changed(layout: Layout) -> Iterator[str]:
    """In a decision log's lists of changes. What is at fault there is reported when those are read."""
    for row in layout.filled("changes").tolist():
        column = layout.fields["changes"]
        text = column.cells[row].as_py() if column.values is None else json.dumps(column.values[row])
        for demand in _DEMAND.findall(text):
            yield from map(_unescaped, _KEY.findall(demand))


def _unescaped(key: str) -> str:
    try:
        return str(json.loads(f'"{key}"'))
    except ValueError:
        return key
