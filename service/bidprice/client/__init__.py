"""The HTTP client.

`calls` says what to send and how to read the answer, and `tries` says where and when; neither does any I/O.
`Client` and `AsyncClient` only carry out what those two say.
"""

from bidprice.client.asynchronous import AsyncClient
from bidprice.client.blocking import Client

__all__ = ["AsyncClient", "Client"]
