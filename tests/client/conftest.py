import inspect
import secrets
import socket

import pytest

from bidprice import AsyncClient, Client
from tests.support.server import Server


class Awaited:
    """Either client behind one face, so that each test runs on both."""

    def __init__(self, client):
        self.client = client

    def __getattr__(self, name):
        async def call(*arguments, **keywords):
            result = getattr(self.client, name)(*arguments, **keywords)
            if inspect.isasyncgen(result):
                return [item async for item in result]
            if inspect.isgenerator(result):
                return list(result)
            return await result if inspect.isawaitable(result) else result

        return call


@pytest.fixture(params=[Client, AsyncClient])
async def connect(request):
    made = []

    def connect(*arguments, **keywords):
        made.append(Awaited(request.param(*arguments, **keywords)))
        return made[-1]

    yield connect
    for client in made:
        await (client.close() if request.param is Client else client.aclose())


@pytest.fixture(scope="session")
def service():
    with Server("--store", "memory", "--admin-key", "admin", "--client-key", "caller") as server:
        yield server


@pytest.fixture
def pool():
    return f"p{secrets.token_hex(4)}"


@pytest.fixture
async def client(connect, service, pool):
    client = connect(service.url, key="admin", pool=pool)
    await client.create_pool({"seats": 10, "bags": 5}, horizon=100, policy="fcfs")
    return client


@pytest.fixture
def dead_url():
    with socket.socket() as held:  # bound but not listening, so that nothing else can take the port
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"
