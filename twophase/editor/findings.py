"""Errors and warnings, each with the pipes, consumers and plants that it is about."""

import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import twophase
from twophase.editor.content import Content
from twophase.model.errors import InputError, Problem, TwophaseError, quoted
from twophase.model.plausibility import input_warnings

_ON_THE_MAP = {"pipes": "Pipe", "consumers": "Building", "plants": "Plant"}
_QUOTED = re.compile(r"(\w*) ?\(?'([^']+)'")


def checks(folder: Path, content: Content) -> dict[str, Any]:
    """What `twophase check` says."""
    try:
        district = twophase.check(folder)
    except InputError as error:
        return {"errors": findings(error, content), "warnings": [], "notes": []}
    warnings = [Problem(text) for text in input_warnings(district)]
    return {"errors": [], "warnings": _each(warnings, content), "notes": district.notes}


def findings(error: TwophaseError, content: Content | None) -> list[dict[str, Any]]:
    """One for each kind of fault, with the text of the first."""
    if not isinstance(error, InputError):
        return [{"text": str(error), "count": 1, "places": _places([Problem(str(error))], content)}]
    kinds: dict[tuple[str, str], list[Problem]] = {}
    for problem in error.problems:
        kind = problem.remedy if problem.id or problem.row else problem.cause
        kinds.setdefault((problem.file, kind), []).append(problem)
    return [
        {"text": _worded(alike[0]), "count": len(alike), "places": _places(alike, content)}
        for alike in kinds.values()
    ]


def _worded(problem: Problem) -> str:
    """On a map, a file and a row say little."""
    noun = _ON_THE_MAP.get(problem.file.removesuffix(".csv"))
    if noun is None or not problem.id:
        return str(problem)
    return str(Problem(problem.cause, problem.remedy, f"{noun} {quoted(problem.id)}"))


def _each(problems: Iterable[Problem], content: Content) -> list[dict[str, Any]]:
    return [{"text": p.cause, "count": 1, "places": _places([p], content)} for p in problems]


def _places(problems: Iterable[Problem], content: Content | None) -> dict[str, list[str]]:
    """By table, the ids of the faults' rows; or else those that their text names."""
    if content is None:
        return {}
    named: dict[str, set[str]] = {table: set() for table in (*_ON_THE_MAP, "nodes")}
    for problem in problems:
        # A warning has no file, but begins with the name of one.
        own = next(
            (t for t in named if t in problem.file.lower() or problem.cause.startswith(t)), None
        )
        if problem.id and own:
            named[own].add(problem.id)
            continue
        for noun, name in _QUOTED.findall(problem.cause):
            fitting = [t for t in named if noun.lower() in (t, t.removesuffix("s"))]
            for table in fitting[:1] or ([own] if own else ["consumers", "plants"]):
                named[table].add(name)
    return located(named, content)


def located(named: Mapping[str, Collection[str]], content: Content) -> dict[str, list[str]]:
    """Those ids that the district has. A node stands for the pipes that meet at it."""
    found = {table: set(named.get(table, ())) for table in _ON_THE_MAP}
    if nodes := list(named.get("nodes", ())):
        pipes = content.sheet("pipes")
        for end in ("from", "to"):
            found["pipes"].update(pipes.keys[pd.Index(pipes.column(end)).isin(nodes)])
    known = {t: sorted(ids.intersection(content.sheet(t).keys)) for t, ids in found.items() if ids}
    return {table: ids for table, ids in known.items() if ids}
