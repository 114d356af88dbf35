"""A real `bidprice serve` in a process of its own, on a free loopback port."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

START_SECONDS = 180  # the first start compiles the kernels
BIDPRICE = (sys.executable, "-m", "bidprice")


def environment(extra=None):
    """This process's, less any settings of the developer's own service."""
    return {name: value for name, value in os.environ.items() if not name.startswith("BIDPRICE_")} | (
        extra or {}
    )


class Server:
    """`with Server("--data", path) as server`, then `server.url` or `server.http`."""

    def __init__(self, *arguments, env=None, port=0, command=BIDPRICE, **popen):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name) / "log"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "serve", "--port", str(port), *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=environment(env),
                **popen,
            )
        self.url = self.http = None

    def __enter__(self):
        try:
            return self.wait_until_ready()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_):
        self.close()

    @property
    def log(self):
        return self._log.read_text()

    def wait_until_ready(self):
        deadline = time.monotonic() + START_SECONDS
        while self.url is None:
            lines = [line for line in self.log.split("\n")[:-1] if '"message": "serving"' in line]
            if lines:
                self.url = json.loads(lines[0])["url"]
            elif self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"the server did not start:\n{self.log}")
            else:
                time.sleep(0.02)
        self.http = self.http or httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        self.http.get("/healthz").raise_for_status()
        return self

    def stop(self):
        """SIGTERM. Returns the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def close(self):
        self.kill()
        if self.http:
            self.http.close()
        self._folder.cleanup()


def until(condition, seconds=60):
    """Wait for something to become true, and return it."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("it did not happen in time")
        time.sleep(0.01)
    return value
