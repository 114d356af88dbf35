"""First come, first served: the prices never move, so whatever fits and offers a reward is accepted."""

from bidprice.forecast.stage import Stage
from bidprice.policies.stepping import Stepping, Steps


class Fcfs(Stepping):
    def steps(self, t: int, stage: Stage) -> Steps:
        return Steps(above=0.0, spreads=False)
