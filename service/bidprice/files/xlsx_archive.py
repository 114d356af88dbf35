"""Bounds on what a workbook unpacks to, checked before the xlsx library allocates anything."""

import io
import re
import zipfile
import zlib

from bidprice.files.table import check_size
from bidprice.model.errors import InvalidInput, TooLarge

_MAX_PARTS = 2_000
_PREFIX = rb"(?:[^\s<>:/]+:)?"
_CELL = rb"<%bc" % _PREFIX
_FILLED_CELL_COLUMN = re.compile(_CELL + rb'\s[^<>]*?\br="([A-Za-z]+)[^<>]*(?<!/)>')
_FILLED_CELL_ROW = re.compile(_CELL + rb'\s[^<>]*?\br="[A-Za-z]+(\d+)[^<>]*(?<!/)>')
_UNUSUAL_CELL = re.compile(_CELL + rb'(?=[\s/>])(?! r="[A-Z]+\d+"(?: (?:[st]|[cv]m|ph)="\w*")* ?/?>)')
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d*)""")
_UNCALCULATED = re.compile(
    rb'(<c r="\w+")(?: s="\d+")?(?: t="n")?><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def repacked(data: bytes, name: str, max_bytes: int) -> bytes:
    """A plain copy of the parts that were checked, since an archive may lie about their sizes."""
    parts = _unpack(data, name, max_bytes)
    if not any(path.lower().endswith("workbook.xml") for path in parts):
        raise InvalidInput(f"{name}: is an archive but not an xlsx workbook; save it as xlsx or CSV")
    strings = [part for path, part in parts.items() if "sharedstrings" in path.lower()]
    longest = max(
        (len(item) for part in strings for item in re.split(rb"<%bsi[\s>]" % _PREFIX, part)[1:]), default=0
    )
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for path, part in parts.items():
            if b"sheetData" in part:
                check_size(name, *_extent(part))
                # Each cell that refers to a shared string gets its own copy.
                if longest * (part.count(b'"s"') + part.count(b"'s'")) > 4 * max_bytes:
                    raise TooLarge(f"{name}: its text could unpack to more than {4 * max_bytes:,} bytes")
                part = _with_faults_shown(part)
            # The library reserves room for as many strings as this claims.
            archive.writestr(path, part.replace(b"uniqueCount", b"statedCount"))
    return copy.getvalue()


def _unpack(data: bytes, name: str, max_bytes: int) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                item for item in archive.infolist() if item.filename.lower().endswith((".xml", ".rels"))
            ]
            if len(members) > _MAX_PARTS or sum(member.file_size for member in members) > max_bytes:
                raise TooLarge(f"{name}: unpacks to more than {max_bytes:,} bytes or {_MAX_PARTS:,} parts")
            return {member.filename: _read(archive, member) for member in members}
    except TooLarge:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InvalidInput(f"{name}: is not a readable xlsx workbook: {error}") from None


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("unknown compression")
    with archive.open(member) as part:
        return part.read(member.file_size)


def _extent(sheet: bytes) -> tuple[int, int]:
    """At least the rows and columns from A1 to the last filled cell, which the library holds as a grid."""
    if not _UNUSUAL_CELL.search(sheet):
        return _last_row(_FILLED_CELL_ROW.findall(sheet)), _last_column(_FILLED_CELL_COLUMN.findall(sheet))
    # A cell or row with no reference follows the one before it.
    references, rows = _REFERENCE.findall(sheet), re.split(rb"</%brow" % _PREFIX, sheet)
    widest = max(len(re.findall(_CELL + rb"[\s/>]", row)) for row in rows)
    return (
        _last_row([digits for _, digits in references]) + len(rows),
        _last_column([letters for letters, _ in references]) + widest,
    )


def _last_row(numbers: list[bytes]) -> int:
    return max((int(digits.lstrip(b"0")[:12] or 0) for digits in set(numbers)), default=0)


def _last_column(names: list[bytes]) -> int:
    last = max((letters.upper() for letters in set(names)), key=lambda name: (len(name), name), default=b"")
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last[:12])))


def _with_faults_shown(sheet: bytes) -> bytes:
    """The library reads #DIV/0!, and a formula with no stored result, as empty: that would be zero demand."""
    if b"<f" in sheet:
        sheet = _UNCALCULATED.sub(rb'\1 t="str"><v>#FORMULA-NOT-CALCULATED</v></c>', sheet)
    return sheet.replace(b' t="e"', b' t="str"')
