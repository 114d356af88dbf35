"""Algorithm 2 of Sun, Gao, Vitercik and Ye (ICML 2025): steps of 1/t from each re-solve's prices."""

from bidprice.forecast.stage import Stage
from bidprice.policies.base import batch_size
from bidprice.policies.resolving import ResolvedPolicy
from bidprice.policies.stepping import Steps


class MultiStart(ResolvedPolicy):
    def steps(self, t: int, stage: Stage) -> Steps:
        # When t mod f = 0 the re-solve sets the prices instead.
        return Steps(harmonic=self.settings.step_constant, but_every=batch_size(self.settings, stage))
