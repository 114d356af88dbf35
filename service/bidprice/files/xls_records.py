"""A look through an old Excel workbook (.xls) before the library reads it.

The library makes a grid as large as any record asks for, and reads #DIV/0! as an empty cell. So this
checks the sizes and notes the faulty cells. The formats are Microsoft's [MS-CFB] and [MS-XLS].
"""

import struct
from collections.abc import Iterator

import numpy as np

from bidprice.files.table import check_size, check_text_size
from bidprice.model.errors import InvalidInput

XLS = b"\xd0\xcf\x11\xe0"
Faults = dict[int, list[tuple[int, int]]]
"""By a sheet's place in the workbook, the row and column of each cell that holds an error."""

_FORMULA, _PASSWORD, _CONTINUE, _SHEET, _NUMBERS = 0x06, 0x2F, 0x3C, 0x85, 0xBD
_STRINGS, _SHARED_STRING, _DIMENSIONS, _BOOLEAN_OR_ERROR = 0xFC, 0xFD, 0x200, 0x205
_CELLS = {_FORMULA, _NUMBERS, _SHARED_STRING, _BOOLEAN_OR_ERROR, 0xD6, 0x203, 0x204, 0x27E}
_LAST_SECTOR = 0xFFFFFFFA
_SMALL_STREAM_BYTES = 4096


def checked_faults(data: bytes, name: str, max_bytes: int) -> Faults:
    try:
        return _survey(_workbook_stream(data), name, max_bytes)
    except InvalidInput:
        raise
    except (struct.error, LookupError, ValueError):
        raise InvalidInput(
            f"{name}: is not a readable old Excel workbook (.xls), or has a password; save it as xlsx or CSV"
        ) from None


def _survey(stream: bytes, name: str, max_bytes: int) -> Faults:
    sheets, strings, faults = dict[int, int](), list[bytes](), Faults()
    uses, extents, sheet, last = list[int](), dict[int, tuple[int, int]](), -1, 0
    for offset, kind, body in _records(stream):
        sheet, last = sheets.get(offset, sheet), last if kind == _CONTINUE else kind
        if kind in _CELLS:
            row, column = struct.unpack_from("<HH", body)
            rows, columns = extents.get(sheet, (0, 0))
            width = len(body) // 6 - 1 if kind == _NUMBERS else 1
            extents[sheet] = max(rows, row + 1), max(columns, column + width)
            if kind == _SHARED_STRING:
                uses += struct.unpack_from("<I", body, 6)
            elif _is_error(kind, body):
                faults.setdefault(sheet, []).append((row, column))
        elif kind == _DIMENSIONS and len(body) == 14:
            check_size(name, *struct.unpack_from("<4xI2xH", body))
        elif kind == _SHEET:
            sheets[struct.unpack_from("<I", body)[0]] = len(sheets)
        elif last == _STRINGS:
            strings.append(body)
        elif kind == _PASSWORD:
            raise ValueError("encrypted")
    # All sheets are held at once, and each cell has its own copy of a shared string.
    widest = max((columns for _, columns in extents.values()), default=0) or 1
    check_size(name, sum(rows * columns for rows, columns in extents.values()) // widest, widest)
    lengths = dict(enumerate(_string_lengths(strings)))
    check_text_size(name, sum(lengths.get(index, 0) for index in uses), max_bytes)
    return faults


def _is_error(kind: int, body: bytes) -> bool:
    if kind == _FORMULA:
        return body[6] == 2 and body[12:14] == b"\xff\xff"
    return kind == _BOOLEAN_OR_ERROR and body[7] == 1


def _records(stream: bytes) -> Iterator[tuple[int, int, bytes]]:
    offset = 0
    while offset + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, offset)
        yield offset, kind, stream[offset + 4 : offset + 4 + length]
        offset += 4 + length


def _string_lengths(records: list[bytes]) -> Iterator[int]:
    """Where a string runs on into the next record, a byte there says anew how wide its characters are."""
    data, ends = b"".join(records), iter(np.cumsum(list(map(len, records))).tolist())
    at, end = 8, 0
    while at + 3 <= len(data):
        left, marks = struct.unpack_from("<HB", data, at)
        yield left
        at, trailing = at + 3, 0
        for bit, size, unit in ((8, 2, 4), (4, 4, 1)):  # formatting, and phonetic text
            if marks & bit:
                at, trailing = at + size, trailing + unit * int.from_bytes(data[at : at + size], "little")
        while end < at:
            end = next(ends, at)
        while left > (room := (end - at) >> (marks & 1)):
            left, marks, at, end = left - room, data[end], end + 1, next(ends, end + 1)
        at += (left << (marks & 1)) + trailing


def _workbook_stream(data: bytes) -> bytes:
    """The file is a small file system, in which a table links each stream's sectors."""
    shift, directory_at, small_table_at, more_at = struct.unpack_from("<30xH16xI8xI4xI", data)
    if shift not in (9, 12):
        raise ValueError("unknown size of sector")
    sectors = _cut(data, 1 << shift)[1:]
    places = _numbers(data[76:512])
    for _ in range(len(sectors) // 100):  # each lists over a hundred of the table's sectors
        if more_at < _LAST_SECTOR:
            *more, more_at = _numbers(sectors[more_at])
            places += more
    table = _numbers(b"".join(sectors[place] for place in places[: len(sectors)] if place < _LAST_SECTOR))
    entries = _cut(_chain(sectors, table, directory_at), 128)
    by_name = {
        entry[:64].decode("utf-16-le", "replace").split("\0")[0].lower(): entry for entry in entries[::-1]
    }
    start, size = struct.unpack_from("<II", by_name.get("workbook") or by_name["book"], 116)
    if size < _SMALL_STREAM_BYTES:
        small = _chain(sectors, table, struct.unpack_from("<I", entries[0], 116)[0])
        sectors, table = _cut(small, 64), _numbers(_chain(sectors, table, small_table_at))
    return _chain(sectors, table, start)[:size]


def _chain(sectors: list[bytes], table: list[int], place: int) -> bytes:
    parts: list[bytes] = []
    while place < _LAST_SECTOR:
        if len(parts) == len(sectors):
            raise ValueError("the sectors are linked in a ring")
        parts.append(sectors[place])
        place = table[place]
    return b"".join(parts)


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def _numbers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))
