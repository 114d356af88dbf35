"""Finding a report's totals and subtotals, by their labels and by their arithmetic.

A row is a total if both speak for it. If only one does, and that is no name or mere chance, it is in doubt.
"""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from bidprice.files import words
from bidprice.files.numbers import rough_numbers
from bidprice.files.options import ReadOptions, Unclear, advice, typed_in_a_shell
from bidprice.files.outlines import group_heads, may_have_heads
from bidprice.files.sums import Sums
from bidprice.files.table import (
    Column,
    distinct,
    flags,
    has_words,
    is_empty,
    like_it,
    matches,
    quoted,
    rows_near,
    trim,
)
from bidprice.model.arrays import Flags, Floats, Ints

_SAMPLE = 200
_BLANKS = pc.SetLookupOptions(pc.cast(["", "-", "--", "\u2014"], "large_string"))


class _Mention(NamedTuple):
    """The rows in which a column has a word for a total."""

    column: Column
    rows: Ints
    is_plain: Flags
    """Whether the label can hardly be a name: "Total: Account", but not "Total Fitness"."""


class Totals:
    """`amounts` are the columns that are read as numbers. `labels` are all that a label could stand in."""

    def __init__(self, labels: Sequence[Column], amounts: Sequence[Column], options: ReadOptions) -> None:
        self._labels, self._amounts, self._decimal = labels, amounts, options.decimal
        self._count = len(labels[0])
        self.certain, self.doubtful, self._only_add_up = np.zeros((3, self._count), np.bool_)
        if options.totals == "keep" or self._count < 2:
            return
        mentions = [found for column in labels if (found := _mention(column))]
        plain, averages = np.zeros((2, self._count), np.bool_)
        for column, rows, is_plain in mentions:
            plain[rows[is_plain]] = True
            averages[rows] |= matches(column.cells.take(rows), words.AVERAGE)
        self._judge_hints(mentions, plain)
        self._judge_plain(plain, averages)
        self._judge_edges()
        self._judge_outline(plain | (averages & self.certain))
        self.doubtful = (self.doubtful | self._only_add_up) & ~self.certain
        if options.totals == "skip":
            self.certain, self.doubtful = self.certain | self.doubtful, np.zeros_like(self.doubtful)

    def doubt(self, row: int) -> Unclear:
        """Why the row may be a total, and how to say whether it is."""
        cells = [(column, column.cells[row].as_py().strip()) for column in self._labels]
        named = [(column, cell) for column, cell in cells if re.search(words.TOTAL_WITHIN, cell)]
        if named and not self._only_add_up[row]:
            column, cell = named[0]
            problem = f"{column.at(row)}: {quoted(cell)} may label a total, but the sums do not prove it"
            key, value = "skip", f"{column.header.strip()}={cell}"
        else:
            others = like_it((self._only_add_up & self.doubtful).sum())
            problem = (
                f"{self._amounts[0].error(row, 'is the sum of other rows, but no label says so')}{others}"
            )
            key, value = "totals", "skip"
        return Unclear(
            f"{problem}; if it is a total, set {advice(key, typed_in_a_shell(value))}; "
            f"if it is an order, {advice('totals', 'keep')}",
            answers=[(key, value), ("totals", "keep")],
        )

    @cached_property
    def _values(self) -> Floats:
        return self._numbers(None)

    def _numbers(self, rows: Ints | None) -> Floats:
        columns = self._amounts if rows is None else [column.take(rows) for column in self._amounts]
        numbers = [rough_numbers(column, self._decimal) for column in columns]
        return np.column_stack(numbers or [np.full(self._count if rows is None else len(rows), np.nan)])

    def _judge_hints(self, mentions: Sequence[_Mention], plain: Flags) -> None:
        """Labels that may be names, and gaps. Rows that share one are totals only if they all add up."""
        named = [(each.column, each.rows[~plain[each.rows]]) for each in mentions]
        named = [(column, rows) for column, rows in named if len(rows)]
        gaps = [rows for column in self._labels if len(rows := self._gaps(column, plain))]
        if not (named or gaps):
            return
        sums = Sums(self._values, plain)
        for column, rows in named:
            terms = np.maximum(sums.terms(rows, together=True), sums.terms(rows, together=False))
            _, which = distinct(column.take(rows).trimmed())
            labels_add_up = np.bincount(which, terms == 0) == 0
            # Among many names, some will match a row or two by chance.
            adds_up = labels_add_up[which] & ((terms > 2) | (labels_add_up.mean() > 0.5))
            self._decide(rows[adds_up], terms[adds_up])
        for rows in gaps:
            if (terms := sums.terms(rows, together=True)).all() and terms.max() > 1:
                self._decide(rows, terms)

    def _decide(self, rows: Ints, terms: Ints) -> None:
        """One number that is the sum of two may be chance, and so may one row that repeats another."""
        columns = (np.nan_to_num(self._values[rows]) != 0).sum(axis=1)
        is_proven = ((terms > 1) & (terms * columns > 2)).any()
        (self.certain if is_proven else self.doubtful)[rows] = True

    def _gaps(self, column: Column, plain: Flags) -> Ints:
        """The rows that lack a label which most rows have."""
        if any(column is amounts for amounts in self._amounts):
            return np.zeros(0, np.int64)
        short = np.flatnonzero(flags(pc.less_equal(pc.binary_length(column.cells), 3)) & ~plain)
        rows = short[flags(pc.is_in(trim(column.cells.take(short)), options=_BLANKS))]
        return rows if 2 * len(rows) <= self._count + 1 else rows[:0]

    def _judge_plain(self, plain: Flags, averages: Flags) -> None:
        """Totals also count rows that the report leaves out, so one at the foot or beside another passes."""
        rows = np.flatnonzero(plain)
        if not len(rows):
            return
        sums = Sums(self._values, plain | self.certain | averages)
        self.certain[rows[sums.terms(rows, together=True, in_every_column=False) > 0]] = True
        marked = plain | self.certain | averages
        block = np.cumsum(~marked)  # the same for rows that follow one another
        passes = np.isin(block, block[self.certain]) | ((block == block[-1]) & (block > 0))
        self.certain |= marked & passes & np.isin(block, block[plain])
        self.doubtful |= plain

    def _judge_edges(self) -> None:
        """A first or last row that is the sum of all the others, under whatever label."""
        rows = np.flatnonzero(~self.certain)
        if len(rows) < 4 or not self._amounts:
            return
        sample = np.nan_to_num(np.abs(self._numbers(np.union1d(rows[:_SAMPLE], rows[-1:]))[:, 0]))
        if len(rows) > _SAMPLE and max(sample[0], sample[-1]) <= sample[1:-1].max():
            return  # which spares most large files a second reading
        edges = rows[[0, -1]]
        terms = Sums(self._values, self.certain).terms(edges, together=False)
        self._only_add_up[edges[terms == len(rows) - 1]] = True

    def _judge_outline(self, known: Flags) -> None:
        """Subtotals under whatever labels, above their groups or below them."""
        rows = np.flatnonzero(~known)
        for ordered in (rows, rows[::-1]) if len(rows) > 4 and self._amounts else ():
            if may_have_heads(self._numbers(ordered[:_SAMPLE])):
                self._only_add_up[ordered[group_heads(self._values[ordered])]] = True


def _mention(column: Column) -> _Mention | None:
    if not has_words(column.cells):
        return None
    rows = rows_near(column.cells, words.TOTAL_LETTERS)
    rows = rows[matches(column.cells.take(rows), words.TOTAL_WITHIN)]
    if len(rows) in (0, len(column)):
        return None
    labels = trim(column.cells.take(rows))
    # A pivot table writes "Boots Total" below the rows for "Boots".
    rest = trim(pc.replace_substring_regex(labels, words.TOTAL_AT_AN_END, ""))
    names_a_group = flags(pc.is_in(rest, value_set=column.trimmed())) & ~is_empty(rest)
    is_whole = flags(pc.equal(rest, labels))
    _, which = distinct(labels)
    is_single = np.bincount(which)[which] == 1
    above = trim(column.cells.take(np.maximum(rows - 1, 0)))
    ends_its_group = flags(pc.equal(above, rest)) | is_empty(above)
    is_subtotal = names_a_group & ~is_whole & is_single & ends_its_group
    return _Mention(column, rows, matches(labels, words.PLAIN_TOTAL) | is_subtotal)
