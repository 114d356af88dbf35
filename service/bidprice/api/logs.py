"""Logs as JSON lines on standard error, written by a thread of their own."""

import contextlib
import json
import logging
import queue
from collections.abc import Iterator
from datetime import UTC, datetime
from logging.handlers import QueueHandler, QueueListener

_MAX_WAITING_LINES = 10_000
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
        }
        line |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _Handoff(QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        # If nothing reads standard error, lines are lost rather than decisions held up.
        if self.queue.qsize() < _MAX_WAITING_LINES:  # type: ignore[attr-defined]
            self.queue.put_nowait(record)


@contextlib.contextmanager
def structured_logs(level: str) -> Iterator[None]:
    lines: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handler, listener = _Handoff(lines), QueueListener(lines, logging.StreamHandler())
    handler.setFormatter(_Json())
    logging.getLogger().addHandler(handler)
    logging.getLogger("bidprice").setLevel(level.upper())
    listener.start()
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        listener.stop()
