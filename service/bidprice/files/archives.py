"""Unpacking gzip and zip files, within a bound on what they unpack to."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from bidprice.files.options import Unclear, advice
from bidprice.files.table import listed
from bidprice.model.errors import InvalidInput, TooLarge

GZIP, ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_MAX_PARTS = 2_000
_BLOCK_BYTES = 2**22
_BESIDE_A_TABLE = ("readme", "license", "licence", "thumbs", "desktop")


def gunzipped(data: bytes, name: str, max_bytes: int) -> bytes:
    unpacked = io.BytesIO()
    with _reading(name, "gzip file"), gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        while block := file.read(_BLOCK_BYTES):
            if unpacked.tell() + len(block) > max_bytes:
                raise TooLarge(f"{name}: unpacks to more than {max_bytes:,} bytes")
            unpacked.write(block)
    return unpacked.getvalue()


def paths_in(data: bytes, name: str) -> list[str]:
    with _reading(name, "xlsx, ods or zip file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.namelist()


def unzipped(data: bytes, name: str, wanted: Callable[[str], bool], max_bytes: int) -> dict[str, bytes]:
    """No part is read past the size that the archive states for it."""
    with _reading(name, "xlsx, ods or zip file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [item for item in archive.infolist() if wanted(item.filename)]
        if len(members) > _MAX_PARTS or sum(member.file_size for member in members) > max_bytes:
            raise TooLarge(f"{name}: unpacks to more than {max_bytes:,} bytes or {_MAX_PARTS:,} parts")
        return {member.filename: _read(archive, member) for member in members}


def zipped(parts: dict[str, bytes]) -> bytes:
    """Without compression."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for path, part in parts.items():
            archive.writestr(path, part)
    return copy.getvalue()


def only_table(paths: list[str], name: str, wanted: str | None) -> str:
    """The one file in a zip archive, apart from what people and their systems put beside it."""
    files = [path for path in paths if not path.endswith("/") and not _is_clutter(PurePosixPath(path))]
    if len(files) == 1:
        return files[0]
    if not files:
        raise InvalidInput(f"{name}: is a zip archive with no table in it")
    if len(chosen := [path for path in files if wanted in (path, PurePosixPath(path).name)]) == 1:
        return chosen[0]
    raise Unclear(
        f"{name}: holds the files {listed(files)}; choose one with {advice('sheet', 'NAME')}",
        answers=[("sheet", path) for path in files[:12]],
    )


def _is_clutter(path: PurePosixPath) -> bool:
    return "__MACOSX" in path.parts or path.name.startswith(".") or path.stem.lower() in _BESIDE_A_TABLE


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("unknown compression")
    if member.flag_bits & 1:
        raise ValueError("it has a password")
    with archive.open(member) as part:
        return part.read(member.file_size)


@contextmanager
def _reading(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except TooLarge:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InvalidInput(f"{name}: is not a readable {kind}: {error}") from None
