"""Decisions as the service sends them: several times as quick to make and to encode as a `Decision`."""

from collections.abc import Sequence
from datetime import datetime
from itertools import count, repeat

import msgspec

from bidprice.model.decisions import (
    ACCEPTED,
    BELOW_PRICE,
    CAUSES,
    CLOSED,
    NO_CAPACITY,
    REASONS,
    DecisionArrays,
)
from bidprice.model.limits import MAX_RESOURCES
from bidprice.model.resources import ResourceIndex
from bidprice.model.results import Cause, Reason, Scarcest, Status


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
    rule: str | None = None
    scarcest: Scarcest | None = None
    cause: Cause | None = None


def answers_of(
    decisions: DecisionArrays, ids: Sequence[str], pool: str, first: int, resources: ResourceIndex
) -> list[Answer]:
    """From the sequence `first` on. Their times, options and rules are left to the caller."""
    codes, prices = decisions.codes.tobytes(), decisions.prices.tolist()
    accepted, reasons = [code == ACCEPTED for code in codes], [REASONS[code] for code in codes]
    answers = list(map(Answer, ids, repeat(pool), accepted, reasons, prices, count(first)))
    advice = decisions.advice.tobytes()
    if NO_CAPACITY in codes or BELOW_PRICE in (advice or codes) or CLOSED in (advice or codes):
        lacking, periods = decisions.lacking.tolist(), decisions.periods.tolist()
        scarcest: dict[int, Scarcest] = {}  # Half of all answers may have one, of very few.
        for answer, code, resource, period in zip(answers, advice or codes, lacking, periods, strict=True):
            if code == ACCEPTED:
                continue
            if code == BELOW_PRICE and answer.price > 0:
                if (key := period * MAX_RESOURCES + resource) not in scarcest:
                    scarcest[key] = resources.scarcest(resource, period)
                answer.scarcest = scarcest[key]
            elif code == NO_CAPACITY and not advice:
                answer.resource = resources.names[resource]
            elif code == CLOSED:
                answer.cause = CAUSES[resource]
    for answer, code in zip(answers, advice, strict=False):
        answer.advice = REASONS[code]
    return answers
