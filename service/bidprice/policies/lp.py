"""The LP-based method of Li and Ye (2022): a re-solve after every order, and no steps."""

from bidprice.forecast.history import History
from bidprice.forecast.stage import NEVER, Stage
from bidprice.policies.base import batch_size
from bidprice.policies.resolving import ResolvedPolicy
from bidprice.policies.stepping import Steps


class Lp(ResolvedPolicy):
    def next_resolve(self, stage: Stage, history: History) -> int:
        return stage.seen + 1

    def steps(self, t: int, stage: Stage) -> Steps:
        return self.hold(t, until=NEVER, patience=3 * batch_size(self.settings, stage))
