"""The service's routes, and the checks in front of them.

A request first meets the check of its host and origin, and then that of its key. The two upload routes share all
their handling, and differ only in the function that reads their form.
"""

from functools import partial
from importlib.resources import files
from pathlib import PurePath

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route, WebSocketRoute

from sscdiar.annotations.formats.page import script_hash
from sscdiar.pipeline.diarizer import Diarizer
from sscdiar.service import diarize_route, openai_route
from sscdiar.service.access import Access, Guard
from sscdiar.service.capacity import STREAMS, UPLOADS, Capacity
from sscdiar.service.live_route import serve_stream
from sscdiar.service.refusals import Refusal
from sscdiar.service.uploads import WARNINGS_HEADER, UploadRoute

_PAGE_TYPES = {".html": "text/html", ".css": "text/css", ".mjs": "text/javascript"}


async def _page_file(content: bytes, headers: dict[str, str], media_type: str, _request: Request) -> Response:
    return Response(content, 200, headers, media_type)


def _page_routes() -> list[Route]:
    """A route for each file in the folder `page`. They are read now, so no request leads to the disk."""
    # The transcript page opens in a frame, which inherits this policy. Its script, style and sound are inline.
    policy = (
        f"default-src 'none'; script-src 'self' 'sha256-{script_hash()}'; style-src 'self' 'unsafe-inline'; "
        "connect-src 'self'; frame-src blob:; media-src data:; img-src data:; base-uri 'none'; form-action 'none'"
    )
    headers = {"content-security-policy": policy, "x-frame-options": "DENY", "cache-control": "no-cache"}
    routes = []
    for file in (files(__package__) / "page").iterdir():
        if media_type := _PAGE_TYPES.get(PurePath(file.name).suffix):
            path = "/" if file.name == "index.html" else f"/page/{file.name}"
            routes.append(Route(path, partial(_page_file, file.read_bytes(), headers, media_type)))
    return routes


async def _health(capacity: Capacity, _request: Request) -> Response:
    """The work in hand, for a monitor, and the limits, which the page shows."""
    limits = capacity.limits
    load = {"uploads": capacity.taken[UPLOADS], "streams": capacity.taken[STREAMS]}
    return JSONResponse({**load, "max_upload_mb": limits.max_upload_mb, "max_hours": limits.max_hours})


async def _models(_request: Request) -> Response:
    """Some tools ask for this list before they transcribe. A request's `model` is never read."""
    model = {"id": "sscdiar", "object": "model", "created": 0, "owned_by": "sscdiar"}
    return JSONResponse({"object": "list", "data": [model]})


async def _no_such_route(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    message = (
        f"there is no {request.method} {request.scope['path']!r:.80}; "
        "POST a form to /v1/audio/transcriptions or to /v1/diarize"
    )
    response = Refusal(error.status_code, "unknown_url", message).response()
    response.headers.update(error.headers or {})
    return response


def make_app(diarizer: Diarizer, capacity: Capacity, access: Access) -> Starlette:
    """The ASGI application."""
    upload_route = partial(UploadRoute, diarizer, capacity)
    routes = [
        Route("/v1/audio/transcriptions", upload_route(openai_route.read_order), methods=["POST"]),
        Route("/v1/diarize", upload_route(diarize_route.read_order), methods=["POST"]),
        WebSocketRoute("/v1/live", partial(serve_stream, diarizer, capacity)),
        Route("/v1/models", _models),
        Route("/health", partial(_health, capacity)),
        *_page_routes(),
    ]
    # A browser asks CORS's question without the key, so that is answered between the two checks.
    middleware = [
        Middleware(Guard, check=access.check_site),
        Middleware(
            CORSMiddleware,
            allow_origins=access.origins,
            allow_methods=["GET", "POST"],
            allow_headers=["*"],
            expose_headers=[WARNINGS_HEADER, "content-disposition", "retry-after", "x-should-retry"],
        ),
        Middleware(Guard, check=access.check_key),
    ]
    return Starlette(routes=routes, middleware=middleware, exception_handlers={HTTPException: _no_such_route})
