"""A released commit, installed from the git history, and a clock that its servers can be made to follow."""

import struct
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

from tests.support.server import environment

ROOT = Path(__file__).parents[2]
DAY = 86_400

_SHIFTED = """
import contextlib, mmap, runpy, struct, sys, time
with open(sys.argv.pop(1), "rb") as file:
    shift, real = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ), time.time
time.time = lambda: real() + struct.unpack("d", shift)[0]
with contextlib.suppress(ImportError):  # the first release believes any leap at once
    from bidprice.runtime import clock
    clock.LONGEST_DOUBT_SECONDS = 0
runpy.run_module("bidprice", run_name="__main__")
"""


def _output(*command, **keywords):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **keywords).stdout.strip()


class Installation:
    """A Python that has Bidprice, and the variables to run it with. By default, today's code."""

    def __init__(self, python=sys.executable, env=None):
        self.python, self.env = str(python), env or {}

    def start(self, module, *arguments, **popen):
        """`module` may be one of the checkout's tests or benchmarks: it sees this installation's Bidprice."""
        command = [self.python, "-m", module, *map(str, arguments)]
        return subprocess.Popen(command, cwd=ROOT, env=environment(self.env), text=True, **popen)

    def run(self, module, *arguments):
        """Returns the standard output. Any exit status but 0 is an error."""
        with self.start(module, *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            try:
                output, errors = process.communicate(timeout=900)
            finally:
                process.kill()
        if process.returncode:
            raise RuntimeError(f"{module} {arguments[0]} exited with {process.returncode}:\n{output}{errors}")
        return output

    def serving(self, clock=None):
        """Keywords for `Server`."""
        launch = ("-c", _SHIFTED, str(clock.path)) if clock else ("-m", "bidprice")
        return {"command": (self.python, *launch), "env": self.env}


def install(commit, parent):
    """Into a folder of `parent`, unless it is there already. It borrows this environment's dependencies."""
    commit = _output("git", "rev-parse", "--verify", "--end-of-options", f"{commit}^{{commit}}", cwd=ROOT)
    folder = Path(parent).resolve() / commit
    # An empty PYTHONPATH keeps today's code out of reach.
    release = Installation(folder / "bin/python", {"PYTHONPATH": "", "NUMBA_CACHE_DIR": str(folder)})
    if not any(folder.glob("lib/python*/site-packages/borrowed.pth")):
        venv.create(folder, symlinks=True)
        with tempfile.TemporaryDirectory() as scratch:
            archive = Path(scratch, "bidprice.tar.gz")
            _output("git", "archive", "--prefix=bidprice/", "--output", archive, commit, cwd=ROOT)
            pip = (sys.executable, "-m", "pip", "--python", release.python, "--disable-pip-version-check")
            _output(*pip, "install", "--no-deps", archive, env=environment(release.env))
        [packages] = folder.glob("lib/python*/site-packages")
        # A folder named here is searched, but its own .pth files, which lead to the checkout, are not read.
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    where = "import bidprice; print(bidprice.__file__)"
    found = _output(release.python, "-c", where, cwd=ROOT, env=environment(release.env))
    if not Path(found).is_relative_to(folder):
        raise RuntimeError(f"the release's environment imports {found}")
    return release


class Clock:
    """How far `time.time` is from the real time, in the servers that follow it. It starts at zero."""

    def __init__(self, path):
        self.path = Path(path)
        self.path.write_bytes(bytes(8))

    def shift(self, *, days):
        with self.path.open("r+b") as file:
            file.write(struct.pack("d", days * DAY))
