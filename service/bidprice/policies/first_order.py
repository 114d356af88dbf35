"""The first-order method of Li, Sun and Ye (2020): steps of T^(-1/2), and no LP."""

from bidprice.policies.base import Moment
from bidprice.policies.stepping import Stepping, Steps


class FirstOrder(Stepping):
    def steps(self, t: int, moment: Moment) -> Steps:
        return Steps(constant=self.settings.step_constant * moment.horizon ** (-1 / 2))
