"""Routes for whatever watches the service."""

import asyncio
from typing import Literal

from fastapi import Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from bidprice.api.metrics import Collected
from bidprice.api.parameters import Caller, TheService
from bidprice.api.problems import documented
from bidprice.api.schemas import router_for
from bidprice.model.errors import Unavailable

router = router_for("health")


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def healthz() -> Health:
    """The process is alive."""
    return Health()


@router.get("/readyz", responses={503: documented()[503]})
async def readyz(service: TheService) -> Health:
    """Orders can be decided and stored."""
    if service.node.fault:
        raise Unavailable("the store cannot be relied on just now; the log says why")
    return Health()


@router.get(
    "/metrics", response_class=Response, responses=documented() | {200: {"content": {"text/plain": {}}}}
)
async def metrics(service: TheService, request: Request, caller: Caller) -> Response:
    """For Prometheus."""
    async with service.record_lock("/metrics"):  # Many threads would keep the GIL from the loop.
        collected = Collected(service.node, request.app.state.requests, caller)
        return Response(await asyncio.to_thread(generate_latest, collected), media_type=CONTENT_TYPE_LATEST)
