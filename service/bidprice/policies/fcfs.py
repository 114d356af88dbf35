"""First come, first served: the prices never move, so whatever fits and offers a reward is accepted."""

from bidprice.policies.base import Moment
from bidprice.policies.stepping import Stepping, Steps


class Fcfs(Stepping):
    def steps(self, t: int, moment: Moment) -> Steps:
        return Steps(above=0.0)
