"""Keeps out every request that does not come from the editor's own page."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from twophase.editor.uploads import MOST_UPLOAD_MB

TILE_SERVER = "https://tile.openstreetmap.org"
_MOST_REQUEST_MB = 50
_HEADERS = {
    "Content-Security-Policy": f"default-src 'self'; img-src 'self' data: {TILE_SERVER}; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "strict-origin",  # the path holds the token
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """The token is the first part of every path. A cookie would reach other local ports too."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self.prefix = app, f"/{token}"
        endings = [f":{port}", ""] if port == 80 else [f":{port}"]
        self.hosts = {name + ending for name in ("127.0.0.1", "localhost") for ending in endings}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        answering = self._refusal(scope) or self.app
        await answering({**scope, "root_path": self.prefix}, receive, with_headers)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers, path = Headers(scope=scope), scope["path"]
        host = headers.get("host")
        if host not in self.hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("The editor answers its own page only.", 403)
        given = path[: len(self.prefix) + 1].encode(errors="replace")
        if not secrets.compare_digest(given, f"{self.prefix}/".encode()):
            return PlainTextResponse("Open the address that twophase serve has printed.", 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("A request must state its length.", 411)
        most_mb = MOST_UPLOAD_MB if scope["method"] == "PUT" else _MOST_REQUEST_MB
        if int(headers.get("content-length", 0)) > most_mb * 1e6:
            return PlainTextResponse(f"That is more than {most_mb} MB. Clip it to the area.", 413)
        return None
