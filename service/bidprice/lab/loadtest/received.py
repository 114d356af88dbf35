"""What a load test has heard, in memory that does not grow with its length."""

import math
from array import array
from bisect import bisect_left
from collections import Counter
from itertools import accumulate

import msgspec

from bidprice.lab.loadtest.following import Follower
from bidprice.lab.loadtest.workload import Request
from bidprice.model.orders import Orders

_STEPS = 200  # buckets for each factor of e, so a percentile is right to half of one per cent
_BUCKETS = 30 * _STEPS
_MAX_DOUBT_BYTES = 2**25


class Histogram:
    """Of durations."""

    def __init__(self) -> None:
        self._counts = [0] * _BUCKETS
        self._longest = 0.0

    def add(self, seconds: float) -> None:
        self._counts[int(math.log(seconds * 1e6) * _STEPS) if seconds > 1e-6 else 0] += 1
        if seconds > self._longest:
            self._longest = seconds

    def milliseconds(self) -> dict[str, float]:
        """Each percentile is its bucket's upper edge, so that none is understated."""
        totals = list(accumulate(self._counts))
        shares = {"p50": 0.5, "p99": 0.99, "p99.9": 0.999, "max": 1.0}
        buckets = {name: bisect_left(totals, share * totals[-1]) for name, share in shares.items()}
        return {
            name: min(math.exp((i + 1) / _STEPS) / 1e3, self._longest * 1e3) for name, i in buckets.items()
        }


class _Answer(msgspec.Struct, gc=False):
    accepted: bool
    sequence: int
    id: str = ""
    option: str = "0"


class _Answers(msgspec.Struct):
    decisions: list[_Answer]


_ONE, _MANY = msgspec.json.Decoder(_Answer).decode, msgspec.json.Decoder(_Answers).decode


class Received:
    def __init__(self, stock: Orders, *, batched: bool, follower: Follower | None = None) -> None:
        self.follower = follower
        self.answered, self.accepted = array("I", [0]) * len(stock), array("I", [0]) * len(stock.every_option)
        """How often each order of the stock was answered, and each option accepted."""
        self._firsts = array("q", stock.as_options().firsts.tobytes())
        self.requests = self.orders = 0
        self.sequence_sum = self.sequence_squares = 0
        self.since_due, self.since_sent = Histogram(), Histogram()
        self.errors: Counter[str] = Counter()
        self.first_refusal: str | None = None
        self.doubts: list[Request] = []
        """Requests that may have been decided; as many as there is room for."""
        self.orders_in_doubt = 0
        self._doubt_bytes = 0
        self._batched = batched

    @property
    def changes(self) -> int:
        """How many of the requests were changes to orders."""
        return self.follower.sent if self.follower else 0

    def note(self, request: Request, status: int, body: bytes) -> None:
        if status == 200 and self.record(request, body):
            return
        self.first_refusal = self.first_refusal or body[:300].decode(errors="replace")
        self.fail(
            request, "unreadable answer" if status == 200 else f"HTTP {status}", not 300 <= status < 500
        )

    def record(self, request: Request, body: bytes) -> bool:
        """Whether the body held an answer to each order."""
        try:
            answers = _MANY(body).decisions if self._batched else [_ONE(body)]
        except msgspec.DecodeError:
            return False
        if len(answers) != request.size:
            return False
        answered, accepted, stock = self.answered, self.accepted, len(self.answered)
        for place, answer in enumerate(answers, request.first):
            answered[place % stock] += 1
            if answer.accepted:
                row = self._firsts[place % stock] + int(answer.option)
                accepted[row] += 1
                if self.follower:
                    self.follower.accepted(place, answer.id, row)
            self.sequence_sum += answer.sequence
            self.sequence_squares += answer.sequence * answer.sequence
        self.orders += request.size
        return True

    def fail(self, request: Request, kind: str, in_doubt: bool) -> None:
        self.errors[kind] += 1
        if in_doubt:
            self.orders_in_doubt += request.size
            self._doubt_bytes += len(request.body)
            if self._doubt_bytes <= _MAX_DOUBT_BYTES:
                self.doubts.append(request)
