"""A Parquet file as a table. A nested column is read only if it is used."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bidprice.files.table import Column, LazyValues, Table, Texts, check_size, check_text_size, flags
from bidprice.model.errors import InvalidInput, TooLarge

_BATCH_ROWS = 2**16
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_parquet(data: bytes, name: str, max_bytes: int) -> Table:
    with _refused_as(f"{name}: is not a readable Parquet file"):
        columns = _File(data, name, max_bytes).columns()
    if not columns or not len(columns[0]):
        raise InvalidInput(f"{name}: holds no orders")
    return Table(columns, name)


@contextmanager
def _refused_as(problem: str) -> Iterator[None]:
    try:
        yield
    except (InvalidInput, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, TypeError, OverflowError) as error:
        raise InvalidInput(f"{problem}: {error}") from None


class _File:
    """A column is stored as one *leaf*, or as several if it is nested. The limits count the leaves read."""

    def __init__(self, data: bytes, name: str, max_bytes: int) -> None:
        self._data, self._name, self._max_bytes = data, name, max_bytes
        self._about = pq.read_metadata(pa.BufferReader(data))
        self._values = self._stored_bytes = self._text_bytes = 0

    def columns(self) -> list[Column]:
        count, stop = self._about.num_rows, 0
        check_size(self._name, count, 1)
        check_size(self._name, 0, self._about.num_columns)
        fields = [
            (field, range(stop, stop := stop + _leaf_count(field.type)))
            for field in self._open().schema_arrow
        ]
        fields = [each for each in fields if not each[0].name.startswith("__index_level_")]  # pandas' own
        check_size(self._name, count, len(fields))
        flat = iter(self._read([leaves[0] for field, leaves in fields if not _is_nested(field.type)]))
        nothing = pa.repeat(pa.scalar("", pa.large_string()), count)
        return [
            Column(
                field.name,
                nothing,
                self._place,
                values=LazyValues(count, partial(self._nested, field, leaves)),
            )
            if _is_nested(field.type)
            else _column(field.name, self._in_utc(_plain(next(flat)), leaves), self._place)
            for field, leaves in fields
        ]

    def _place(self, index: int) -> str:
        return f"{self._name}, row {index + 1}"

    def _open(self, **options: Any) -> pq.ParquetFile:
        # In nanoseconds, an INT96 time after the year 2262 would overflow.
        source = pa.BufferReader(self._data)
        return pq.ParquetFile(source, pre_buffer=False, coerce_int96_timestamp_unit="us", **options)

    def _nested(self, field: pa.Field, leaves: range) -> list[Any]:
        """As JSON would have them: times are text."""
        with _refused_as(f"{self._name}: the column {field.name!r} cannot be read"):
            parts = self._read(leaves)[0].chunks
            kind = _with_times_as(field.type, lambda _: pa.string())
            values = [it for part in parts for it in self._in_utc(part, leaves).cast(kind).to_pylist()]
            return [_as_json(it, kind) for it in values]

    def _in_utc(self, values: pa.Array, leaves: range) -> pa.Array:
        """An INT96 time names no zone, but Spark and Hive write it in UTC. Midnights alone are dates."""
        if not any(self._about.schema.column(leaf).physical_type == "INT96" for leaf in leaves):
            return values
        if pa.types.is_timestamp(values.type):
            values = values.cast(pa.timestamp("us"))
            if pc.all(pc.equal(pc.floor_temporal(values, unit="day"), values)).as_py():
                return values
        utc = pa.timestamp("us", "UTC")
        return values.cast(_with_times_as(values.type, lambda it: utc if pa.types.is_timestamp(it) else it))

    def _read(self, leaves: Sequence[int]) -> list[pa.ChunkedArray]:
        """The columns that have these leaves. Row groups are read one by one, as nested ones must be."""
        self._check_size(leaves)
        reader = self._open().reader
        groups = [
            reader.read_row_group(group, list(leaves), use_threads=False)
            for group in range(self._about.num_row_groups)
        ]
        return list((pa.concat_tables(groups) if groups else reader.read_all(list(leaves))).columns)

    def _check_size(self, leaves: Sequence[int]) -> None:
        """Text is first read as a dictionary, since one long value may stand in every row."""
        about, name = self._about, self._name
        groups = [about.row_group(index) for index in range(about.num_row_groups)]
        chunks = [group.column(leaf) for group in groups for leaf in leaves]
        values = self._values + sum(chunk.num_values for chunk in chunks)
        check_size(name, values // about.num_columns, about.num_columns)
        stored_bytes = self._stored_bytes + sum(chunk.total_uncompressed_size for chunk in chunks)
        if stored_bytes > self._max_bytes:
            raise TooLarge(f"{name}: unpacks to more than {self._max_bytes:,} bytes")
        # Arrow cannot make a dictionary of text that is stored as differences.
        as_differences = {chunk.path_in_schema for chunk in chunks if "DELTA" in "".join(chunk.encodings)}
        as_text = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
        reader = self._open(read_dictionary=list(as_text - as_differences)).reader
        text_bytes, rows = self._text_bytes, _BATCH_ROWS // 256 if as_text & as_differences else _BATCH_ROWS
        for group in range(about.num_row_groups if leaves else 0):
            for batch in reader.iter_batches(rows, [group], list(leaves), use_threads=False):
                text_bytes += sum(map(_unpacked_bytes, batch.columns))
                check_text_size(name, text_bytes, self._max_bytes)
        self._values, self._stored_bytes, self._text_bytes = values, stored_bytes, text_bytes


def _stored_type(kind: pa.DataType) -> pa.DataType:
    return kind.storage_type if isinstance(kind, pa.BaseExtensionType) else kind


def _is_nested(kind: pa.DataType) -> bool:
    return bool(pa.types.is_nested(_stored_type(kind)))


def _leaf_count(kind: pa.DataType) -> int:
    kind = _stored_type(kind)
    return sum(_leaf_count(kind.field(i).type) for i in range(kind.num_fields)) if kind.num_fields else 1


def _with_times_as(kind: pa.DataType, retyped: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """The same type, with each date or time in its structs and lists replaced."""
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_with_times_as(field.type, retyped)) for field in kind])
    if pa.types.is_list(kind):
        return pa.list_(_with_times_as(kind.value_type, retyped))
    return retyped(kind) if pa.types.is_timestamp(kind) or pa.types.is_date(kind) else kind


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
