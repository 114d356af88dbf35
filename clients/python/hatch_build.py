"""Copies into the distribution the modules of `bidprice` that the clients and the callback import."""

import ast
import re
import runpy
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

HERE = Path(__file__).resolve().parent
SOURCE = HERE.parent.parent / "service" / "bidprice"
COPIED = HERE / "bidprice_client"
IS_COPIED = (COPIED / "version.py").exists()
"""A source distribution has the modules already."""


def version() -> str:
    return str(runpy.run_path(str((COPIED if IS_COPIED else SOURCE) / "version.py"))["__version__"])


def needed(*roots: Path) -> set[Path]:
    found, waiting = set[Path](), list(roots)
    while waiting:
        if (path := waiting.pop()) not in found and path != SOURCE / "__init__.py":
            found.add(path)
            waiting += [path.with_name("__init__.py"), *imported_by(path)]
    return found


def imported_by(path: Path) -> Iterator[Path]:
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("bidprice."):
            home = SOURCE.joinpath(*(node.module or "").split(".")[1:])
            modules = (home / f"{alias.name}.py" for alias in node.names)
            yield from filter(Path.exists, (home.with_suffix(".py"), home / "__init__.py", *modules))


class CopyModules(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = TemporaryDirectory()
        for number, path in enumerate(() if IS_COPIED else sorted(needed(SOURCE / "litellm.py"))):
            copy, text = Path(self._folder.name, str(number)), path.read_text("utf-8")
            copy.write_text(re.sub(r"\bfrom bidprice\.", "from bidprice_client.", text), "utf-8")
            build_data["force_include"][str(copy)] = f"bidprice_client/{path.relative_to(SOURCE).as_posix()}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
