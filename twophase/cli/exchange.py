"""The `exchange` commands."""

import typer


def register(app: typer.Typer) -> None:
    """No commands yet."""
