"""The console and the API's docs, served from installed files with nothing loaded from outside."""

from importlib.resources import files

from fastapi import FastAPI, Request
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse, JSONResponse, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

# Plotly adds its styles to the page itself.
_POLICY = (
    "default-src 'self'{}; style-src 'self' 'unsafe-inline'; img-src 'self' data:;"
    " base-uri 'none'; frame-ancestors 'none'; form-action 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY.format(""),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # or a browser would mix two releases' scripts after an upgrade
}
_DOCS_POLICY = _POLICY.format(" 'unsafe-inline'")  # Swagger UI starts from a script in the page


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def add_pages(app: FastAPI) -> None:
    @app.get("/static/openapi.json", include_in_schema=False)
    async def document_for_docs() -> JSONResponse:
        """A relative server keeps a proxy's prefix. Other tools misread one, so /openapi.json has none."""
        return JSONResponse(app.openapi() | {"servers": [{"url": ".."}]}, headers=_HEADERS)

    plotly = _Files(packages=[("plotly", "package_data")])

    @app.get("/static/plotly.min.js", include_in_schema=False)
    async def charts(request: Request) -> Response:
        return await plotly.get_response("plotly.min.js", request.scope)

    app.mount("/static/swagger", _Files(packages=[("fastapi_swagger", "resources")]))
    app.mount("/static", _Files(packages=[("bidprice.api", "static")]))

    @app.get("/", include_in_schema=False)
    async def console() -> HTMLResponse:
        page = files("bidprice.api").joinpath("static/index.html").read_bytes()
        return HTMLResponse(page, headers=_HEADERS)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> HTMLResponse:
        page = get_swagger_ui_html(
            openapi_url="static/openapi.json",
            title="Bidprice API",
            swagger_js_url="static/swagger/swagger-ui-bundle.js",
            swagger_css_url="static/swagger/swagger-ui.css",
            swagger_favicon_url="static/swagger/favicon-32x32.png",
            swagger_ui_parameters={"validatorUrl": None},
        )
        page.headers.update(_HEADERS | {"Content-Security-Policy": _DOCS_POLICY})
        return page
