from collections import Counter

import pytest

from bidprice.ledger.season import Ledger
from tests.support.model_check import Disagreement, run_episode

EVERYTHING = {
    *("accepted", "below_price", "no_capacity", "closed", "retry", "sell: Conflict", "sell: InvalidInput"),
    *("cancel: cancelled", "cancel: expired", "confirm: confirmed", "confirm: Conflict", "expiry"),
    *("amend: held", "amend: accepted", "amend: confirmed", "amend: Conflict", "revived", "overdrawn"),
    *("record: accepted", "record: confirmed", "record: cancelled", "record: InvalidInput"),
    *("advised accepted", "advised below_price", "advised no_capacity", "advised closed"),
    *("renewal", "pruned", "history", "re-solve", "crash", "failed before landing", "failed after landing"),
}


def test_the_runtime_agrees_with_the_model():
    seen = sum((run_episode(seed, 800) for seed in range(12)), Counter())
    assert EVERYTHING - set(seen) == set()


def test_the_check_notices_a_hold_that_is_not_counted(monkeypatch):
    monkeypatch.setattr(Ledger, "hold_all", lambda *_: None)
    with pytest.raises(Disagreement, match="the books"):
        run_episode(0, 800)
