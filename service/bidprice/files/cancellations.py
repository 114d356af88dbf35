"""Cancellations that an export tells by a status or a flag, with or without a date."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bidprice.files.layout import Layout
from bidprice.files.options import ReadOptions
from bidprice.files.table import NOTHING, Column, distinct, flags, like_it, matches, texts
from bidprice.files.words import simplified
from bidprice.model.arrays import Flags

_YES = r"(?i)^(1|1\.0|x|y|t|j|s|yes|true|ja|wahr|oui|vrai|s[ií]|sì|verdadero|vero|sim|verdadeiro|waar)$"
_NO = r"(?i)^(0|0\.0|n|f|no|false|nein|falsch|non|faux|falso|n[aã]o|nee|onwaar|--)$"
NEVER = (
    r"^([-0/.: ]{8,}|((0001|1900)-01-01|1899-12-3[01]|9999-12-31"
    r"|0?1[./]0?1[./](0001|1900)|3[01][./]12[./]1899)([T ].*)?)$"
)
"""The dates with which databases say that there is none."""
_CANCELLED = re.compile(
    r"\b(cancell?ed|cancel|cancell?ation$|cxl|void(ed)?|no ?show|storn\w*|annule\w*|annulation$"
    r"|cancel+a[dt][ao]s?|an+ul+a[dt][ao]s?|geannuleerd|nicht erschienen|non presente\w*"
    r"|no presentad[ao]|nao compareceu)\b"
    r"|^(canc?|cx|cxld|cncl|xl|ns)$"
    r"|^(fully )?(refunded|erstattet|remboursee?|reembolsad[ao]|rimborsat[ao]|terugbetaald)$"
)
_NOT_CANCELLED = re.compile(r"\b(not|non?|nicht|nao|niet|free|sin|senza|sem) (cancel|storn|annul|geannul)")


def cancelling_values(column: Column) -> list[str]:
    """Those of a status column that say that the order was cancelled or refunded, or that nobody came."""
    plain = {value: simplified(value[:100]) for value in distinct(column.trimmed())[0]}
    return [value for value, it in plain.items() if _CANCELLED.search(it) and not _NOT_CANCELLED.search(it)]


def is_no_date(column: Column) -> Flags:
    return matches(column.trimmed(), "|".join(f"(?:{each})" for each in (NOTHING, _NO, NEVER)))


def holds_flags(column: Column) -> bool:
    """Whether it says yes or no, or gives a status, where it might have given dates."""
    cells = column.trimmed()
    if not (is_plain := matches(cells, _YES) | is_no_date(column)).all():
        return not matches(cells, r"\d")[~is_plain].any() and bool(cancelling_values(column))
    # Under our own header, a 1 among empty cells is a time that only gives a sequence.
    return (
        column.header != "cancelled_at" or not matches(cells, "^$").any() or not matches(cells, "^1$").any()
    )


def with_flags_apart(layout: Layout, options: ReadOptions, warnings: list[str]) -> Layout:
    """Afterwards `cancelled_at` holds only dates, and `cancelled` marks the cancellations with none."""
    column, marked = layout.fields.get("cancelled_at"), layout.cancelled
    if layout.is_log or (column is None and marked is None):
        return layout
    fields, is_dated = dict(layout.fields), np.zeros(len(layout.fields["reward"]), np.bool_)
    if column is not None:
        is_dated, is_flagged = dated_and_flagged(column)
        if marked is not None and (unmarked := is_dated & ~marked).any():
            problem = f"was passed over, as its row is not marked cancelled{like_it(unmarked.sum())}"
            warnings.append(str(column.error(int(unmarked.argmax()), problem)))
            is_dated &= marked
        marked = is_flagged if marked is None else marked
        values = column.values and [
            it if dated else None for it, dated in zip(column.values, is_dated, strict=True)
        ]
        fields["cancelled_at"] = replace(column, cells=pc.if_else(is_dated, column.cells, ""), values=values)
    assert marked is not None
    if (undated := marked & ~is_dated).any() and not options.keep_used:
        warnings.append(
            f"{fields['reward'].place(int(undated.argmax()))}: is cancelled, but the file does not say when, "
            f"so it gives its capacity back at once{like_it(undated.sum())}"
        )
    return replace(layout, fields=fields, cancelled=undated)


def dated_and_flagged(column: Column) -> tuple[Flags, Flags]:
    if any(isinstance(value, dict | list) for value in column.values or ()):
        return np.ones(len(column), np.bool_), np.zeros(len(column), np.bool_)  # to be refused as a date
    encoded = pc.dictionary_encode(column.trimmed())
    spellings, which = Column(column.header, encoded.dictionary, column.place), np.asarray(encoded.indices)
    if holds_flags(spellings):
        cancelling = pc.is_in(spellings.cells, value_set=texts(cancelling_values(spellings)))
        return np.zeros(len(column), np.bool_), (matches(spellings.cells, _YES) | flags(cancelling))[which]
    return ~is_no_date(spellings)[which], np.zeros(len(column), np.bool_)
