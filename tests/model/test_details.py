"""A field that is added to an order needs no further code to be stored, and compared on a retry."""

import pytest

from bidprice.model import details
from bidprice.model.errors import Conflict
from tests.support.rig import Rig


async def test_a_new_field_is_stored_and_tells_a_retry_from_another_order(tmp_path, monkeypatch):
    monkeypatch.setattr(details, "DETAILS", (*details.DETAILS, "colour"))
    async with Rig(tmp_path) as rig:
        await rig.create(resources={"seats": 9}, horizon=9, policy="fcfs")
        first = await rig.decide(5, [1], id="a", colour="red")
        await rig.restart()
        assert await rig.decide(5, [1], id="a", colour="red", hold_seconds=None) == first
        for other in ({"colour": "blue"}, {}, {"colour": "red", "hold_seconds": 5}):
            with pytest.raises(Conflict):
                await rig.decide(5, [1], id="a", **other)
