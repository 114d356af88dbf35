"""The app on a real socket, and a caller that writes its requests byte for byte."""

import asyncio
import json
from contextlib import asynccontextmanager, nullcontext

from bidprice.api import server as serving
from bidprice.api.access import Access
from bidprice.api.app import App
from tests.support.rig import Rig, eventually


class Caller:
    def __init__(self, rig, server, reader, writer):
        self.rig, self.server, self.reader, self.writer = rig, server, reader, writer

    async def answer(self):
        head = (await asyncio.wait_for(self.reader.readuntil(b"\r\n\r\n"), 60)).decode().splitlines()
        headers = dict(line.split(": ", 1) for line in head[1:-1])
        body = await self.reader.readexactly(int(headers.pop("content-length")))
        assert headers.pop("date")
        return int(head[0].split()[1]), headers, json.loads(body or "null")

    async def rest(self):
        """All that comes until the connection is closed."""
        return await asyncio.wait_for(self.reader.read(), 30)

    async def ask(self, request):
        self.writer.write(request)
        return await self.answer()


@asynccontextmanager
async def connected(path, access=None):
    async with Rig(path) as rig:
        await rig.create(resources={"seats": 100}, horizon=1000, policy="fcfs")
        server = serving.Server(App(rig.service, access or Access()))
        server.capture_signals = nullcontext
        with serving.bind("127.0.0.1", 0) as listener:
            listener.listen()
            running = asyncio.create_task(server.serve([listener]))
            reader, writer = await asyncio.open_connection(*listener.getsockname())
            await eventually(lambda: server.server_state.connections and server.server_state.default_headers)
            try:
                yield Caller(rig, server, reader, writer)
            finally:
                writer.close()
                server.should_exit = True
                await running


def post(body, target="/decide", **headers):
    body = json.dumps({"reward": 1, "demand": [1]} | body if isinstance(body, dict) else body)
    usual = {"Host": "localhost", "Content-Type": "application/json", "Content-Length": len(body)}
    lines = [f"{name}: {value}" for name, value in (usual | headers).items()]
    return "\r\n".join([f"POST {target} HTTP/1.1", *lines, "", body]).encode()


def request(line, body=b"", **headers):
    """Underscores in the headers' names stand for hyphens."""
    fields = {"Host": "localhost", "Content_Type": "application/json", "Content_Length": len(body)} | headers
    lines = [f"{name.replace('_', '-')}: {value}" for name, value in fields.items() if value is not None]
    return "\r\n".join([f"{line} HTTP/1.1", *lines, "", ""]).encode() + body
