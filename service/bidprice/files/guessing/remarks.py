"""What the columns that are not read suggest about a misread, where only the user can tell."""

import re

import numpy as np

from bidprice.files.guessing.candidates import Candidate
from bidprice.files.guessing.choices import Choices
from bidprice.files.guessing.timing import nights_of
from bidprice.files.guessing.vocabulary import is_arrival
from bidprice.files.table import distinct, listed
from bidprice.files.words import simplified

_ROOM_NIGHTS = re.compile(r"room ?nights|zimmernachte")
_KIND = re.compile(r"((transaction|entry|line) )?(type|kind|typ|art|tipo|soort)")
_NO_SALE = re.compile(r"\b(tax|tot|payout|transfer|fee|adjustment|refund|deposit|auszahlung|virement)\b")


def add_remarks(choices: Choices, *, has_calendar: bool) -> None:
    for each in choices.unread:
        header = simplified(each.name)
        if _ROOM_NIGHTS.fullmatch(header):
            _on_room_nights(choices, each)
        elif _KIND.fullmatch(header):
            _on_kinds(choices, each)
    if (
        not has_calendar
        and (time := choices.guessed("time"))
        and "starts_at" in time.roles
        and is_arrival(time.name)
    ):
        choices.hint(
            f"{time.header} has no end beside it, so the pool has no calendar",
            {"each order takes one day": ("column", f"starts_at={time.header}")},
        )


def _on_room_nights(choices: Choices, counted: Candidate) -> None:
    nights, has_rooms = nights_of(choices), any("rooms" in each.roles for each in choices.candidates)
    if nights and not has_rooms and (counted.numbers >= 2 * np.fmax(nights.numbers, 1)).any():
        choices.notes.append(
            f"{counted.header} shows that some orders take several rooms, but each was counted as one. "
            "Export a row for each room, or a column of rooms."
        )


def _on_kinds(choices: Choices, kinds: Candidate) -> None:
    reward, cells = choices.taken.get("reward"), kinds.sample.trimmed()
    values = distinct(cells.filter(reward.numbers > -np.inf) if reward else cells)[0]
    if others := [value for value in values if _NO_SALE.search(simplified(value[:100]))][:12]:
        choices.hint(
            f"Rows whose {kinds.header} is {listed(others)} count as orders",
            {"they are none": ("skip", *(f"{kinds.header}={it}" for it in others))},
        )
