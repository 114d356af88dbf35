"""The decision log's columns, and how a log is known from any other order file."""

import re
from collections.abc import Iterable
from pathlib import Path

# A file with these is a log. They are all that the first release wrote, so this list never grows.
_ALWAYS = (
    *("id", "time", "season", "reward", "demand"),
    *("sequence", "accepted", "reason", "price", "resource", "status"),
)
_LONGEST_LINE = 2**22
LIFE_COLUMNS = ("segment", "hold_seconds", "cancelled_at", "settled_at", "settled_reward", "settled_demand")
LOG_COLUMNS = (
    *_ALWAYS,
    *LIFE_COLUMNS,
    "changes",
    "starts_at",
    "ends_at",
    "option",
    "options",
    "advice",
    "recorded",
    "sold_at",
    "rule",
    "scarcest",
)
"""What is written today. A new column goes at the end."""
READ_FROM_LOGS = ("status", "reason", "changes", "sold_at")
"""In any other file, columns with these headers may mean something else."""


def is_log(headers: Iterable[str]) -> bool:
    return set(headers).issuperset(_ALWAYS)


def is_log_file(path: Path) -> bool:
    """Whether it begins as a log that Bidprice wrote. A pipe is left alone, as it can be read only once."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return is_log(re.findall(r"\w+", file.readline(_LONGEST_LINE).decode("latin-1")))
