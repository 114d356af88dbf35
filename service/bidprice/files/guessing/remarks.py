"""What the columns that are not read suggest about a misread, where only the user can tell."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from bidprice.files.guessing.candidates import Candidate
from bidprice.files.guessing.choices import Choices
from bidprice.files.guessing.timing import nights_of
from bidprice.files.guessing.vocabulary import is_arrival
from bidprice.files.options import typed_in_a_shell
from bidprice.files.table import distinct, flags, is_empty, listed
from bidprice.files.words import simplified

_ROOM_NIGHTS = re.compile(r"room ?nights|zimmernachte")
_ORDER_NUMBER = re.compile(
    r"(res|reservation|booking|book|confirmation|order|buchung|reserva|commande|prenotazione|boeking)s?"
    r" ?(id|no|nr|number|nummer|code|ref|reference)"
)
_KIND = re.compile(r"((transaction|entry|line) )?(type|kind|typ|art|tipo|soort)")
_NO_SALE = re.compile(r"\b(tax|tot|payout|transfer|fee|adjustment|refund|deposit|auszahlung|virement)\b")


def remarks(choices: Choices, *, has_calendar: bool) -> Iterator[str]:
    for each in choices.unread:
        header = simplified(each.header[:100])
        if _ROOM_NIGHTS.fullmatch(header):
            yield from _on_room_nights(choices, each)
        elif _ORDER_NUMBER.fullmatch(header) and "id" not in choices.taken:
            yield from _on_repeats(choices, each)
        elif _KIND.fullmatch(header):
            yield from _on_kinds(choices, each)
    if not (choices.is_used_up or choices.options.cancelled or "cancelled_at" in choices.taken):
        yield from _on_statuses(choices.best_of("status"))
    if not has_calendar and (start := choices.best_of("starts_at")) and is_arrival(start.header):
        yield (
            f"{start.header} has no end beside it, so the pool has no calendar. For one, add "
            "--column ends_at=HEADER or --column periods=HEADER, or --set periods=1."
        )


def _on_room_nights(choices: Choices, counted: Candidate) -> Iterator[str]:
    nights, has_rooms = nights_of(choices), any("rooms" in each.roles for each in choices.candidates)
    if nights and not has_rooms and (counted.numbers >= 2 * np.fmax(nights.numbers, 1)).any():
        yield (
            f"{counted.header} shows that some orders take several rooms, but each was counted as one. "
            "Export a row for each room, or a column of rooms."
        )


def _on_repeats(choices: Choices, numbers: Candidate) -> Iterator[str]:
    """A row for each guest repeats the whole reservation. So may a row for each of its rooms."""
    cells, read = numbers.column.trimmed(), [each.column.cells for each in choices.taken.values()]
    repeats = ~is_empty(cells)[1:]
    for column in (cells, *read):
        repeats &= flags(pc.equal(column[1:], column[:-1]))
    if repeats.any():
        yield (
            f"Some rows ({repeats.sum():,}) repeat the one above, with its {numbers.header}. Each counts as "
            f"an order; to replay them as one, add --column {typed_in_a_shell(f'id={numbers.header}')}."
        )


def _on_kinds(choices: Choices, kinds: Candidate) -> Iterator[str]:
    reward, cells = choices.taken.get("reward"), kinds.sample.trimmed()
    values = distinct(cells.filter(reward.numbers > -np.inf) if reward else cells)[0]
    if others := [value for value in values if _NO_SALE.search(simplified(value[:100]))]:
        skip = typed_in_a_shell(f"{kinds.header}={others[0]}")
        yield f"Rows whose {kinds.header} is {listed(others)} count as orders; if wrongly, add --skip {skip}."


def _on_statuses(status: Candidate | None) -> Iterator[str]:
    if status and status.variety > 1:
        values = listed(distinct(status.filled.trimmed())[0])
        example = typed_in_a_shell(f"{status.header}=VALUE")
        yield f"No order counts as cancelled. If one of {values} means that, add --cancelled {example}."
