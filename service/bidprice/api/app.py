"""The FastAPI application."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import compile_path
from starlette.types import Receive, Scope, Send

from bidprice.api import (
    admit_routes,
    calendar_routes,
    change_routes,
    health_routes,
    key_routes,
    large_bodies,
    metrics,
    order_routes,
    pool_routes,
    report_routes,
    rule_routes,
    schemas,
    sync_routes,
)
from bidprice.api.access import Access
from bidprice.api.deciding import Deciding
from bidprice.api.gate import Gate
from bidprice.api.history_reader import HistoryReader
from bidprice.api.ignored_parameters import IgnoredParameters
from bidprice.api.pages import add_pages
from bidprice.api.problems import Refusal, problem
from bidprice.files.options import ReadOptions
from bidprice.model.errors import BidpriceError
from bidprice.model.fields import complaint
from bidprice.runtime.service import Service
from bidprice.version import __version__

_DESCRIPTION = """Accepts or rejects orders for limited resources, at once, by their dual prices.

Bodies are JSON. Errors are RFC 9457 problem documents whose `field` names the input at fault."""


class App(FastAPI):
    """The node must be running while this serves."""

    def __init__(
        self, service: Service, access: Access, readings: Mapping[str, ReadOptions] | None = None
    ) -> None:
        """`readings` has the `[reading]` of each pool file, by its pool."""
        super().__init__(
            title="Bidprice",
            version=__version__,
            description=_DESCRIPTION,
            docs_url=None,
            redoc_url=None,
            redirect_slashes=False,
            separate_input_output_schemas=False,
            exception_handlers=dict.fromkeys((BidpriceError, RequestValidationError, HTTPException), _refuse),
        )
        self.state.requests = requests = metrics.Requests()
        access.keyring = service.node.keys
        self.state.deciding = Deciding(service)
        self.state.access, self.gate = access, Gate(service, self.state.deciding, access, requests)
        self.state.service = service
        self.state.readings = readings or {}
        self.state.history_reader = HistoryReader()
        for routes in (
            calendar_routes,
            order_routes,
            change_routes,
            admit_routes,
            sync_routes,
            pool_routes,
            rule_routes,
            report_routes,
            key_routes,
            health_routes,
        ):
            # `include_router` would build each route again, on the event loop, when it is first asked for.
            self.router.routes += routes.router.routes
        add_pages(self)
        self.add_middleware(IgnoredParameters)
        large_bodies.check_size(bytes(large_bodies.SMALL_BYTES + 1))  # loads its kernel

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self.gate.serve(scope, receive, send, super().__call__)
        else:
            await super().__call__(scope, receive, send)

    def openapi(self) -> dict[str, Any]:
        return self.openapi_schema or schemas.complete(super().openapi(), has_keys=self.state.access.has_keys)


async def _refuse(request: Request, error: Any) -> Response:
    extra = {}
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        error = complaint(first | {"loc": first["loc"][1:]})
    elif isinstance(error, HTTPException):
        if error.status_code == 405:
            extra["allow"] = _methods_of(request)
        error = Refusal(
            error.status_code, "there is no such route" if error.status_code == 404 else error.detail
        )
    response = problem(error).as_response()
    response.headers.update(extra)
    return response


def _methods_of(request: Request) -> str:
    """Starlette would name only those of the first route that matches."""
    paths = request.app.openapi()["paths"]
    matching = (methods for path, methods in paths.items() if compile_path(path)[0].match(request.url.path))
    methods = {method.upper() for method in next(matching, ["get"])}
    return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
