"""Algorithm 2 of Sun, Gao, Vitercik and Ye (ICML 2025): steps of 1/t from each re-solve's prices."""

from bidprice.policies.base import Moment
from bidprice.policies.resolving import Resolving
from bidprice.policies.stepping import Steps


class MultiStart(Resolving):
    def steps(self, t: int, moment: Moment) -> Steps:
        f = self.batch(moment)
        if t % f != 0:
            return Steps(until=(t // f + 1) * f - 1, harmonic=self.settings.step_constant)
        return Steps(until=t)  # no step: the re-solve sets the prices
