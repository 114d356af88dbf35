"""The first-order method of Li, Sun and Ye (2020): steps of T^(-1/2), and no LP."""

from bidprice.forecast.stage import Stage
from bidprice.policies.stepping import SteppedPolicy, Steps


class FirstOrder(SteppedPolicy):
    def steps(self, t: int, stage: Stage) -> Steps:
        return Steps(constant=self.settings.step_constant * stage.horizon ** (-1 / 2))
