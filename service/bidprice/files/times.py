"""A column of times, as seconds since 1970."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidprice.files.dates import NOT_A_TIME, days_since_1970
from bidprice.files.options import DateOrder, advice
from bidprice.files.table import Column, Texts, distinct, flags, is_empty, matches, rows_near, texts
from bidprice.model.arrays import Flags, Floats, Ints
from bidprice.model.settings import PoolSettings

_MICROS = 10**6
_QUARTER_HOUR = 900 * _MICROS
_YEAR_1900, _YEAR_3000 = -2_208_988_800, 32_503_680_000
_SPREADSHEET_1970 = 25_569
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)T?([0-2]\d)([0-5]\d)([0-5]\d)(Z|[+-]\d+)?$"
_UP_TO_HOUR = (
    r"(?i)^(?P<date>[^:]*?)(?:(?:[\s\p{Zs},T_]+|\s+(?:at|um|om|à|às|alle|a las|-)\s+)(?P<hour>\d\d?:))?$"
)
_AFTER_HOUR = (
    r"(?i)^(?:(?P<clock>\d\d(?::\d\d)?)(?P<fraction>[.,]\d+)?"
    r"[\s\p{Zs}]*(?P<half>[ap]\.?m\.?)?\s*(?:uhr|uur)?(?P<zone>.*)\n)?$"
)
_ZONE = re.compile(r"(?:z|utc|gmt)|(?:utc|gmt)? ?([+-])(\d\d?)(?::?([0-5]\d))?(?: utc)?", re.IGNORECASE)


def read_times(
    column: Column, settings: PoolSettings, date_order: DateOrder | None, warnings: list[str]
) -> tuple[Floats, bool]:
    """The times, and whether they are real ones rather than counters that only give an order."""
    cells = pc.utf8_ltrim(column.trimmed(), "'")
    column.refuse(is_empty(cells), "is not a time; give every order a time, or none")
    if _are_numbers(cells):
        numbers = _numbers(column, cells)
        if not _are_spreadsheet_days(numbers, settings):
            return _from_numbers(column, numbers, settings, warnings)
        warnings.append(str(column.error(0, "was read as a spreadsheet's date: days since 1899-12-30")))
        micros = np.rint((numbers - _SPREADSHEET_1970) * 86_400).astype(np.int64) * _MICROS
        local = np.ones(len(cells), np.bool_)
    else:
        micros, local = _iso(cells) or _spelled(column, cells, date_order)
    column.refuse((micros < _YEAR_1900 * _MICROS) | (micros >= _YEAR_3000 * _MICROS), NOT_A_TIME)
    if local.any() and settings.time_zone != "UTC":
        micros = micros - _zone_offsets(column, micros, local, ZoneInfo(settings.time_zone), warnings)
    return micros / _MICROS, True


def form_of(column: Column) -> Literal["numbers", "iso", "spelled"]:
    """Only dates that are spelled in other ways than ISO 8601's can leave their order open."""
    cells = pc.utf8_ltrim(column.trimmed(), "'")
    return (
        "numbers" if _are_numbers(cells) else "iso" if matches(cells[:100], r"^\d{4}\D").all() else "spelled"
    )


def _are_numbers(cells: Texts) -> bool:
    """20260304 and 20260304143000 are dates."""
    if matches(cells[:1], r"^(19|20)\d\d[01]\d[0-3]\d(\d{6})?$").any():
        return False
    return all(matches(part, r"^-?\d+([.,]\d+)?([eE][+-]?\d+)?$").all() for part in (cells[:1], cells))


def _numbers(column: Column, cells: Texts) -> Floats:
    if column.values is None and column.typed is None:
        column.doubt(matches(cells, r"^\d[.,]\d{1,5}E\+"), "is a time that a spreadsheet has rounded")
    return np.array(pc.cast(pc.replace_substring(cells, ",", "."), pa.float64()).to_numpy(), np.float64)


def _are_spreadsheet_days(numbers: Floats, settings: PoolSettings) -> bool:
    """Whether all are dates from 2000 to 2099 that lost their format."""
    return bool(((numbers >= 36_526) & (numbers < 73_051) & (numbers < _earliest_seconds(settings))).all())


def _earliest_seconds(settings: PoolSettings) -> float:
    """A number below that for 1973 is more likely a counter, unless the pool opens that early."""
    return min(1e8, settings.opens_at.timestamp()) if settings.opens_at else 1e8


def _from_numbers(
    column: Column, numbers: Floats, settings: PoolSettings, warnings: list[str]
) -> tuple[Floats, bool]:
    if ((numbers >= 1e12) & (numbers < 1e13)).all():
        return numbers / 1000, True  # Milliseconds, from 2001 to 2286.
    plausible = (numbers >= _earliest_seconds(settings)) & (numbers < 1e10)
    if plausible.all():
        return numbers, True
    problem = "is not plausible as seconds since 1970"
    if settings.timed or plausible.any():
        column.refuse(
            ~plausible, f"{problem}; write a date, or leave it out with {advice('column', 'time=')}"
        )
    warnings.append(str(column.error(0, f"{problem}, so the column only puts the orders in sequence")))
    return numbers, False


