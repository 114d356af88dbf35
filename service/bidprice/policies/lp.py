"""The LP-based method of Li and Ye (2022): a re-solve after every order, and no steps."""

from bidprice.policies.base import NEVER, Moment
from bidprice.policies.history import History
from bidprice.policies.resolving import Resolving
from bidprice.policies.stepping import Steps


class Lp(Resolving):
    def next_resolve(self, moment: Moment, history: History) -> int:
        return moment.seen + 1

    def steps(self, t: int, moment: Moment) -> Steps:
        return self.hold(t, until=NEVER, patience=3 * self.batch(moment))
