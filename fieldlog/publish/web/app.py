"""The routes, and what every answer has in common."""

import json
import time
from collections.abc import Callable, Iterator
from email.utils import format_datetime
from pathlib import Path
from typing import Any

from bottle import Bottle, HTTPError, request, response
from waitress.channel import ClientDisconnected

from fieldlog.errors import Error
from fieldlog.publish.contract import StationView
from fieldlog.publish.web.api import Api
from fieldlog.publish.web.query import BadQuery
from fieldlog.publish.web.streaming import Abandoned
from fieldlog.times import milliseconds, to_datetime

THREADS = {"live": 1, "health": 1, "plots": 1, "downloads": 2}

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # Plotly writes styles of its own into the page.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "base-uri 'none'; form-action 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def lane_of(path: str) -> str:
    """Which of `THREADS` serves a path. "live" touches neither the database nor a lock."""
    if path.startswith("/api/tables/"):
        return "downloads" if path.endswith("/records") else "plots"
    return "health" if path in ("/api/status", "/api/events", "/api/tables") else "live"


def create_app(view: StationView, plotly_script: Path, admit: Callable[[Any], None]) -> Any:
    """`admit` is given each request, and raises `HTTPError` to refuse it."""
    app = Bottle()
    api = Api(view)
    files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
    files["plotly.js"] = plotly_script

    def static(name: str) -> Any:
        if name not in files:
            raise HTTPError(404, "there is no such file")
        return _file(files[name])

    def check_request() -> None:
        admit(request)
        if request.method not in ("GET", "HEAD"):
            raise HTTPError(405, "this page is read-only: use GET", headers={"Allow": "GET, HEAD"})

    routes: dict[str, Callable[..., Any]] = {
        "/": lambda: static("index.html"),
        "/static/<name>": static,
        "/api/readings": api.readings,
        "/api/station": api.station,
        "/api/status": api.status,
        "/api/events": api.events,
        "/api/tables": api.tables,
        "/api/tables/<name>/plot": api.plot,
        "/api/tables/<name>/rose": api.rose,
        "/api/tables/<name>/records": api.records,
    }
    for path, answer in routes.items():
        app.route(path, callback=_guarded(answer, view))
    app.add_hook("before_request", check_request)
    app.default_error_handler = _error_json

    def with_headers(environ: Any, start_response: Any) -> Any:
        def start(status: str, headers: list[tuple[str, str]], *failure: Any) -> Any:
            # Waitress's own Date would fail after 2038 on a 32-bit board.
            date = format_datetime(to_datetime(milliseconds(time.time())), usegmt=True)
            common = {**_HEADERS, "Date": date}.items()
            given = {name for name, _ in headers}
            return start_response(
                status, [*headers, *(h for h in common if h[0] not in given)], *failure
            )

        return app(environ, start)

    return with_headers


def _guarded(answer: Callable[..., Any], view: StationView) -> Callable[..., Any]:
    """Turns a failure into a status or, once a stream has begun, into a broken connection, so
    that half a download never passes for the whole."""

    def refusal(failure: Exception) -> HTTPError:
        if isinstance(failure, HTTPError):
            return failure
        if isinstance(failure, BadQuery | Abandoned):
            return HTTPError(400, str(failure))
        foreseen = isinstance(failure, Error | OSError)
        message = str(failure) if foreseen else f"a fault in the logger: {failure!r}"
        view.event("web", "web", f"a request failed: {message}", "warning")
        return HTTPError(503 if foreseen else 500, message)

    def stream(pieces: Iterator[bytes]) -> Iterator[bytes]:
        begun = False
        try:
            for piece in pieces:
                yield piece
                begun = True
        except Exception as failure:
            error = refusal(failure)
            raise (ClientDisconnected() if begun else error) from failure

    def guarded(**arguments: str) -> Any:
        try:
            result = answer(**arguments)
        except Exception as failure:
            raise refusal(failure) from failure
        return (
            stream(result)
            if isinstance(result, Iterator) and not hasattr(result, "read")
            else result
        )

    return guarded


def _file(path: Path) -> Any:
    """The browser keeps it, and asks each time whether it has changed."""
    facts = path.stat()
    tag = f'"{facts.st_size:x}-{facts.st_mtime_ns:x}"'
    response.set_header("ETag", tag)
    response.set_header("Cache-Control", "private, no-cache")
    if tag in request.environ.get("HTTP_IF_NONE_MATCH", ""):
        response.status = 304
        return b""
    response.content_type = _TYPES[path.suffix]
    response.content_length = facts.st_size
    return path.open("rb")  # sent by the sockets' thread, a buffer at a time


def _error_json(error: Any) -> str:
    response.content_type = "application/json"
    return json.dumps({"error": error.body})
