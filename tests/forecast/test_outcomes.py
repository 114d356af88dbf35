import numpy as np
import pytest

from bidprice.forecast.outcomes import MOST_ORDERS, OutcomeLog
from bidprice.forecast.tags import UNTAGGED
from bidprice.model.decisions import ACCEPTED, BELOW_PRICE
from bidprice.model.orders import NOTHING, Orders, Terms


def add(log, count, first=1, width=2):
    codes = np.resize(np.array([ACCEPTED, BELOW_PRICE], np.uint8), count)
    log.add(
        Orders.from_dense(np.ones(count), np.full((count, width), 3.0)), codes, UNTAGGED, np.zeros(1), first
    )


def test_it_follows_accepted_orders_and_leaves_earlier_views_alone():
    log = OutcomeLog()
    add(log, 6)
    before = log.view(0.0).this_season.outcomes
    log.change(0, 1, "confirmed", Terms(0.5, {1: 2.0}).numbers(), 0.1)
    log.change(0, 3, "accepted", Terms(1.0, {7: 3.0}).numbers(), 0.2)
    log.change(0, 5, "expired", NOTHING.numbers(), 0.3)
    rows, _, amounts = log.view(0.5).this_season.outcomes
    assert rows[["sequence", "settled", "ended", "reward"]].tolist() == [
        (1, 0.1, np.inf, 0.5),
        (3, 0.2, np.inf, 1),
        (5, np.inf, 0.3, 1),
    ]
    assert amounts.tolist() == [0, 2, 3, 3, 3, 3]  # the one that moved keeps its demand
    assert np.isinf(before.rows["ended"]).all()
    assert (before.amounts == 3).all()


@pytest.mark.parametrize("width", [1, 100])
def test_it_stays_bounded_and_even_through_many_seasons(width):
    log, count = OutcomeLog(), 40_000 // width * 2
    log.change(0, 1, "cancelled", NOTHING.numbers(), 0.0)
    for season in range(1, 12):
        log.begin(season)
        add(log, count, season * count, width)
    this, earlier, _ = log.view(0.0)
    assert len(this.outcomes.rows) <= MOST_ORDERS
    assert len(this.outcomes.rows) * this.weight == pytest.approx(count / 2, rel=0.1)
    assert earlier
    assert sum(season.outcomes.size for season in [this, *earlier]) < 4e6
