"""Algorithm 1 of Sun, Gao, Vitercik and Ye (ICML 2025): steps in the first and last batches only."""

from bidprice.forecast.stage import Stage
from bidprice.policies.base import batch_size
from bidprice.policies.resolving import ResolvedPolicy
from bidprice.policies.stepping import Steps


class MultiPhase(ResolvedPolicy):
    def steps(self, t: int, stage: Stage) -> Steps:
        f = batch_size(self.settings, stage)
        k = stage.horizon // f
        if t <= f:
            return Steps(until=f, constant=self.settings.step_constant * f ** (-1 / 2))
        if t >= k * f:
            return Steps(constant=self.final_step_constant * f ** (-2 / 3))
        return self.hold(t, until=k * f - 1, patience=3 * f)
