"""Telling an order file's format from its content, and finding its columns."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path

from bidprice.files import archives, new_names, ods_archive, xlsx_archive
from bidprice.files.cancellations import with_flags_apart
from bidprice.files.combined import headers_in
from bidprice.files.csv_table import read_csv
from bidprice.files.currencies import check_currency
from bidprice.files.json_table import check_scalars, is_json, read_json
from bidprice.files.layout import Headers, Layout, fold
from bidprice.files.listed_options import with_a_row_for_each_option
from bidprice.files.markup_table import is_markup, read_markup
from bidprice.files.members import with_members
from bidprice.files.options import ReadOptions
from bidprice.files.rows import only_orders, without_filler
from bidprice.files.table import HeaderScore, Table
from bidprice.files.text import decode, read_bytes
from bidprice.files.unreadable import Read, with_readable_rows
from bidprice.files.workbook_table import read_workbook
from bidprice.files.xls_records import XLS, checked_faults
from bidprice.model.arrays import Ints
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_HISTORY_BYTES
from bidprice.model.names import is_pattern, with_names
from bidprice.model.settings import PoolSettings

MAX_UNPACKED_BODY_BYTES = 2 * MAX_HISTORY_BYTES
MAX_UNPACKED_FILE_BYTES = 2**30

_OTHER_FORMATS = {
    b"%PDF-": "a PDF",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
}
_SAVE_AS = "save it as CSV, xlsx, Parquet or JSON Lines"


def read_layout(
    source: Path | bytes,
    name: str,
    settings: PoolSettings,
    options: ReadOptions,
    warnings: list[str],
    then: Callable[[Layout, list[str]], Read],
) -> Read:
    """`then` reads the columns that matter, and is called again if rows have to be left out."""
    made = new_names.in_headers([*options.columns, *options.constants], settings)
    settings = with_names(settings, made) if made else settings
    headers = Headers(list(settings.resources), options)
    named = [part for header in options.columns.values() for part in headers_in(header)]
    expected = [*named, *options.headers, *settings.resources]
    table = read_table(source, name, headers.score, expected, options, warnings)
    table = with_members(table, lambda header: any(it.startswith(f"{header}.") for it in expected))
    taken = {fold(header) for header in (*named, *options.headers)}
    if more := new_names.in_headers(
        [it.header for it in table.columns if fold(it.header) not in taken], settings
    ):
        made, settings = made + more, with_names(settings, more)
        headers = Headers(list(settings.resources), options)
    whole = replace(headers.assign(table, warnings), made=made)

    def read(unreadable: Ints, remarks: list[str]) -> Read:
        layout = only_orders(table, whole, options, unreadable, remarks)
        return then(_checked(layout, name, settings, options, remarks), remarks)

    return with_readable_rows(table, options, warnings, read)


def _checked(
    layout: Layout, name: str, settings: PoolSettings, options: ReadOptions, warnings: list[str]
) -> Layout:
    if not len(layout.fields["reward"]):
        raise InvalidInput(f"{name}: holds no orders")
    layout = with_flags_apart(layout, options, warnings)
    for field in ("id", "option", "time", "season", "cancelled_at", "settled_at", "starts_at", "ends_at"):
        if field in layout.fields:
            check_scalars(layout.fields[field])
    if settings.renew and len(layout.filled("sold_at")):
        layout.fields.pop("season", None)  # A recorded order may be of an earlier season than its time.
    check_currency(layout)
    if not any(map(is_pattern, settings.resources)):
        return layout
    return replace(layout, made=[*layout.made, *new_names.in_cells(layout, settings)])


def read_table(
    source: Path | bytes,
    name: str,
    score: HeaderScore,
    expected: Collection[str],
    options: ReadOptions,
    warnings: list[str],
) -> Table:
    """`score` finds the header, and the `expected` words tell the code page."""
    limit = MAX_UNPACKED_FILE_BYTES if isinstance(source, Path) else MAX_UNPACKED_BODY_BYTES
    reader = _Reader(name, score, expected, options, limit, warnings)
    return with_a_row_for_each_option(reader.read(read_bytes(source) if isinstance(source, Path) else source))


@dataclass(frozen=True)
class _Reader:
    name: str
    score: HeaderScore
    expected: Collection[str]
    options: ReadOptions
    max_bytes: int
    warnings: list[str]
    is_unpacked: bool = False

    def read(self, data: bytes) -> Table:
        for start, kind in _OTHER_FORMATS.items():
            if data.startswith(start):
                raise InvalidInput(f"{self.name}: is {kind}; {_SAVE_AS}")
        if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
            raise InvalidInput(f"{self.name}: is a tar archive; unpack it first")
        if data.startswith(archives.GZIP):
            return self._inside(self.name).read(archives.gunzipped(data, self.name, self.max_bytes))
        if data.startswith(archives.ZIP):
            return self._from_zip(data)
        if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15"):
            from bidprice.files.parquet_table import read_parquet  # slow to load

            return without_filler(read_parquet(data, self.name, self.max_bytes), self.warnings)
        if data.startswith(XLS):
            faults = checked_faults(data, self.name, self.max_bytes)
            table = read_workbook(data, self.name, "xls", self.score, self.options.sheet, faults)
            return without_filler(table, self.warnings)
        return self._from_text(decode(data, self.name, self.options.encoding, self.expected, self.warnings))

    def _from_zip(self, data: bytes) -> Table:
        paths = archives.paths_in(data, self.name)
        if any(path.lower().endswith("workbook.xml") for path in paths):
            kind, checked = "xlsx", xlsx_archive.repacked(data, self.name, self.max_bytes)
        elif "content.xml" in paths:
            kind, checked = "ods", ods_archive.repacked(data, self.name, self.max_bytes)
        elif "[Content_Types].xml" in paths or any(path.endswith(".iwa") for path in paths):
            raise InvalidInput(f"{self.name}: is a document but not an xlsx or ods workbook; {_SAVE_AS}")
        else:
            path = archives.only_table(paths, self.name, self.options.sheet)
            inside = self._inside(f"{self.name}, {path}")
            if path.endswith(self.options.sheet or "/"):  # the option chose the file, so it names no sheet
                inside = replace(inside, options=replace(self.options, sheet=None))
            return inside.read(archives.unzipped(data, self.name, path.__eq__, self.max_bytes)[path])
        table = read_workbook(checked, self.name, kind, self.score, self.options.sheet)
        return without_filler(table, self.warnings)

    def _inside(self, name: str) -> "_Reader":
        if self.is_unpacked:
            raise InvalidInput(f"{self.name}: is an archive within an archive; unpack it first")
        return replace(self, name=name, is_unpacked=True)

    def _from_text(self, text: str) -> Table:
        if not text or text.isspace():
            raise InvalidInput(f"{self.name}: is empty")
        if is_json(text):
            return read_json(text, self.name)
        if is_markup(text):
            table = read_markup(text, self.name, self.score, self.options.sheet, self.max_bytes)
        else:
            table = read_csv(text, self.name, self.score, self.options, self.warnings)
        return without_filler(table, self.warnings)
