"""A client for tests that share one service."""

from bidprice import Client


def tidy_client(url):
    """For a fixture to `yield from`: it deletes every pool afterwards."""
    with Client(url, timeout_seconds=60) as client:
        yield client
        for pool in client.pools():
            client.delete_pool(pool=pool.id)
