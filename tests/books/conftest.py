import pytest

from bidprice.files.books import read_export
from tests.support.rig import Rig


class _Reader:
    """It reads in this process, which saves the second that a child takes to start."""

    async def read(self, job, body, gone):
        return read_export(b"".join(body), job.settings, job.now, job.options, name="body")


@pytest.fixture
async def rig(tmp_path):
    """Its clock starts on Friday 2027-01-15, at 08:00 UTC."""
    async with Rig(tmp_path / "data") as rig:
        yield rig


@pytest.fixture
def sync(rig):
    async def send(rows, header="id,starts_at,ends_at,reward,rooms,time,cancelled_at", **query):
        rig.http._transport.app.state.history_reader = _Reader()
        body = rows if isinstance(rows, bytes) else "\n".join([header, *rows])
        return await rig.http.post("/pools/default/sync", content=body, params=query)

    return send
