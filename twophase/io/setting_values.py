"""One setting's value from its text."""

import tomllib
from typing import Any


def setting_value(text: str) -> Any:
    """A value as in settings.toml; a bare word needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()
