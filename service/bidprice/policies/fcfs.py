"""First come, first served: the prices never move, so whatever fits and offers a reward is accepted."""

from bidprice.forecast.stage import Stage
from bidprice.policies.stepping import SteppedPolicy, Steps


class Fcfs(SteppedPolicy):
    def steps(self, t: int, stage: Stage) -> Steps:
        return Steps()
