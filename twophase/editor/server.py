"""Serve the editor on this machine alone, until the user ends it."""

import os
import secrets
import signal
import socket
import tempfile
from collections.abc import Callable
from pathlib import Path

import uvicorn

from twophase.editor.guard import Guard
from twophase.editor.routes import application
from twophase.editor.workspace import Workspace
from twophase.model.errors import InputError, Problem

_LOOPBACK = "127.0.0.1"


def serve(folder: Path | None, port: int, announce: Callable[[str], None]) -> None:
    """`announce` is given the address, once that takes connections."""
    with (
        tempfile.TemporaryDirectory(prefix="twophase-", ignore_cleanup_errors=True) as scratch,
        _listening(port) as listener,
    ):
        workspace, token = Workspace(folder, Path(scratch)), secrets.token_urlsafe(24)
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(application(workspace), token, port),
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=3,
        )
        server = uvicorn.Server(config)
        # From the moment that the address is out, either signal ends it in good order.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
        announce(f"http://{_LOOPBACK}:{port}/{token}/")
        server.run([listener])
        workspace.cancel()


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = f"cannot listen on port {port}: {os.strerror(error.errno or 0)}"
        raise InputError(Problem(cause, "Choose another --port, or 0 for a free one.")) from None
