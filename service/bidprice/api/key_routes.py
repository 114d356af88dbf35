"""Routes for the keys that are made while the service runs."""

from functools import partial
from typing import Annotated

from fastapi import Path, Request, Response
from pydantic import BaseModel, ConfigDict

from bidprice.api.json_bodies import json_response, parse_body
from bidprice.api.parameters import Body, Caller, TheService
from bidprice.api.problems import documented
from bidprice.api.schemas import json_body, router_for
from bidprice.model import bodies
from bidprice.model.fields import POOL_ID_PATTERN
from bidprice.model.keys import KEY_REQUEST, KeyList, KeyRequest, NewKey, RoleName

router = router_for("keys")

_KEYS: dict[str, object] = {
    "for a gateway": {"name": "gateway", "role": "client", "pools": ["llm"]},
    "for a team": {"name": "team-a", "role": "read", "pools": ["llm"], "resources": ["team-a"]},
}


class OwnKey(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    name: str | None
    """Null where the service needs no key."""
    role: RoleName


@router.post(
    "/keys",
    status_code=201,
    responses=documented(409, 413, 415, 422),
    openapi_extra=json_body(KeyRequest, _KEYS),
)
async def create_key(service: TheService, request: Request, response: Response, body: Body) -> NewKey:
    """Make a key. This answer is the only one that holds its secret."""
    asked = await parse_body(service, partial(bodies.parse, KEY_REQUEST), body, lists=2)
    response.headers["Cache-Control"] = "no-store"
    needs_admin = not request.app.state.access.has_own_admin
    return await service.node.keys.make(asked, service.node.clock(), needs_admin=needs_admin)


@router.get("/keys", response_model=KeyList, responses=documented())
async def list_keys(service: TheService) -> Response:
    """Those that were made here, by name. The keys of the environment are not listed."""
    keys = await service.node.keys.listed()
    return await json_response(service, KeyList(keys=keys), len(keys))


@router.delete("/keys/{name}", status_code=204, responses=documented(404, 409, 422))
async def revoke_key(
    service: TheService, request: Request, name: Annotated[str, Path(pattern=POOL_ID_PATTERN)]
) -> None:
    """It stops working at once on this node, and within 5 seconds on every other."""
    await service.node.keys.revoke(name, needs_admin=not request.app.state.access.has_own_admin)


@router.get("/key", responses=documented())
async def read_own_key(caller: Caller) -> OwnKey:
    """The name and the role of the key that is sent."""
    return OwnKey(name=caller.name, role=caller.role)
