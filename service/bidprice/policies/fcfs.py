"""First come, first served: the prices never move, so by default whatever fits and pays is accepted."""

from bidprice.policies.base import Moment
from bidprice.policies.stepping import Stepping, Steps


class Fcfs(Stepping):
    def steps(self, t: int, moment: Moment) -> Steps:
        return Steps()
