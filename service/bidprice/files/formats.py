"""Telling an order file's format from its content, and finding its columns."""

from pathlib import Path

from bidprice.files.csv_table import read_csv
from bidprice.files.json_table import check_scalars, is_json, read_json
from bidprice.files.layout import Headers, Layout
from bidprice.files.options import ReadOptions
from bidprice.files.rows import only_orders
from bidprice.files.text import decode, read_bytes
from bidprice.files.xlsx_table import read_xlsx
from bidprice.model.errors import InvalidInput
from bidprice.model.limits import MAX_HISTORY_BYTES
from bidprice.model.settings import PoolSettings

MAX_UNPACKED_BODY_BYTES = 2 * MAX_HISTORY_BYTES
MAX_UNPACKED_FILE_BYTES = 2**30

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF",
}


def read_layout(
    source: Path | bytes, name: str, settings: PoolSettings, options: ReadOptions, warnings: list[str]
) -> Layout:
    """The columns that matter, with one cell for each order."""
    data = read_bytes(source) if isinstance(source, Path) else source
    headers = Headers(list(settings.resources), options.columns.items())
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InvalidInput(f"{name}: is {kind}; save it as CSV, JSON Lines or xlsx")
    if data.startswith(b"PK\x03\x04"):
        limit = MAX_UNPACKED_FILE_BYTES if isinstance(source, Path) else MAX_UNPACKED_BODY_BYTES
        table = only_orders(read_xlsx(data, name, headers, options.sheet, limit), warnings)
    else:
        text = decode(
            data, name, options.encoding, [*options.columns.values(), *settings.resources], warnings
        )
        if not text or text.isspace():
            raise InvalidInput(f"{name}: is empty")
        if is_json(text):
            table = read_json(text, name)
        else:
            table = only_orders(read_csv(text, name, headers, options.delimiter, warnings), warnings)
    layout = headers.assign(table, warnings)
    if not len(layout.fields["reward"]):
        raise InvalidInput(f"{name}: holds no orders")
    for field in ("id", "time", "season", "cancelled_at", "settled_at"):
        if field in layout.fields:
            check_scalars(layout.fields[field])
    return layout
