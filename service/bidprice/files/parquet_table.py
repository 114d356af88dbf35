"""A Parquet file as a table."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bidprice.files.table import Column, Table, Texts, check_size, check_text_size, flags
from bidprice.model.errors import InvalidInput, TooLarge

_BATCH_ROWS = 2**16
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_parquet(data: bytes, name: str, max_bytes: int) -> Table:
    try:
        table = _within_bounds(data, name, max_bytes)
        columns = [
            _column(header, _plain(values), lambda index: f"{name}, row {index + 1}")
            for header, values in zip(table.column_names, table.columns, strict=True)
            if not header.startswith("__index_level_")  # pandas' row numbers
        ]
    except InvalidInput:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        if isinstance(error, MemoryError):
            raise
        raise InvalidInput(f"{name}: is not a readable Parquet file: {error}") from None
    if not columns or not table.num_rows:
        raise InvalidInput(f"{name}: holds no orders")
    return Table(columns, name)


def _within_bounds(data: bytes, name: str, max_bytes: int) -> pa.Table:
    """Text is first read as a dictionary, since one long value may stand in every row."""
    about = pq.read_metadata(pa.BufferReader(data))
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    chunks = [group.column(index) for group in groups for index in range(about.num_columns)]
    values = sum(chunk.num_values for chunk in chunks)
    check_size(name, max(about.num_rows, values // max(1, about.num_columns)), about.num_columns)
    if sum(chunk.total_uncompressed_size for chunk in chunks) > max_bytes:
        raise TooLarge(f"{name}: unpacks to more than {max_bytes:,} bytes")
    # Arrow cannot make a dictionary of text that is stored as differences.
    as_differences = {chunk.path_in_schema for chunk in chunks if "DELTA" in "".join(chunk.encodings)}
    as_text = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    file = pq.ParquetFile(
        pa.BufferReader(data), read_dictionary=list(as_text - as_differences), pre_buffer=False
    )
    size, rows = 0, _BATCH_ROWS // 256 if as_text & as_differences else _BATCH_ROWS
    for group in range(about.num_row_groups):
        for batch in file.iter_batches(rows, [group], use_threads=False):
            size += sum(map(_unpacked_bytes, batch.columns))
            check_text_size(name, size, max_bytes)
    return pq.ParquetFile(pa.BufferReader(data), pre_buffer=False).read(use_threads=False)


def _unpacked_bytes(values: pa.Array) -> int:
    kind = values.type
    if pa.types.is_dictionary(kind):
        return pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0
    if pa.types.is_struct(kind):
        return sum(map(_unpacked_bytes, values.flatten()))
    return _unpacked_bytes(values.values) if pa.types.is_nested(kind) else int(values.nbytes)


def _plain(values: pa.ChunkedArray) -> pa.Array:
    kind = values.type.value_type if pa.types.is_dictionary(values.type) else values.type
    return values.cast(pa.large_string() if pa.types.is_string(kind) else kind).combine_chunks()


def _column(header: str, values: pa.Array, place: Callable[[int], str]) -> Column:
    kind = values.type
    if pa.types.is_nested(kind):
        nothing = pa.repeat(pa.scalar("", pa.large_string()), len(values))
        return Column(header, nothing, place, values=[_as_json(it, kind) for it in values.to_pylist()])
    if pa.types.is_duration(kind):
        values = pc.divide(values.cast(pa.int64()).cast(pa.float64(), safe=False), _PER_SECOND[kind.unit])
    elif pa.types.is_timestamp(kind):
        values = values.cast(pa.timestamp("us", kind.tz and "UTC"), safe=False)
    if pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, values)  # a data frame's empty cell
    is_number = any(
        test(values.type) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    )
    typed = flags(values.is_valid()) if is_number else np.zeros(len(values), np.bool_)
    return Column(header, _texts(values), place, typed)


def _texts(values: pa.Array) -> Texts:
    try:
        return values.cast(pa.large_string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # bytes, such as a UUID
        return pa.array(
            [
                "" if it is None else it.hex() if isinstance(it, bytes) else str(it)
                for it in values.to_pylist()
            ],
            pa.large_string(),
        )


def _as_json(value: Any, kind: pa.DataType) -> Any:
    """A struct has every field in every row, so those that are null were not given."""
    if value is None or not (pa.types.is_map(kind) or pa.types.is_struct(kind)):
        return value
    return {str(key): item for key, item in dict(value).items() if item is not None}
