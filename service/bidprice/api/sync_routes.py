"""Routes for keeping a pool in step with the seller's own system."""

from functools import partial
from typing import Annotated

from fastapi import Query, Request
from httpx import QueryParams
from pydantic import BaseModel

from bidprice.api.history_reader import HistoryReader
from bidprice.api.order_files import ORDER_FILE, body_in_parts, read_options
from bidprice.api.parameters import PoolName, TheService
from bidprice.api.problems import documented
from bidprice.api.schemas import router_for
from bidprice.client.calls import as_query
from bidprice.core.syncing import SyncOptions
from bidprice.files.history_process import ExportJob
from bidprice.files.options import DETECT
from bidprice.model.sales import Export
from bidprice.model.settings import PoolSettings
from bidprice.model.syncs import SyncProgress, SyncReceipt

router = router_for("orders")


@router.post(
    "/pools/{id}/sync",
    responses=documented(404, 409, 413, 422),
    openapi_extra=ORDER_FILE,
    response_model_exclude_defaults=True,
)
async def sync(
    service: TheService,
    request: Request,
    id: PoolName,
    dry_run: Annotated[bool, Query(description="Only count what would change.")] = False,
    cancel_missing: Annotated[
        bool, Query(description="Also cancel the synced orders that have not begun, if the file lacks them.")
    ] = False,
    force: Annotated[
        bool, Query(description="Go on even if that cancels a large part of the books, or books it twice.")
    ] = False,
) -> SyncReceipt:
    """Record every order of an export. A bad file changes nothing. Safe to repeat.

    Other query parameters say how to read it.
    """
    options, body = read_options(request, SyncOptions._fields), await body_in_parts(request)
    reader: HistoryReader = request.app.state.history_reader

    async def read(settings: PoolSettings) -> Export:
        return await reader.read(ExportJob(settings, options, service.node.clock()), body, request.receive)

    return await service.syncs.run(
        id,
        partial(service.read_file, id, read, makes=not dry_run),
        SyncOptions(dry_run, cancel_missing, force),
    )


@router.get("/pools/{id}/sync", responses=documented(404, 422))
async def sync_progress(service: TheService, id: PoolName) -> SyncProgress:
    """How far the sync that is under way has come."""
    return await service.syncs.progress(id)


class Reading(BaseModel):
    options: list[str]


@router.get("/pools/{id}/reading", responses=documented(404, 422))
async def read_reading(service: TheService, request: Request, id: PoolName) -> Reading:
    """The `[reading]` of the pool file that the node started with, each as `NAME=VALUE` for a sync."""
    await service.node.loaded(id)
    table = request.app.state.readings.get(id, DETECT).as_table()
    return Reading(options=[f"{name}={value}" for name, value in QueryParams(as_query(table)).multi_items()])
