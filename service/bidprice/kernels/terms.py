"""One order's terms as a kernel reads them, from `Terms.numbers`.

They are its reward, the number of its resources, those in ascending order, their amounts, and then where its
periods start and stop on each grid.
"""

from bidprice.kernels.compiled import inline
from bidprice.model.arrays import Floats


@inline
def reward_of(terms: Floats) -> float:
    return float(terms[0])


@inline
def count_of(terms: Floats) -> int:
    return int(terms[1])


@inline
def resource_at(terms: Floats, k: int) -> int:
    return int(terms[2 + k])


@inline
def amount_at(terms: Floats, k: int) -> float:
    return float(terms[2 + count_of(terms) + k])


@inline
def periods_on(terms: Floats, grid: int) -> tuple[int, int]:
    place = 2 + 2 * (count_of(terms) + grid)
    return (int(terms[place]), int(terms[place + 1])) if place < len(terms) else (0, 0)