def _iso(cells: Texts) -> tuple[Ints, Flags] | None:
    """Microseconds and which of them are on a local clock, if all cells have one ISO 8601 form."""
    for zone in ("UTC", None):
        try:
            pc.cast(cells[:100], pa.timestamp("us", zone))  # To fail quickly.
            micros = pc.cast(pc.cast(cells, pa.timestamp("us", zone)), pa.int64())
        except pa.ArrowInvalid:
            continue
        return np.array(micros.to_numpy(), np.int64), np.full(len(cells), zone is None)
    return None


def _spelled(column: Column, cells: Texts, date_order: DateOrder | None) -> tuple[Ints, Flags]:
    """As `_iso`, for any spelling. Each different date, clock time and offset is worked out once."""
    parts = _parts(column, cells)
    fraction, zone = parts["fraction"], parts["zone"]
    column.refuse(~is_empty(fraction) & ~matches(parts["clock"], ":"), NOT_A_TIME)
    clocks = pc.binary_join_element_wise(parts["hour"], parts["clock"], parts["half"], texts([""])[0])
    seconds = _each(column, clocks, _clock_seconds, NOT_A_TIME)
    seconds += days_since_1970(column, parts["date"], date_order) * 86_400
    seconds -= _each(column, zone, _offset_seconds, "has a zone that is not Z, UTC or like +01:00")
    micros = pc.cast(pc.utf8_rpad(pc.utf8_slice_codeunits(fraction, 1, 7), 6, "0"), pa.int64()).to_numpy()
    return seconds * _MICROS + micros, is_empty(zone)


def _parts(column: Column, cells: Texts) -> dict[str, Texts]:
    """The patterns' groups. Cells are cut after the hour: the halves repeat, so few need matching."""
    if matches(cells.take(rows_near(cells, r"\d{8}T?\d{6}")), _COMPACT).any():
        cells = pc.replace_substring_regex(cells, _COMPACT, r"\1-\2-\3 \4:\5:\6\7")
    if len(rows_near(cells, "h")):
        cells = pc.replace_substring_regex(cells, r"(\s\d\d?) ?h ?(\d\d)$", r"\1:\2")  # as in 14h30
    cut = pc.binary_join_element_wise(
        pc.replace_substring(cells, ":", ":\n", max_replacements=1), *texts(["", "\n"])
    )
    halves = pc.split_pattern(cut, "\n", max_splits=1)
    parts: dict[str, Texts] = {}
    for index, pattern in enumerate((_UP_TO_HOUR, _AFTER_HOUR)):
        encoded = pc.dictionary_encode(pc.list_element(halves, index))
        groups = pc.extract_regex(encoded.dictionary, pattern).take(encoded.indices)
        column.refuse(flags(groups.is_null()), NOT_A_TIME)
        parts |= {group.name: groups.field(group.name) for group in groups.type}
    return parts


def _each(column: Column, cells: Texts, convert: Callable[[str], int | None], problem: str) -> Ints:
    spellings, which = distinct(cells)
    values = [convert(spelling) for spelling in spellings]
    column.refuse(np.array([value is None for value in values])[which], problem)
    return np.array(values, np.int64)[which]


def _clock_seconds(text: str) -> int | None:
    clock, half = text.rstrip("aApPmM."), text.lstrip("0123456789:")
    hour, minute, second = (*map(int, (clock or "0:0").split(":")), 0)[:3]
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half[0] in "pP" else 0)
    seconds = hour * 3600 + minute * 60 + second
    return seconds if minute < 60 and second <= 60 and seconds <= 86_400 else None


def _offset_seconds(text: str) -> int | None:
    zone = _ZONE.fullmatch(text or "Z")
    if not zone or int(zone[2] or 0) > 23:
        return None
    return (int(zone[2] or 0) * 3600 + int(zone[3] or 0) * 60) * (-1 if zone[1] == "-" else 1)


def _zone_offsets(column: Column, micros: Ints, local: Flags, zone: ZoneInfo, warnings: list[str]) -> Ints:
    """Clocks change on the quarter hour, so one look-up serves all the times in a quarter."""
    quarters, which = np.unique(micros // _QUARTER_HOUR, return_inverse=True)
    moments = [datetime(1970, 1, 1) + timedelta(minutes=15 * quarter) for quarter in quarters.tolist()]
    before, after = (
        np.array([zone.utcoffset(moment.replace(fold=fold)) for moment in moments], "m8[us]").astype(np.int64)
        for fold in (0, 1)
    )
    if (unclear := (before != after)[which] & local).any():
        problem = (
            f"falls in a change of the clocks in {zone.key}, and was read by the clock before the change"
        )
        warnings.append(str(column.error(int(unclear.argmax()), problem)))
    return np.where(local, before[which], 0)
