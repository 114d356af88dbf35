"""Decisions as the service sends them: several times as quick to make and to encode as a `Decision`."""

from collections.abc import Sequence
from datetime import datetime
from itertools import count, repeat

import msgspec
import numpy as np

from bidprice.model.decisions import ACCEPTED, NO_CAPACITY, REASONS, DecisionArrays, Reason, Status


class Answer(msgspec.Struct, omit_defaults=True, gc=False):
    """Its fields are those of `Decision`."""

    id: str
    pool: str
    accepted: bool
    reason: Reason
    price: float
    sequence: int
    resource: str | None = None
    status: Status | None = None
    period: datetime | None = None
    retry_at: datetime | None = None
    option: str | None = None
    advice: Reason | None = None


def answers_of(
    decisions: DecisionArrays, ids: Sequence[str], pool: str, first: int, names: list[str]
) -> list[Answer]:
    """From the sequence `first` on. Their times and options are left to the caller."""
    codes, prices = decisions.codes.tobytes(), decisions.prices.tolist()
    accepted, reasons = [code == ACCEPTED for code in codes], [REASONS[code] for code in codes]
    answers = list(map(Answer, ids, repeat(pool), accepted, reasons, prices, count(first)))
    if NO_CAPACITY in codes:
        full = np.flatnonzero(decisions.codes == NO_CAPACITY)
        for j, resource in zip(full.tolist(), decisions.lacking[full].tolist(), strict=True):
            answers[j].resource = names[resource]
    for answer, code in zip(answers, decisions.advice.tobytes(), strict=False):
        answer.advice = REASONS[code]
    return answers
