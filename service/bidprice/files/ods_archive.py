"""Bounds on what an OpenDocument spreadsheet unpacks to, checked before the library allocates anything."""

import re
from xml.parsers import expat

from bidprice.files.archives import unzipped, zipped
from bidprice.files.table import check_size, check_text_size
from bidprice.model.errors import InvalidInput

_PARTS = ("mimetype", "content.xml", "META-INF/manifest.xml")
_CELLS = ("table:table-cell", "table:covered-table-cell")
_FAULTY_CELL = re.compile(rb'<table:table-cell\b[^<>]*:value-type="error"[^<>]*>')
_FAULT = re.compile(rb' (?:office:string-value=""|\w+:value-type="error")')


def repacked(data: bytes, name: str, max_bytes: int) -> bytes:
    parts = unzipped(data, name, _PARTS.__contains__, max_bytes)
    extent, parser = _Extent(name, max_bytes), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = extent.start, extent.end
    parser.CharacterDataHandler, parser.buffer_text = extent.text, True
    try:
        parser.Parse(parts["content.xml"], True)
    except InvalidInput:
        raise
    except (expat.ExpatError, ValueError) as error:
        raise InvalidInput(f"{name}: is not a readable ods workbook, or has a password: {error}") from None
    # The library would read #DIV/0! as empty, which is zero demand. Without this it reads the cell's text.
    content = _FAULTY_CELL.sub(lambda cell: _FAULT.sub(b"", cell[0]), parts["content.xml"])
    return zipped(parts | {"content.xml": content})


class _Extent:
    """One attribute repeats a row, a cell or a space any number of times. All sheets are held at once."""

    def __init__(self, name: str, max_bytes: int) -> None:
        self._name, self._max_bytes = name, max_bytes
        self._characters = self._earlier_cells = 0
        self._rows = self._columns = 0  # of this sheet, so far as it is filled
        self._row = self._column = 0  # the last that the current cell stands for
        self._row_repeats = self._copies = 1

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            repeats = max(1, int(attributes.get("table:number-columns-repeated", 1)))
            self._column, self._copies = self._column + repeats, repeats * self._row_repeats
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self._rows, self._columns = self._row, max(self._columns, self._column)
                check_size(self._name, self._rows + self._earlier_cells // self._columns, self._columns)
                self._add(
                    len(attributes.get("office:string-value", "") + attributes.get("table:formula", ""))
                )
        elif tag == "table:table-row":
            self._row_repeats = max(1, int(attributes.get("table:number-rows-repeated", 1)))
            self._row, self._column = self._row + self._row_repeats, 0
        elif tag == "text:s":
            self._add(max(1, int(attributes.get("text:c", 1))))

    def end(self, tag: str) -> None:
        if tag in _CELLS:
            self._copies = 1
        elif tag == "table:table":
            self._earlier_cells += self._rows * self._columns
            self._row = self._rows = self._columns = 0

    def text(self, text: str) -> None:
        self._add(len(text))

    def _add(self, characters: int) -> None:
        self._characters += characters * self._copies
        check_text_size(self._name, self._characters, self._max_bytes)
