"""A load test from end to end: a pool, the sending, and the reckoning."""

import gc
import math
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace

import uvloop

from bidprice.client import Client
from bidprice.lab.loadtest.dates import PeriodCheck
from bidprice.lab.loadtest.ledger import LedgerCheck, LedgerVerdict
from bidprice.lab.loadtest.load import MAX_ORDERS, Load
from bidprice.lab.loadtest.model_calls import ModelCalls
from bidprice.lab.loadtest.received import Received
from bidprice.lab.loadtest.report import Generator, Report, Resolving
from bidprice.lab.loadtest.sending import Sender, Target, Timing
from bidprice.lab.loadtest.workload import FileSource, PaperSource, Workload
from bidprice.model.errors import AccessDenied, BidpriceError, NotFound
from bidprice.model.settings import PolicyName

Meter = Callable[[int | None], AbstractContextManager[Callable[[int], object]]]
"""Given the number of orders, if that is known, opens something to report progress to."""

_TRIAL_SECONDS = 1.0
_HEADROOM = 1.5  # a season that is cut short is measured fairly; one that is overrun is not


def _no_meter(total: int | None) -> AbstractContextManager[Callable[[int], object]]:
    return nullcontext(lambda count: None)


def load_test(
    url: str,
    load: Load,
    source: PaperSource | FileSource | ModelCalls | None = None,
    *,
    pool: str | None = None,
    policy: PolicyName | None = None,
    key: str | None = None,
    stop: threading.Event | None = None,
    meter: Meter = _no_meter,
) -> Report:
    """Sends to `pool`, or else to a scratch pool that runs `policy`. Setting `stop` ends it early."""
    source = source or PaperSource()
    with Client(url, key=key, timeout_seconds=30, retry_seconds=0) as probe:
        # Without retries, so that a wrong address is told at once.
        probe.pools()
        existing = probe.settings(pool=pool) if pool else None
    with Client(url, key=key) as client:
        run = _Run(client, url, key, pool, policy, stop or threading.Event())
        if load.count or not load.seconds:
            workload = source.workload(load.count, existing)
            return run.measure(load, workload, load.count or workload.settings.horizon, meter)
        horizon = MAX_ORDERS if pool else run.estimate(load, source.workload(None, None), load.seconds)
        return run.measure(load, source.workload(horizon, existing), None, meter)


@dataclass(frozen=True)
class _Run:
    client: Client
    url: str
    key: str | None
    pool: str | None
    policy: PolicyName | None
    stop: threading.Event

    def estimate(self, load: Load, workload: Workload, seconds: float) -> int:
        """A scratch pool needs a horizon, so a short trial finds how many orders the time will hold."""
        trial = replace(load, seconds=min(seconds, _TRIAL_SECONDS))
        with self._pool(workload, []) as name:
            _, timing = self._send(name, trial, workload, None, _no_meter)
        return min(MAX_ORDERS, math.ceil(_HEADROOM * seconds * max(timing.orders, 1) / timing.seconds))

    def measure(self, load: Load, workload: Workload, count: int | None, meter: Meter) -> Report:
        warnings, ledger_check = list(workload.warnings), None
        with self._pool(workload, warnings) as name:
            settings, before = self.client.settings(pool=name), self.client.state(pool=name)
            periods = PeriodCheck(self.client, settings, before, workload.dates) if settings.per else None
            received, timing = self._send(name, load, workload, count, meter)
            try:
                after = self.client.state(pool=name)
                if periods:
                    periods.read_again(after)
                ledger_check = LedgerCheck(
                    settings, before, after, workload.stock, received, workload.lives, periods
                )
                ledger = ledger_check.check(shared=bool(self.pool))
            except BidpriceError as error:
                ledger = LedgerVerdict("failed", [f"it could not be read: {error}"])
        warnings += _cautions(received, math.ceil((count or 0) / load.batch), ledger_check)
        latency = (received.since_due if load.rate else received.since_sent).milliseconds()
        return Report(
            pool=name,
            load=load,
            requests=received.requests,
            orders=received.orders,
            accepted=sum(received.accepted),
            changes=received.changes,
            seconds=timing.seconds,
            requests_per_second=(received.requests - received.errors.total()) / timing.seconds,
            orders_per_second=timing.orders / timing.seconds,
            latency_ms=latency,
            latency_since_sent_ms=received.since_sent.milliseconds(),
            errors=received.errors.total(),
            errors_by_kind=dict(received.errors),
            resolves=Resolving.between(before.resolves, ledger_check.after.resolves)
            if ledger_check
            else None,
            earnings=ledger_check.earnings()
            if ledger_check and received.orders and ledger.status == "ok" and not settings.per
            else None,
            ledger=ledger,
            generator=Generator.of(timing, latency["p99"]),
            warnings=warnings,
        )

    def _send(
        self, pool: str, load: Load, workload: Workload, count: int | None, meter: Meter
    ) -> tuple[Received, Timing]:
        sender = Sender(Target(self.url, self.key, pool), load, workload, count or MAX_ORDERS, self.stop)
        gc.freeze()  # a full collection would stall the generator, and be counted against the service
        try:
            with meter(count) as progress:
                return sender.received, uvloop.run(sender.run(progress))
        finally:
            gc.unfreeze()

    @contextmanager
    def _pool(self, workload: Workload, warnings: list[str]) -> Iterator[str]:
        if self.pool:
            yield self.pool
            return
        name = f"loadtest-{secrets.token_hex(4)}"
        settings = workload.settings.replace(id=name, policy=self.policy or workload.settings.policy)
        try:
            self.client.create_pool(pool=name, **settings.model_dump(exclude_defaults=True))
            if workload.history:
                self.client.set_history(workload.history_file(), pool=name)
            yield name
        except AccessDenied:
            raise AccessDenied("a scratch pool needs an admin key: give one, or name a pool") from None
        finally:
            try:
                self.client.delete_pool(pool=name)
            except NotFound:
                pass
            except BidpriceError as error:
                warnings.append(f"the scratch pool {name} could not be deleted: {error}")


def _cautions(received: Received, planned_requests: int, ledger_check: LedgerCheck | None) -> Iterator[str]:
    if (unsent := planned_requests - received.requests + received.changes) > 0:
        yield f"it ended with {unsent:,} of {planned_requests:,} requests unsent"
    if received.first_refusal:
        yield f"the first refusal was {received.first_refusal!r}"
    if (
        ledger_check
        and not ledger_check.settings.timed
        and ledger_check.after.orders > (ledger_check.settings.horizon or 0)
    ):
        expected = ledger_check.settings.horizon
        yield f"the pool expected {expected:,} orders and got more, which adds to its regret"
