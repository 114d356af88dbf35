"""What the package and its image need is written down."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.server import Server, environment

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DOCKERFILE = (ROOT / "docker/Dockerfile").read_text()
# Each is the base of the dependency named beside it, which sets its version.
BROUGHT_BY = {"starlette": "fastapi", "pydantic-core": "pydantic", "llvmlite": "numba", "yarl": "aiohttp"}


def names(requirements):
    return {canonicalize_name(Requirement(text).name) for text in requirements}


def imported_modules():
    for path in (ROOT / "service/bidprice").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_import_is_a_declared_dependency():
    extras = [
        text for name, texts in PROJECT["optional-dependencies"].items() if name != "dev" for text in texts
    ]
    homes = packages_distributions()
    modules = (
        set(imported_modules()) - sys.stdlib_module_names - {"bidprice", "litellm"}
    )  # LiteLLM loads its callback
    used = {canonicalize_name(homes.get(module, [module])[0]) for module in modules}
    assert "numba" in used
    assert {BROUGHT_BY.get(name, name) for name in used} - names(PROJECT["dependencies"] + extras) == set()


def test_every_dependency_of_the_image_is_pinned():
    pinned = names((ROOT / "constraints.txt").read_text().split())
    assert names(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["postgres"]) - pinned == set()


def test_the_image_copies_just_what_its_context_lets_in():
    copied = {
        name for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M) for name in line.split()
    }
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert all((ROOT / name).exists() for name in copied)


def test_the_images_health_check_tells_up_from_down():
    _, *arguments = json.loads(re.search(r"^HEALTHCHECK .*\\\n +CMD (.*)", DOCKERFILE, re.M)[1])
    with Server("--store", "memory", "--admin-key", "secret") as server:
        env = environment({"BIDPRICE_PORT": server.url.rpartition(":")[2]})
        assert subprocess.run([sys.executable, *arguments], env=env).returncode == 0
        server.kill()
        assert subprocess.run([sys.executable, *arguments], env=env, capture_output=True).returncode == 1


def test_the_images_health_check_ignores_the_port_that_kubernetes_announces(monkeypatch):
    *_, script = json.loads(re.search(r"^HEALTHCHECK .*\\\n +CMD (.*)", DOCKERFILE, re.M)[1])
    monkeypatch.setenv("BIDPRICE_PORT", "tcp://10.96.0.7:80")
    monkeypatch.setattr("http.client.HTTPConnection", lambda host, port, timeout: sys.exit(f"{host}:{port}"))
    with pytest.raises(SystemExit, match=r"^127\.0\.0\.1:8000$"):
        exec(script, {})


def test_what_cannot_serve_us_is_not_asked_for():
    wanted = {item.name: item for item in map(Requirement, PROJECT["dependencies"])}
    systems = ("linux", "darwin", "win32")
    assert [wanted["uvloop"].marker.evaluate({"sys_platform": name}) for name in systems] == [
        True,
        True,
        False,
    ]
    assert "1.16.0" not in wanted["highspy"].specifier  # it prints a banner
