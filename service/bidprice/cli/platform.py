"""What the commands that serve or send load need of the system."""

from importlib.util import find_spec

from bidprice.model.errors import BidpriceError


def require_posix(command: str) -> None:
    if missing := [name for name in ("fcntl", "uvloop") if find_spec(name) is None]:
        raise BidpriceError(
            f"{command} needs {' and '.join(missing)}, which this system lacks: it runs on Linux and macOS,"
            " and on Windows under WSL or Docker"
        )
