"""The package as its users get it: built, installed outside the checkout, and run from there."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import httpx

from tests.support.server import START_SECONDS, Server, environment

ROOT = Path(__file__).parents[2]


def run(*command, **keywords):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **keywords)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def contents(package):
    files = (path for path in package.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(package).as_posix(): path.read_bytes() for path in files}


def repository_of_the_working_files(folder):
    shutil.copytree(ROOT / "service", folder / "service", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ("git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false")
    for arguments in (("init",), ("add", "."), ("commit", "--no-verify", "-m", "All")):
        run(*git, *arguments, cwd=folder)
    return folder


def install(what, folder):
    """Into a new environment that borrows this one's dependencies. Returns the package's folder."""
    venv.create(folder, symlinks=True)
    pip = (sys.executable, "-m", "pip", "--python", folder / "bin/python")
    run(*pip, "install", "--no-deps", "--no-compile", "--disable-pip-version-check", what)
    [packages] = folder.glob("lib/python*/site-packages")
    # A folder named here is searched, but its own .pth files are not read: the checkout stays out of reach.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    found = run(folder / "bin/python", "-I", "-c", "import bidprice; print(bidprice.__file__)")
    assert Path(found.strip()).parent == packages / "bidprice"
    return packages / "bidprice"


def lend_kernels(python, here):
    """Give an installation the checkout's kernels. Compiling them all again would take minutes."""
    folders = "print(*(c._root() / c._digest(it) for it in sorted(c.PACKAGE.rglob('*.py'))), sep='\\n')"
    program = ("-c", f"from bidprice.kernels import cache as c; {folders}")
    ours, theirs = run(sys.executable, *program), run(python, *program, **here)
    for source, target in zip(ours.splitlines(), theirs.splitlines(), strict=True):
        if Path(source).is_dir():
            shutil.copytree(source, target, dirs_exist_ok=True)


def check_pages(http):
    for page in ("/", "/docs"):
        linked = re.findall(r'(?:src|href)="(static/[^"]+)"', http.get(page).raise_for_status().text)
        assert len(linked) >= 3
        assert {http.get(f"/{path}").status_code for path in linked} == {200}


def test_a_git_url_installs_every_file(tmp_path):
    source = repository_of_the_working_files(tmp_path / "source")
    package = install(f"git+{source.as_uri()}", tmp_path / "env")
    # The same bytes as the wheel's, which are run below: the kernels need not be compiled a second time.
    assert contents(package) == contents(source / "service/bidprice")
    assert "serve" in run(tmp_path / "env/bin/bidprice", "--help", cwd=tmp_path)


def test_the_wheel_serves_replays_and_demonstrates(tmp_path):
    source = repository_of_the_working_files(tmp_path / "source")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source)
    package = install(next(tmp_path.glob("*.whl")), tmp_path / "env")
    assert contents(package) == contents(source / "service/bidprice")
    shutil.rmtree(source)
    bidprice, cache = tmp_path / "env/bin/bidprice", {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    here = {"cwd": tmp_path, "env": environment(cache)}
    (tmp_path / "pool.toml").write_text('horizon = 3\npolicy = "fcfs"\n[resources]\nseats = 2\n')
    (tmp_path / "orders.csv").write_text("reward,seats\n5,1\n7,1\n9,1\n")

    with Server("pool.toml", command=[bidprice], cwd=tmp_path, env=cache) as server:
        assert server.http.post("/decide", json={"reward": 5, "demand": [1]}).json()["accepted"]
        check_pages(server.http)
        assert server.stop() == 0

    [result] = json.loads(run(bidprice, "replay", "pool.toml", "orders.csv", "--json", **here))["results"]
    assert (result["revenue"], result["hindsight"]) == (12, 16)

    lend_kernels(tmp_path / "env/bin/python", here)
    command = [bidprice, "demo", "--port", "0", "--seconds", str(START_SECONDS)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **here) as demo:
        try:
            with httpx.Client(
                base_url=demo.stdout.readline().split()[-1], timeout=60, trust_env=False
            ) as http:
                check_pages(http)
                assert http.get("/pools").json()["pools"]
        finally:
            demo.terminate()
    assert demo.returncode == 0
