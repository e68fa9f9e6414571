"""The forecaster's page, the API reference, and their files."""

from importlib import resources
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse

from app.http.routing import ServiceDependency
from gustcast.outlines import OUTLINES_FILE

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).with_name("static")
# Not left to `mimetypes`: on some systems it calls a script plain text, which browsers refuse to run.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FILES = {
    file.relative_to(_STATIC).as_posix(): file for file in _STATIC.rglob("*") if file.suffix in _MEDIA_TYPES
}
_SWAGGER_UI = Path(str(resources.files("fastapi_swagger.resources")))
_FILES |= {name: _SWAGGER_UI / name for name in ("swagger-ui-bundle.js", "swagger-ui.css")}

_OWN_FILES_ONLY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)
# With Trusted Types required and none allowed, the browser refuses to turn any text into markup.
_POLICY = f"{_OWN_FILES_ONLY}; img-src 'self'; require-trusted-types-for 'script'; trusted-types 'none'"
# Swagger UI renders descriptions as markup, and its style sheet holds its icons as data URLs.
_REFERENCE_POLICY = f"{_OWN_FILES_ONLY}; img-src 'self' data:"
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Referrer-Policy": "no-referrer",
    # After an upgrade, a browser must not mix cached scripts with new ones.
    "Cache-Control": "no-cache",
}


@router.api_route("/", methods=["GET", "HEAD"])
async def forecasters_page() -> FileResponse:
    return _reply("index.html")


@router.api_route("/docs", methods=["GET", "HEAD"])
async def api_reference() -> FileResponse:
    headers = _HEADERS | {"Content-Security-Policy": _REFERENCE_POLICY}
    return FileResponse(_FILES["docs.html"], media_type=_MEDIA_TYPES[".html"], headers=headers)


@router.get("/favicon.ico")
async def icon() -> FileResponse:
    return _reply("icon.svg")


@router.get("/static/forecaster/levels.js")
async def warning_levels(service: ServiceDependency) -> Response:
    """Return the operator's warning levels as a JavaScript module, which the page imports."""
    script = f"export const WARNING_LEVELS = {service.settings.levels()};\n"
    return Response(script, media_type=_MEDIA_TYPES[".js"], headers=_HEADERS)


@router.get("/static/outlines.json")
async def outlines() -> FileResponse:
    return FileResponse(OUTLINES_FILE, media_type="application/json", headers=_HEADERS)


@router.get("/static/{name:path}")
async def static_file(name: str) -> FileResponse:
    if name not in _FILES:
        raise HTTPException(404)
    return _reply(name)


def _reply(name: str) -> FileResponse:
    file = _FILES[name]
    return FileResponse(file, media_type=_MEDIA_TYPES[file.suffix], headers=_HEADERS)
