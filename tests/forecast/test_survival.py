import numpy as np
import pytest

from bidprice.forecast import survival


def chances(ages, happened, classes=None, size=1):
    classes = np.zeros(len(ages), np.int64) if classes is None else classes
    hazards, (factors,) = survival.fit(ages, happened, [classes], [size])
    return 1 - np.exp(-factors[:, survival.PHASE_OF] @ hazards)


@pytest.mark.parametrize("when", ["spread", "all at one age"])
def test_orders_too_young_to_have_changed_do_not_bias_the_rate(when):
    random = np.random.default_rng(0)
    due = random.uniform(0, 0.5, 6000) if when == "spread" else np.full(6000, 0.3)
    due[random.random(6000) > 0.6] = np.inf
    reached = random.uniform(0, 0.8, 6000)
    happened = due <= reached
    assert happened.mean() < 0.45
    assert chances(np.minimum(due, reached), happened) == pytest.approx([0.6], abs=0.07)


def test_a_common_class_has_its_own_rate_and_a_rare_one_leans_on_the_whole():
    random = np.random.default_rng(0)
    classes = np.repeat([0, 1, 2], [2000, 2000, 2])
    happened = random.random(4002) < np.array([0.1, 0.5, 1.0])[classes]
    low, high, rare, unseen = chances(np.where(happened, random.random(4002), np.inf), happened, classes, 4)
    assert [low, high] == pytest.approx([0.1, 0.5], abs=0.03)
    assert low < unseen < rare < high


def test_one_event_is_no_certainty():
    assert chances(np.array([0.1]), np.array([True]))[0] < 0.6
