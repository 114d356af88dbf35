"""From an order file's columns to its orders and their ids."""

import numpy as np
import pyarrow.compute as pc

from bidprice.files import demands
from bidprice.files.layout import Layout
from bidprice.files.numbers import Numerals, file_mark
from bidprice.files.options import ReadOptions
from bidprice.files.table import flags, is_empty, matches
from bidprice.model.arrays import Ints
from bidprice.model.catalog import Catalog
from bidprice.model.limits import MAX_ID_LENGTH
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings


def orders_of(
    layout: Layout, delimiter: str | None, settings: PoolSettings, options: ReadOptions, warnings: list[str]
) -> Orders:
    """In the file's order."""
    catalog, listing, columns = Catalog(settings), layout.fields.get("demand"), layout.resources
    if (
        listing
        and listing.values is None
        and len(catalog.names) == 1
        and not matches(listing.cells, "=").any()
    ):
        listing, columns = None, {0: listing}  # With one resource, a bare amount can mean nothing else.
    offered = Numerals(layout.fields["reward"])
    offered.column.refuse(offered.empty, "is not a reward; every order needs one")
    asked = {resource: Numerals(column) for resource, column in columns.items()}
    mark = options.decimal or file_mark([offered, *asked.values()], delimiter)
    rewards = offered.read(options.decimal or offered.shown or mark)
    if listing is None:
        amounts = {
            resource: demands.amounts_of(numerals, options.decimal or numerals.shown or mark, catalog)
            for resource, numerals in asked.items()
        }
        return demands.from_columns(rewards, amounts)
    if listing.values is not None:
        return demands.from_json(rewards, listing, catalog)
    # The delimiter alone does not make a thousand of `kg=1,234`.
    return demands.from_listing(rewards, listing, catalog, options.decimal or offered.shown, warnings)


def ids_of(layout: Layout, seasons: Ints, warnings: list[str]) -> list[str] | None:
    """`seasons` numbers each order's season, within which an id should not come twice."""
    if (column := layout.fields.get("id")) is None:
        return None
    ids = column.text()
    column.refuse(matches(ids, r"[\x00-\x1f\x7f]"), "must not hold control characters")
    too_long = flags(pc.greater(pc.utf8_length(ids), MAX_ID_LENGTH))
    column.refuse(too_long, f"must have at most {MAX_ID_LENGTH} characters")
    encoded = pc.dictionary_encode(ids)
    if len(encoded.dictionary) < len(ids):
        repeated = ~is_empty(ids)
        repeated[np.unique(seasons * len(ids) + encoded.indices.to_numpy(), return_index=True)[1]] = False
        if repeated.any():
            problem = (
                f"is an earlier order's id too (repeats: {repeated.sum():,}); each row counts as an order"
            )
            warnings.append(str(column.error(int(repeated.argmax()), problem)))
    return list(ids.to_pylist())
