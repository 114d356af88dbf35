"""The restart method of Gao et al. (2024): a second price learns beside the first, then replaces it."""

import numpy as np

from bidprice.forecast.stage import Stage
from bidprice.model.arrays import Floats, Saved
from bidprice.model.settings import PoolSettings
from bidprice.policies.answering import SHADOW, Incoming
from bidprice.policies.base import Singly, ceil_root
from bidprice.policies.duals import Duals
from bidprice.policies.stepping import Stepping, Steps, step_through


class FirstOrderRestart(Stepping):
    def __init__(self, settings: PoolSettings) -> None:
        super().__init__(settings)
        self._learner: Duals | None = Duals(self.duals.prices())

    def steps(self, t: int, stage: Stage) -> Steps:
        if self._learner is None:
            return Steps(constant=self.final_step_constant * stage.horizon ** (-2 / 3))
        restart_at = max(t, ceil_root(stage.horizon**2, 3))  # an estimated horizon may have shrunk
        return Steps(until=restart_at, constant=self.settings.step_constant * stage.horizon ** (-1 / 3))

    def singly(self, incoming: Incoming, stage: Stage) -> Singly | None:
        return None if self._learner else super().singly(incoming, stage)

    def take_steps(self, incoming: Incoming, start: int, stop: int, t: int, steps: Steps) -> None:
        super().take_steps(incoming, start, stop, t, steps)
        if self._learner is None or incoming.quote:
            return
        learning = Steps(harmonic=2 * self.settings.step_constant, shift=1.0)
        step_through(self._learner, incoming._replace(mode=SHADOW), start, stop, t, learning)
        if t + stop - start > steps.until:
            self.duals.set(self._learner.prices())
            self._learner = None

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
