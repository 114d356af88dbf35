"""The whole LP, solved cold, to check the working set against."""

import highspy
import numpy as np


def solve_whole(rewards, demands, capacity):
    """The objective and the prices of max r·x, Ax ≤ b, 0 ≤ x ≤ 1. demands (n, m)."""
    count, width = demands.shape
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), -rewards)
    for i in range(width):
        used = np.flatnonzero(demands[:, i]).astype(np.int32)
        highs.addRow(-np.inf, capacity[i], len(used), used, demands[used, i])
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return -highs.getObjectiveValue(), -np.array(highs.getSolution().row_dual)


def solve_whole_with_options(orders, capacity):
    """The objective, with a column for each option and a row for each order."""
    firsts, terms = orders.as_options()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    limits = np.append(capacity, np.ones(len(orders)))
    highs.addRows(len(limits), np.full(len(limits), -np.inf), limits, 0, [], [], [])
    for j in range(len(orders)):
        for row in range(firsts[j], firsts[j + 1]):
            uses = terms.demand(row) | {len(capacity) + j: 1.0}
            highs.addCol(-terms.rewards[row], 0.0, 1.0, len(uses), list(uses), list(uses.values()))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return -highs.getObjectiveValue()
