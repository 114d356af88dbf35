import pytest

from tests.support.rig import Rig


@pytest.fixture
async def rig(tmp_path):
    """Its clock starts on Friday 2027-01-15, at 08:00 UTC."""
    async with Rig(tmp_path / "data") as rig:
        yield rig
