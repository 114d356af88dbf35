"""Which of an export's columns names each order, so that a later export can be matched with this one."""

import re

import numpy as np

from bidprice.files.guessing.candidates import Candidate
from bidprice.files.guessing.choices import Choices
from bidprice.files.table import distinct, is_empty, matches
from bidprice.files.words import simplified
from bidprice.model.limits import MAX_ID_LENGTH

_ORDER = (
    r"res|reserv(a|ation|ierung|ering)?s?|book(ing)?s?|conf(irm(ation)?)?|order|request|call|job|ticket|sale"
    r"|transaction|pnr|buchungs?|bestell(ung|ing)?s?|auftrags?|commande|pedido|prenotazione|ordine|boekings?"
)
_LABEL = r"u?u?id|guid|ref\w*|code|codigo|codice|key|locator|localizador"
_NUMBER = r"n|no|nr|num|number|nummer|numero"
_FILLER = re.compile(r"\b(de|del|di|da|la|of)\b")
_NAMES_THE_ORDER = re.compile(rf"({_LABEL}|{_NUMBER})?({_ORDER}){{1,2}}({_LABEL}|{_NUMBER}){{0,2}}|{_LABEL}")
_CODE = r"^[\w#./:-]*(\pL[\w#./:-]*\d|\d[\w#./:-]*\pL)[\w#./:-]*$"  # as R-0001, or a UUID
_NEARLY_ALL = 0.9  # A row of totals has no id.


def choose_id(choices: Choices) -> None:
    """By its header; or else the first column, if it holds codes. A bare count of the rows is no id."""
    if not choices.is_open("id"):
        return
    free = [each for each in choices.free if not each.holds_dates]
    named = list(filter(names_an_order, free))
    coded = [it for it in free if it is choices.candidates[0] and matches(it.filled.trimmed(), _CODE).all()]
    choices.take("id", next(filter(_names_each_row, [*named, *coded]), None))


def names_an_order(column: Candidate) -> bool:
    return bool(_NAMES_THE_ORDER.fullmatch(_FILLER.sub("", simplified(column.name)).replace(" ", "")))


def _names_each_row(candidate: Candidate) -> bool:
    cells = candidate.column.text()
    filled = cells.take(np.flatnonzero(~is_empty(cells)))
    is_fit = matches(filled, rf"^[^\x00-\x1f\x7f]{{1,{MAX_ID_LENGTH}}}$") & ~matches(
        filled, r"^-?\d+[.,]\d*[1-9]\d*$"
    )
    is_whole = len(filled) >= max(1, min(_NEARLY_ALL * len(cells), len(cells) - 1))
    return is_whole and bool(is_fit.all()) and len(distinct(filled)[0]) == len(filled)
