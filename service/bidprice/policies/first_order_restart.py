"""The restart method of Gao et al. (2024): a second price learns beside the first, then replaces it."""

import numpy as np

from bidprice.forecast.stage import Stage
from bidprice.ledger.accounts import SeasonAccounts
from bidprice.model.arrays import Floats, Saved
from bidprice.model.settings import PoolSettings
from bidprice.policies.base import Pricer, ceil_root
from bidprice.policies.duals import Duals
from bidprice.policies.loop import QUOTE, REHEARSE, Incoming
from bidprice.policies.stepping import SteppedPolicy, SteppedPrices, Steps, decide


class FirstOrderRestart(SteppedPolicy):
    def __init__(self, settings: PoolSettings) -> None:
        super().__init__(settings)
        self._learner: Duals | None = Duals(self.duals.prices())

    def steps(self, t: int, stage: Stage) -> Steps:
        if self._learner is None:
            return Steps(constant=self.final_step_constant * stage.horizon ** (-2 / 3))
        restart_at = max(t, ceil_root(stage.horizon**2, 3))  # an estimated horizon may have shrunk
        return Steps(until=restart_at, constant=self.settings.step_constant * stage.horizon ** (-1 / 3))

    @property
    def looks_ahead(self) -> bool:  # type: ignore[override]
        return self._learner is not None

    def pricer(self, incoming: Incoming, tags: Floats, stage: Stage, start: int) -> Pricer:
        pricer = super().pricer(incoming, tags, stage, start)
        return (
            pricer._replace(loop=self._decide_twice)
            if self._learner and incoming.booking != QUOTE
            else pricer
        )

    def _decide_twice(
        self, incoming: Incoming, accounts: SeasonAccounts, prices: SteppedPrices, start: int, stop: int
    ) -> int:
        """The second prices learn from what they alone would have accepted."""
        learner, steps = self._learner, Steps(harmonic=2 * self.settings.step_constant, shift=1.0)
        assert learner
        second = SteppedPrices(learner.records, learner.clock, prices.seen, steps)
        copy = accounts._replace(records=accounts.records.copy())
        decide(incoming._replace(booking=REHEARSE), copy, second, start, stop)
        decide(incoming, accounts, prices, start, stop)
        if prices.seen + stop >= prices.steps.until:
            self.duals.set(learner.prices())
            self._learner = None
        return stop

    def aim(self, remaining: Floats, stage: Stage) -> None:
        super().aim(remaining, stage)
        if self._learner is not None:
            self._learner.aim(self.duals.records["level"])

    def save(self) -> Saved:
        return super().save() | {"learner": np.zeros(0) if self._learner is None else self._learner.save()}

    def load(self, saved: Saved) -> None:
        super().load(saved)
        self._learner = None
        if len(saved["learner"]):
            self._learner = Duals(np.zeros(0))
            self._learner.load(saved["learner"])
