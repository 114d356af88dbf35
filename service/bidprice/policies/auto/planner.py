"""`auto`'s re-solve."""

import numpy as np

from bidprice.policies.base import Plan, Question
from bidprice.policies.resolving import SeasonLp


class AutoPlanner:
    def __init__(self) -> None:
        self._lp = SeasonLp()

    def __call__(self, question: Question) -> Plan:
        if not len(question.seen.orders):
            return Plan(None)
        width = len(question.remaining)
        none = np.zeros(width)
        extras = {"season": np.zeros(2), "measured": none, "gains": none, "boosts": np.ones(width)}
        extras |= {"units": none, "cells": none, "knots": np.zeros(0), "values": np.zeros(0)}
        return Plan(self._lp.solve(question).prices, extras)
