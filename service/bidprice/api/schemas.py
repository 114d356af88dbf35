"""The OpenAPI document's request bodies.

Routes check their own bodies from the raw bytes, which is quicker than FastAPI's way and names the field
where that would fail (on NaN, or on deep nesting). So their schemas are declared here.
"""

from typing import Any

from fastapi import APIRouter
from pydantic import TypeAdapter

from bidprice.api.problems import Problem
from bidprice.model import bodies
from bidprice.model.keys import KeyRequest
from bidprice.model.period_state import CapacityChange
from bidprice.model.rules import RuleFields
from bidprice.model.settings import PoolChange, PoolSettings

_MODELS: tuple[Any, ...] = (
    bodies.Order,
    bodies.Batch,
    bodies.Confirmation,
    bodies.Amendment,
    bodies.Changes,
    bodies.Sale,
    PoolSettings,
    PoolChange,
    CapacityChange,
    RuleFields,
    KeyRequest,
    Problem,
)
_REFERENCE = "#/components/schemas/{model}"


def json_body(model: type, examples: dict[str, object], *, required: bool = True) -> dict[str, Any]:
    """For a route's `openapi_extra`."""
    content = {
        "schema": {"$ref": _REFERENCE.format(model=model.__name__)},
        "examples": {name: {"value": value} for name, value in examples.items()},
    }
    return {"requestBody": {"required": required, "content": {"application/json": content}}}


def answers(example: object) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    return {200: {"content": {"application/json": {"example": example}}}}


def complete(document: dict[str, Any], *, has_keys: bool) -> dict[str, Any]:
    components = document["components"]
    wanted = [(model, "validation", TypeAdapter(model)) for model in _MODELS]
    _, schemas = TypeAdapter.json_schemas(wanted, ref_template=_REFERENCE)  # type: ignore[arg-type]
    components["schemas"] |= schemas["$defs"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for operations in document["paths"].values():
        for operation in operations.values():
            if has_keys and "401" in operation["responses"]:
                operation["security"] = [{"key": []}]
    return document


def router_for(tag: str) -> APIRouter:
    """Each of its operations is named after its function."""
    return APIRouter(tags=[tag], generate_unique_id_function=lambda route: route.name)
