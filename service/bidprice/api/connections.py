"""Uvicorn's HTTP protocol, with a limit on a request's address and headers: it has none of its own."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from bidprice.model.limits import MAX_HEADER_BYTES

_TOO_LARGE = b"HTTP/1.1 431 Request Header Fields Too Large\r\nconnection: close\r\ncontent-length: 0\r\n\r\n"


class BoundedProtocol(HttpToolsProtocol):
    _since_progress = 0
    """Bytes that have come since a request's head was last whole, or its body last grew."""

    def data_received(self, data: bytes) -> None:
        request = self.cycle
        self._since_progress += len(data)
        super().data_received(data)
        if self.cycle is not request:
            self._since_progress = 0
        elif self._since_progress > MAX_HEADER_BYTES and not self.transport.is_closing():
            self.transport.write(_TOO_LARGE)
            self.transport.close()

    def on_body(self, body: bytes) -> None:
        self._since_progress = 0
        super().on_body(body)
