"""An order that is `closed` says why."""

from datetime import datetime

import pytest

from bidprice import Pool

WINDOW = {"opens_at": datetime(2027, 2, 1), "closes_at": datetime(2027, 3, 1)}
NOW = datetime(2027, 2, 10)


@pytest.mark.parametrize("mode", ["enforce", "trial"])
@pytest.mark.parametrize(
    ("settings", "order", "cause"),
    [
        ({"horizon": 5, "paused": True}, {}, "paused"),
        ({"per": "day", "paused": True}, {"time": NOW}, "paused"),
        (WINDOW, {"time": datetime(2027, 1, 1)}, "not_open_yet"),
        (WINDOW, {"time": datetime(2027, 4, 1)}, "season_over"),
        ({"per": "day"}, {"time": NOW, "starts_at": "2027-02-08"}, "start_has_passed"),
        ({"per": "day"}, {"time": NOW, "starts_at": "2031-02-08"}, "too_far_ahead"),
        ({"per": "day", "rules": {"shut": {"closed": True}}}, {"time": NOW}, None),
    ],
)
def test_a_quote_a_decision_and_its_retry_name_the_cause(settings, order, cause, mode):
    pool = Pool({"rooms": 5}, mode=mode, **settings)
    answers = [pool.quote(9, {"rooms": 1}, **order)]
    answers += [pool.decide(9, {"rooms": 1}, id="x", **order) for _ in range(2)]
    assert [(it.advice or it.reason, it.cause) for it in (*answers, pool.order("x"))] == [
        ("closed", cause)
    ] * 4
