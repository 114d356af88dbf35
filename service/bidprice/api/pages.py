"""The dashboard and the API's docs, served from installed files with nothing loaded from outside."""

from importlib.resources import files

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from starlette.staticfiles import StaticFiles

_DASHBOARD_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'"


def add_pages(app: FastAPI) -> None:
    app.mount("/static/swagger", StaticFiles(packages=[("fastapi_swagger", "resources")]))
    app.mount("/static", StaticFiles(packages=[("bidprice.api", "static")]))

    @app.get("/", include_in_schema=False)
    async def dashboard() -> HTMLResponse:
        page = files("bidprice.api").joinpath("static/index.html").read_bytes()
        return HTMLResponse(page, headers={"Content-Security-Policy": _DASHBOARD_POLICY})

    @app.get("/docs", include_in_schema=False)
    async def docs() -> HTMLResponse:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title="Bidprice API",
            swagger_js_url="static/swagger/swagger-ui-bundle.js",
            swagger_css_url="static/swagger/swagger-ui.css",
            swagger_favicon_url="static/swagger/favicon-32x32.png",
            swagger_ui_parameters={"validatorUrl": None},
        )
