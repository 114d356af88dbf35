"""What the paper's policies share: x = 1 if r ≥ a·p, then p ← (p - step · (d - a·x))⁺."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bidprice.model.arrays import Arrays, Floats, Records
from bidprice.policies.accounts import SHADOW, Answers, answer, debit
from bidprice.policies.base import NEVER, Moment, Policy, Run
from bidprice.policies.duals import Duals, current
from bidprice.solver.compiled import kernel
from bidprice.solver.margins import cells, unsigned


class Steps(NamedTuple):
    """The step after order t is `constant + harmonic / (t + shift)`, for t up to `until`."""

    until: int = NEVER
    constant: float = 0.0
    harmonic: float = 0.0
    shift: float = 0.0
    but_every: int = 0
    """If set, there is no step after an order whose t is a multiple of this."""
    above: float = -np.inf
    """An order must offer more than this, besides its price."""


class Stepping(Policy):
    @abstractmethod
    def steps(self, t: int, moment: Moment) -> Steps:
        """The steps from order t on, the first order being t = 1."""

    @property
    def final_step_constant(self) -> float:
        return self.settings.final_step_constant or self.settings.step_constant

    def decide(self, run: Run, moment: Moment) -> None:
        start, count = 0, len(run.orders)
        while start < count:
            t = moment.seen + start + 1
            steps = self.steps(t, moment)
            stop = min(count, start + steps.until - t + 1)
            self.take_steps(run, start, stop, t, steps)
            start = stop

    def take_steps(self, run: Run, start: int, stop: int, t: int, steps: Steps) -> None:
        step_through(self.duals, run, start, stop, t, steps)

    def aim(self, remaining: Floats, moment: Moment) -> None:
        self.duals.aim(np.maximum(remaining, 0.0) / moment.to_come)

    def refund(self, returned: Mapping[int, float], remaining: Floats, moment: Moment) -> None:
        t = moment.seen + 1
        steps = self.steps(t, moment)
        prices = self.duals.prices()
        for resource, amount in returned.items():
            prices[resource] -= (steps.constant + steps.harmonic / (t + steps.shift)) * amount
        self.duals.set(np.maximum(prices, 0.0))


def step_through(duals: Duals, run: Run, start: int, stop: int, t: int, steps: Steps) -> None:
    """Orders `start` to `stop` of the run, the first of which is the season's order t."""
    out = run.outcomes
    duals.clock = _decide(
        run.orders.arrays,
        start,
        stop,
        run.accounts,
        run.mode,
        run.quote,
        (out.codes, out.prices, out.lacking),
        duals.records,
        duals.clock,
        float(steps.constant),
        float(steps.harmonic),
        float(steps.shift),
        steps.but_every,
        t,
        steps.above,
    )


@kernel
def _decide(
    orders: Arrays,
    start: int,
    stop: int,
    accounts: Records,
    mode: int,
    quote: bool,
    out: Answers,
    duals: Records,
    clock: float,
    constant: float,
    harmonic: float,
    shift: float,
    but_every: int,
    t: int,
    above: float,
) -> float:
    """Returns the clock. accounts, duals (m,), with d in the duals' levels."""
    r, starts, resources, a = orders
    for j in range(start, stop):
        price = 0.0
        for k in cells(starts, j):
            price += a[k] * current(duals, unsigned(resources[k]), clock)
        x = answer(accounts, orders, j, price, r[j] >= price and r[j] > above, mode, out)
        if quote:
            break
        if x and mode != SHADOW:
            debit(accounts, orders, j)
        step = 0.0 if but_every and t % but_every == 0 else constant + harmonic / (t + shift)
        for k in cells(starts, j):
            i = unsigned(resources[k])
            duals[i]["price"] = max(0.0, current(duals, i, clock) - step * (duals[i]["level"] - a[k] * x))
            duals[i]["mark"] = clock + step
        clock += step
        t += 1
    return clock
