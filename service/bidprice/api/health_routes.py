"""Routes for whatever watches the service."""

import asyncio
from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from bidprice.api.metrics import Collected
from bidprice.api.parameters import TheService
from bidprice.api.problems import documented
from bidprice.model.errors import Unavailable

router = APIRouter(tags=["health"])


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
async def metrics(request: Request) -> Response:
    """For Prometheus."""
    return Response(
        await asyncio.to_thread(generate_latest, Collected(request.app.state.registry)),
        media_type=CONTENT_TYPE_LATEST,
    )
