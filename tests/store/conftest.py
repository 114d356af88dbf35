from contextlib import ExitStack

import pytest

from bidprice.store.opening import open_member
from tests.support.postgres import new_database, sql


@pytest.fixture
def url():
    return new_database()


@pytest.fixture
def join(url):
    """Members whose leases and silences pass only when a test says so."""
    with ExitStack() as stack:

        def join(address, through=url):
            member = open_member(through, address, 3600)
            for part in (member, member.store, member.loader):
                stack.callback(part.close)
            member.renewal = member.renew()
            sql(url, "UPDATE bidprice.nodes SET renewed_at = now() + '1 hour' WHERE address = %s", address)
            return member

        yield join
