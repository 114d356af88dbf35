"""The garbage collector's pauses stay short."""

import gc
from itertools import count

import pytest

from bidprice.api.process import SurvivorFreezer


@pytest.mark.parametrize(
    ("generation", "seconds", "is_skipped"), [(2, 0.05, True), (2, 0.001, False), (1, 0.05, False)]
)
def test_only_the_survivors_of_a_long_full_collection_are_skipped(generation, seconds, is_skipped):
    survivor, others = [], gc.callbacks.copy()
    gc.callbacks[:] = [SurvivorFreezer(count(0, seconds).__next__)]
    try:
        gc.collect(generation)
        assert any(it is survivor for it in gc.get_objects()) != is_skipped
    finally:
        gc.callbacks[:] = others
        gc.unfreeze()
