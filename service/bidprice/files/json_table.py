"""JSON Lines as a table, and JSON values checked as the service checks them."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from bidprice.files.table import Column, Table, check_size, texts
from bidprice.model.errors import InvalidInput
from bidprice.model.fields import explain

Checked = TypeVar("Checked")

_SCALARS = {str, int, float, bool}
# A comment above the first object is let by here, so that the complaint is about JSON.
_START = re.compile(r'\s*((#|//|`).*\n\s*)?(\[\s*)?\{\s*["\'}]|\s*\[\s*\]\s*$')


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def read_json(text: str, name: str) -> Table:
    bodies, place = _document(text, name) or _lines(text, name)
    keys: dict[str, Any] = {}
    for index, body in enumerate(bodies):
        if not isinstance(body, dict):
            raise InvalidInput(f"{place(index)}: must be a JSON object")
        keys |= body
    if not bodies:
        raise InvalidInput(f"{name}: holds no orders")
    check_size(name, len(bodies), len(keys))
    return Table([json_column(key, [body.get(key) for body in bodies], place) for key in keys], name)


def checked(column: Column, index: int, kind: TypeAdapter[Checked]) -> Checked:
    """One JSON value as the given field type."""
    value = column.values[index] if column.values else None
    if value is None:
        raise InvalidInput(f"{column.at(index)}: is required")
    try:
        return kind.validate_python(value)
    except ValidationError as error:
        problem = explain(error)
        raise InvalidInput(
            f"{column.at(index)}: {problem.detail if problem.field == 'body' else problem}"
        ) from None


def check_scalars(column: Column) -> None:
    for index, value in enumerate(column.values or ()):
        if isinstance(value, bool | dict | list):
            raise InvalidInput(f"{column.at(index)}: must be text or a number")


def _document(text: str, name: str) -> tuple[list[Any], Callable[[int], str]] | None:
    """The orders of a file that is one JSON value: a list of bodies, a batch, or a single body."""
    try:
        document = from_json(text)
    except ValueError as error:
        if text.lstrip().startswith("["):
            raise InvalidInput(f"{name}: is not valid JSON: {error}") from None
        return None
    bodies = document.get("orders") if isinstance(document, dict) else document
    if isinstance(bodies, list):
        return bodies, lambda index: f"{name}, order {index + 1}"
    line = text.count("\n", 0, text.index("{")) + 1
    return [document], lambda _: f"{name}, line {line}"


def _lines(text: str, name: str) -> tuple[list[Any], Callable[[int], str]]:
    bodies, numbers = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if line and not line.isspace():
            try:
                bodies.append(from_json(line))
            except ValueError as error:
                problem = str(error).replace("line 1 column", "character")
                raise InvalidInput(f"{name}, line {number}: is not one JSON object: {problem}") from None
            numbers.append(number)
    return bodies, lambda index: f"{name}, line {numbers[index]}"


def json_column(key: str, values: Sequence[Any], place: Callable[[int], str]) -> Column:
    cells = [str(value) if type(value) in _SCALARS else "" for value in values]
    return Column(key, texts(cells), place, values=values)
