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
