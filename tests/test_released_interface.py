"""Every name, argument, flag, setting, column and key that was released is still there.

released_interface.txt is `interface()` of the last release. Lines are added to it, never removed.
"""

import inspect
from pathlib import Path

import typer

import twophase
from twophase.cli.main import app
from twophase.io.parse import TABLES
from twophase.model.settings import known_keys

# These mean what they did, but have no default value. Routing then stops by the work that it has
# done, and an import offers as many service pipes as can matter.
CHANGED_DEFAULTS = {
    "design keyword gap=0.0001",
    "compare keyword gap=0.0001",
    "import_gis keyword connections=1",
}


def arguments(name):
    function = getattr(twophase, name)
    parameters = (
        inspect.signature(function).parameters.values() if inspect.isfunction(function) else []
    )
    for place, given in enumerate(parameters):
        position = "keyword" if given.kind == given.KEYWORD_ONLY else place
        yield f"{name} {position} {given.replace(annotation=given.empty)}"
        yield f"{name} {position} {given.name}"  # a required argument may gain a default


def flags(command, words="twophase"):
    yield from (f"{words} {flag}" for option in command.params for flag in option.opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{words} {name}")


def keys(mapping, prefix):
    for key, value in mapping.items():
        yield from (
            keys(value, f"{prefix}.{key}") if isinstance(value, dict) else [f"{prefix}.{key}"]
        )


def results():
    tables = twophase.generate(12, layout="city", plants=3, candidates=3).tables()
    tables["consumers"]["connection_eur"] *= 1000
    periods = [{"id": "year", "hours": 8000, "load_share": 0.3}]
    design = twophase.design(twophase.make_district(**tables, periods=periods), "round", outages=1)
    yield from keys(design.summary, "summary")
    named = {name: getattr(design, name) for name in ("pipes", "consumers", "plants", "nodes")}
    for name, table in {**named, **design.tables}.items():
        yield from (f"result {name} {column}" for column in table)


def interface():
    return {
        *twophase.__all__,
        *(line for name in twophase.__all__ for line in arguments(name)),
        *flags(typer.main.get_command(app)),
        *(f"setting {key}" for key in known_keys()),
        *(
            f"input {name} {c.name}"
            for name, kind in TABLES.items()
            for c in kind.columns().values()
        ),
        *results(),
    }


def test_nothing_released_is_gone():
    released = Path(__file__).with_name("released_interface.txt").read_text().splitlines()
    assert len(released) > 400
    assert set(released) - interface() == CHANGED_DEFAULTS
