import pytest

from tests.support.rig import Rig
from tests.support.sockets import connected


@pytest.fixture
async def rig(tmp_path):
    async with Rig(tmp_path / "data") as rig:
        yield rig


@pytest.fixture
async def http(rig):
    """The app, with a pool that takes whatever fits."""
    await rig.create(resources={"seats": 10, "cargo": 1}, horizon=100, policy="fcfs")
    return rig.http


@pytest.fixture
async def caller(tmp_path):
    async with connected(tmp_path) as connection:
        yield connection
