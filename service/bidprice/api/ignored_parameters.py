"""Naming the query parameters that a route does not know. Refusing them would break callers that work."""

import logging
from itertools import islice
from urllib.parse import quote, unquote_plus

from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

log = logging.getLogger("bidprice")

_HEADER = b"bidprice-ignored"
_MOST_NAMED, _LONGEST_NAME = 10, 64
_MOST_LOGGED = 1000


class IgnoredParameters:
    """Middleware. It names them in every answer, and in the log the first time that a route meets them."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._logged: set[tuple[str, str]] = set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_names(message: Message) -> None:
            if message["type"] == "http.response.start" and (names := _unknown_names(scope)):
                message["headers"] = [*message["headers"], (_HEADER, names.encode())]
                self._log(f"{scope['method']} {scope['route'].path}", names)
            await send(message)

        await self._app(scope, receive, send_with_names if scope.get("query_string") else send)

    def _log(self, route: str, names: str) -> None:
        if (route, names) not in self._logged and len(self._logged) < _MOST_LOGGED:
            self._logged.add((route, names))
            log.warning("unknown query parameters were ignored", extra={"route": route, "parameters": names})


def _unknown_names(scope: Scope) -> str:
    """The pages are left alone: their addresses are for the browser."""
    route = scope.get("route")
    if not (isinstance(route, APIRoute) and route.include_in_schema):
        return ""
    known = {field.alias for field in route.dependant.query_params}
    known |= {parameter["name"] for parameter in (route.openapi_extra or {}).get("parameters", ())}
    given = dict.fromkeys(
        pair.partition("=")[0] for pair in scope["query_string"].decode("latin-1").split("&")
    )
    unknown = (name for name in map(unquote_plus, given) if name and name not in known)
    return ", ".join(quote(name[:_LONGEST_NAME], safe="") for name in islice(unknown, _MOST_NAMED))
