"""The command `serve`."""

import logging
import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from twophase.cli.common import tell
from twophase.progress import log


def register(app: typer.Typer) -> None:
    app.command()(serve)


def serve(
    district: Annotated[
        Path | None,
        typer.Argument(
            metavar="DISTRICT", help="A folder. Without one, it starts with the import."
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Plan on a map, in the browser. Every edit is saved to the district's folder at once."""
    from twophase.editor import server  # --help need not wait for it

    def announce(address: str) -> None:
        print(address, flush=True)
        tell("The editor runs at this address until you press Ctrl-C.")
        log.setLevel(logging.WARNING)  # the page shows the rest
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    server.serve(district, port, announce)
