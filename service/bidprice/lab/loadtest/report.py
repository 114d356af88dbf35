"""What a load test found."""

from collections.abc import Iterator
from dataclasses import dataclass

from bidprice.lab.loadtest.ledger import Earnings, LedgerVerdict
from bidprice.lab.loadtest.load import Load
from bidprice.lab.loadtest.sending import Timing
from bidprice.lab.tables import decimals
from bidprice.model.state import Resolves

_BUSY_SHARE = 0.85
_LATE_TICK_MS = 5.0


@dataclass(frozen=True)
class Resolving:
    """The re-solves that ended during the run. A lag is the orders that came while one ran."""

    completed: int
    failed: int
    dropped: int
    mean_lag_orders: float | None
    last_lag_orders: int | None
    last_seconds: float | None

    @staticmethod
    def between(before: Resolves, after: Resolves) -> "Resolving":
        completed = after.completed - before.completed
        counts = completed, after.failed - before.failed, after.dropped - before.dropped
        if completed <= 0:
            return Resolving(*counts, None, None, None)
        lag = (after.total_lag_orders - before.total_lag_orders) / completed
        return Resolving(*counts, lag, after.last_lag_orders, after.last_seconds)


@dataclass(frozen=True)
class Generator:
    cpu_share: float
    tick_delay_ms: float
    bottleneck: bool

    @staticmethod
    def of(timing: Timing, p99_ms: float) -> "Generator":
        """Its waking late matters only where that is a fair part of the latency."""
        strained = timing.cpu_share > _BUSY_SHARE or timing.tick_delay_ms > max(_LATE_TICK_MS, p99_ms / 4)
        return Generator(timing.cpu_share, timing.tick_delay_ms, strained)


@dataclass(frozen=True)
class Report:
    pool: str
    load: Load
    requests: int
    orders: int
    """Those that were answered."""
    accepted: int
    changes: int
    """The requests that confirmed, amended or cancelled an order."""
    seconds: float
    requests_per_second: float
    orders_per_second: float
    latency_ms: dict[str, float]
    """From when each request was due; without a fixed rate, from when it was sent."""
    latency_since_sent_ms: dict[str, float]
    errors: int
    errors_by_kind: dict[str, int]
    resolves: Resolving | None
    earnings: Earnings | None
    ledger: LedgerVerdict
    generator: Generator
    warnings: list[str]

    def as_text(self) -> str:
        return "\n".join(f"{name:<12}{text}" for name, text in self._lines())

    def _lines(self) -> Iterator[tuple[str, str]]:
        yield "pool", self.pool
        yield "answered", f"{self.orders:,} orders in {self.seconds:,.1f} s; {self.accepted:,} accepted"
        if self.changes:
            yield "changes", f"{self.changes:,} requests to confirm, amend or cancel"
        rates = f"{self.orders_per_second:,.0f} orders/s, {self.requests_per_second:,.0f} requests/s"
        yield "throughput", rates
        if self.load.rate:
            yield "latency", f"{_percentiles(self.latency_ms)}, from when due"
        yield (
            "" if self.load.rate else "latency",
            f"{_percentiles(self.latency_since_sent_ms)}, from when sent",
        )
        kinds = "; ".join(f"{kind}: {count:,}" for kind, count in self.errors_by_kind.items())
        yield "errors", f"{self.errors:,} ({kinds})" if self.errors else "none"
        if solved := self.resolves:
            late = f", on average {solved.mean_lag_orders:,.1f} orders late" if solved.completed > 0 else ""
            yield (
                "re-solves",
                f"{solved.completed:,} swapped in{late}; {solved.failed} failed, {solved.dropped} dropped",
            )
        if earned := self.earnings:
            digits = decimals(earned.hindsight)
            figures = (
                f"{figure:z,.{digits}f}" for figure in (earned.regret, earned.revenue, earned.hindsight)
            )
            part = "" if earned.share_of_hindsight is None else f" ({earned.share_of_hindsight:.2%})"
            yield "regret", "{}: revenue {} against {} in hindsight".format(*figures) + part
        yield "ledger", ": ".join(filter(None, (self.ledger.status, "; ".join(self.ledger.findings))))
        yield "generator", self._generator_line()

    def _generator_line(self) -> str:
        line = f"used {self.generator.cpu_share:.0%} of a core"
        if self.load.rate:
            line += f", and woke {self.generator.tick_delay_ms:,.1f} ms late at p99"
        if self.generator.bottleneck:
            line += ". It is the bottleneck, so the service may be faster than these figures"
        return line


def _percentiles(latency: dict[str, float]) -> str:
    return ", ".join(f"{name} {milliseconds:,.2f} ms" for name, milliseconds in latency.items())
