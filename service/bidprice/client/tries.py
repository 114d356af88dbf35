"""One call's tries: where each goes, how long to wait between them, and when to give up."""

import random
import time
from typing import Generic
from urllib.parse import urlencode

import httpx

from bidprice.client import answers
from bidprice.client.call import Call, Result
from bidprice.client.nodes import Nodes
from bidprice.model.errors import BidpriceError, Unavailable

_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 1.0
_JITTER = random.SystemRandom()  # leaves the caller's seeded stream alone


class Again(Exception):
    """Wait, then send the next request."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


class Tries(Generic[Result]):
    """Send `request()`, and give what came of it to `read`, until that stops raising `Again`."""

    def __init__(self, call: Call[Result], nodes: Nodes, timeout_seconds: float, retry_seconds: float):
        self._call, self._nodes = call, nodes
        answer_seconds = max(timeout_seconds, call.seconds)
        self._timeout = httpx.Timeout(answer_seconds, connect=timeout_seconds, pool=None)
        self._deadline = time.monotonic() + retry_seconds
        self._url = nodes.choose(call.pool)
        self._failures = 0

    def request(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        call = self._call
        query = urlencode(httpx.QueryParams(call.query).multi_items())  # httpx 0.27 would not escape a %
        return http.build_request(
            call.method,
            self._url + call.path + (f"?{query}" if query else ""),
            content=call.body,
            headers=({"Content-Type": call.media_type} if call.body is not None else {})
            | ({"If-Match": call.if_match} if call.if_match else {}),
            timeout=self._timeout,
        )

    def read(self, outcome: httpx.Response | httpx.RequestError) -> Result:
        if isinstance(outcome, httpx.RequestError):
            raise self._failed(f"no answer from {self._url}: {str(outcome) or type(outcome).__name__}", 0.0)
        if self._call.instead and (call := self._call.instead(outcome)):
            self._call = call
            raise Again(0.0)
        # The try whose answer was lost may be the one that deleted the pool or the rule.
        already_done = self._call.deletes and self._failures and outcome.status_code == 404
        if self._failures and outcome.status_code == 412:
            # A `Conflict` would have the caller read the settings and make its change a second time.
            raise Unavailable(
                "the settings have changed, perhaps by this very call, whose first answer was lost"
            )
        if not (outcome.is_success or already_done):
            error = answers.error(outcome)
            if isinstance(error, Unavailable):
                raise self._failed(error.detail, error.retry_after_seconds)
            raise error
        self._nodes.learn(self._call.pool, outcome.headers.get("bidprice-owner"))
        try:
            return self._call.read(outcome)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise BidpriceError(f"the answer from {self._url} is not one that Bidprice gives") from error

    def _failed(self, detail: str, retry_after_seconds: float) -> Again | Unavailable:
        self._failures += 1
        self._url = self._nodes.pass_over(self._url, self._call.pool)
        rounds, untried = divmod(self._failures, len(self._nodes.urls))
        pause = (
            0.0 if untried else min(_FIRST_PAUSE_SECONDS * 2 ** min(rounds - 1, 9), _LONGEST_PAUSE_SECONDS)
        )
        # Spread out, so that callers who failed together do not all come back together.
        seconds = max(pause, retry_after_seconds) * _JITTER.uniform(1, 1.25)
        if time.monotonic() + seconds < self._deadline:
            return Again(seconds)
        message = "; ".join(filter(None, (detail, self._call.advice)))
        return Unavailable(message, retry_after_seconds=retry_after_seconds or _LONGEST_PAUSE_SECONDS)
