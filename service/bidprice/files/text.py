"""From bytes to text, whatever encoding a file was saved in."""

import codecs
import re
from collections.abc import Collection
from pathlib import Path

from bidprice.files.options import advice
from bidprice.model.errors import InvalidInput

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp852", "cp866"),
)
_SAMPLE_BYTES = 2**18
_SAMPLE_NAMES = 200
_SET_ENCODING = advice("encoding", "NAME")


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InvalidInput(f"{path}: {error.strerror}") from None


def decode(
    data: bytes, name: str, encoding: str | None, expected: Collection[str], warnings: list[str]
) -> str:
    """Unicode is recognised. Otherwise `encoding` holds, or a code page that spells the `expected` names."""
    if marked := _unicode_form(data):
        text = _decode_as(data, name, marked)
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            text = _decode_as(data, name, encoding or _code_page(data, name, expected, error.start, warnings))
    # Files that were joined keep their marks, and DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a")
    if "\0" in text:
        raise InvalidInput(f"{name}: is not a text file, or is damaged: it holds zero bytes")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each digit and delimiter.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + min(len(data), 4096) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_as(data: bytes, name: str, encoding: str) -> str:
    try:
        text = data.decode(encoding)
        text.encode()  # A few codecs let through halves of characters.
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InvalidInput(
            f"{name}, line {line}: is not {encoding} text; save it as UTF-8, or set {_SET_ENCODING}"
        ) from None
    return text


def _code_page(data: bytes, name: str, expected: Collection[str], first: int, warnings: list[str]) -> str:
    """`first` is where the first byte that is not UTF-8 lies."""
    line = data.count(b"\n", 0, first) + 1
    start = data.rfind(b"\n", 0, first) + 1
    if not data[:start].isascii():
        raise InvalidInput(
            f"{name}, line {line}: mixes UTF-8 with another encoding; "
            f"save it as UTF-8, or set {_SET_ENCODING}"
        )
    sample = data[max(start, first - 1024) : first + _SAMPLE_BYTES]
    names = [word.casefold() for word in expected if not word.isascii()][:_SAMPLE_NAMES]
    if names:
        texts = {page: sample.decode(page, "replace").casefold() for page in _CODE_PAGES}
        found = {page: sum(word in text for word in names) for page, text in texts.items()}
        if any(found.values()):
            return max(found, key=found.__getitem__)
    word = re.search(r"[\w ]{0,20}[^\0-\x7f][\w ]{0,20}", sample.decode("cp1252", "replace"))
    warnings.append(
        f"{name}, line {line}: is not UTF-8, so it was read as Windows-1252; "
        f"if {word[0].strip() if word else ''!r} looks wrong, set {_SET_ENCODING}"
    )
    return "cp1252"
