import numpy as np
import pytest

from bidprice.forecast.history import History
from bidprice.forecast.past import SeasonSample, line_up
from bidprice.forecast.tags import UNTAGGED
from bidprice.model.lives import Season
from bidprice.model.orders import Orders
from bidprice.model.settings import PoolSettings
from tests.support.streams import by_part

DAY = 86_400.0
THREE = Orders.from_dense(np.ones(3), np.ones((3, 1)))
WINDOW = {"opens_at": "1970-02-01T00:00:00Z", "closes_at": "1970-02-11T00:00:00Z"}


@pytest.mark.parametrize(
    ("settings", "season", "progress"),
    [
        ({"horizon": 9}, Season(THREE, np.array([1, 2, 9]) * DAY), [[1 / 6, 3 / 6, 5 / 6]]),
        (WINDOW, Season(THREE), [[1 / 6, 3 / 6, 5 / 6]]),
        (WINDOW, Season(THREE, np.array([2, 3, 9]) * DAY, opens_at=DAY), [[0.1, 0.2, 0.8]]),
        (WINDOW, Season(THREE, np.array([2, 13, 19]) * DAY, opens_at=DAY), [[0.1, 1, 1]]),
        (WINDOW, Season(THREE, np.array([2, 3, 6]) * DAY), [[0, 0.25, 1]]),
        (WINDOW, Season(THREE, np.array([32, 33, 36]) * DAY), [[0.1, 0.2, 0.5]]),
        ({"renew": "day"}, Season(THREE, np.array([0.25, 0.5, 3.75]) * DAY), [[0.25, 0.5], [0.75]]),
    ],
)
def test_past_orders_are_lined_up(settings, season, progress):
    history = line_up([season], PoolSettings.parse({"resources": {"a": 1}, **settings}))
    assert [past.progress.tolist() for past in history.seasons] == [pytest.approx(each) for each in progress]


def test_a_long_season_is_kept_as_an_even_sample():
    sample, batch = SeasonSample(), Orders.from_dense(np.ones(1000), np.ones((1000, 1)))
    for n in range(100):
        sample.add(batch, np.array([n / 100]), UNTAGGED, n * 1000)
    history = sample.added_to(History(), began=0.0)
    assert len(history.seasons[0].orders) < 10_000
    [season] = history.seasons
    assert season.weight * np.histogram(season.progress, 4, (0, 1))[0] == pytest.approx(
        [25_000] * 4, rel=0.01
    )


def test_a_season_joined_late_does_not_say_that_its_start_was_quiet():
    sample = SeasonSample()
    sample.add(Orders.from_dense(np.ones(400), np.ones((400, 1))), np.linspace(0.5, 0.99, 400), UNTAGGED, 0)
    assert by_part(sample.added_to(History(), began=0.5), 2) == pytest.approx([400, 400], rel=0.02)
