"""Bounds on what a workbook unpacks to, checked before the xlsx library allocates anything."""

import re

from bidprice.files.archives import unzipped, zipped
from bidprice.files.table import check_size, check_text_size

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
    parts = unzipped(data, name, lambda path: path.lower().endswith((".xml", ".rels")), max_bytes)
    strings = [part for path, part in parts.items() if "sharedstrings" in path.lower()]
    longest = max(
        (len(item) for part in strings for item in re.split(rb"<%bsi[\s>]" % _PREFIX, part)[1:]), default=0
    )
    for path, part in parts.items():
        if b"sheetData" in part:
            check_size(name, *_extent(part))
            # Each cell that refers to a shared string gets its own copy.
            check_text_size(name, longest * (part.count(b'"s"') + part.count(b"'s'")), max_bytes)
            part = _with_faults_shown(part)
        # The library reserves room for as many strings as this claims.
        parts[path] = part.replace(b"uniqueCount", b"statedCount")
    return zipped(parts)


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
