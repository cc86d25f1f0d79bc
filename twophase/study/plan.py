"""What a comparison is to run, checked before any of it starts."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from twophase.io.district import Folder, check, read_district
from twophase.model.district import District
from twophase.model.errors import InputError, Problem, quoted
from twophase.sizing.methods import METHODS, Method, check_method
from twophase.sizing.nlp.penalization import BUILT_IN, Penalization

Source: TypeAlias = District | Folder
Sources: TypeAlias = Source | Iterable[Source] | Mapping[str, Source]
Sweep: TypeAlias = Mapping[str, Iterable[Any]]

PAPER_ORDER = ("round", *BUILT_IN, "discrete")


@dataclass(frozen=True, eq=False)
class Variant:
    """A district, at one value of the swept setting if there is one."""

    name: str
    district: District
    swept: Mapping[str, Any]

    @property
    def labels(self) -> dict[str, Any]:
        return {"district": self.name, **self.swept}

    def __str__(self) -> str:
        return ", ".join([self.name, *(f"{key}={value}" for key, value in self.swept.items())])


def named_methods(methods: Method | Iterable[Method] | None) -> dict[str, Method]:
    named: dict[str, Method] = {}
    problems: list[Problem] = []
    for method in PAPER_ORDER if methods is None else _listed(methods):
        try:
            name = _name_of(method)
            if named.setdefault(name, method) != method:
                raise InputError(Problem(f"two methods are named {quoted(name)}", "Rename one."))
        except InputError as error:
            problems += error.problems
    if problems or not named:
        raise InputError(problems or Problem("no method is given", "Name one, or leave them out."))
    return named


def _name_of(method: Method) -> str:
    if not isinstance(method, Penalization):
        return str(check_method(str(method)))
    name = method.name.strip()
    if name.lower() in (*METHODS, "district") and method != BUILT_IN.get(name):
        cause = f"the name {quoted(name)} is taken by a built-in method or a column"
        raise InputError(Problem(cause, "Give the penalization another name."))
    return name


def _listed(given: Any) -> list[Any]:
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def variants_of(
    districts: Sources, settings: Mapping[str, Any], sweep: Sweep | None
) -> list[Variant]:
    """Raises one `InputError` with the faults of all districts."""
    sources, steps = _named_sources(districts), _steps(sweep)
    variants: list[Variant] = []
    problems: list[Problem] = []
    for name, source in sources.items():
        for swept in steps:
            try:
                variants.append(Variant(name, _changed(source, settings, swept), swept))
            except InputError as error:
                problems += [_within(name, p) if len(sources) > 1 else p for p in error.problems]
    if problems:
        raise InputError(dict.fromkeys(problems))
    return variants


def _within(name: str, problem: Problem) -> Problem:
    return replace(problem, file=f"{name}/{problem.file}".rstrip("/"))


def _changed(source: Source, settings: Mapping[str, Any], swept: Mapping[str, Any]) -> District:
    if isinstance(source, District):
        return source.with_settings({**settings, **swept})
    # A sweep may well go beyond what plants or pipes can carry: routing then makes that a row.
    return (read_district if swept else check)(source, {**settings, **swept})


def _named_sources(districts: Sources) -> dict[str, Source]:
    given = list(districts.values()) if isinstance(districts, Mapping) else _listed(districts)
    if not given or not all(isinstance(source, District | str | PathLike) for source in given):
        remedy = "Give one or more districts, or their folders."
        raise InputError(Problem(f"the districts to compare are {quoted(districts)}", remedy))
    if isinstance(districts, Mapping):
        names = [str(name) for name in districts]
    else:
        names = [s.name if isinstance(s, District) else Path(s).resolve().name for s in given]
    return dict(zip(_distinct(names), given, strict=True))


def _distinct(names: list[str]) -> list[str]:
    """A second `town` becomes `town (2)`."""
    seen: Counter[str] = Counter()
    distinct: list[str] = []
    for name in names:
        label = name
        while label in distinct:
            seen[name] += 1
            label = f"{name} ({seen[name] + 1})"
        distinct.append(label)
    return distinct


def _steps(sweep: Sweep | None) -> list[dict[str, Any]]:
    if sweep is None:
        return [{}]
    remedy = 'Name one setting and its values, as in {"temperatures.supply_c": [70, 80, 90]}.'
    if not isinstance(sweep, Mapping) or len(sweep) != 1:
        raise InputError(Problem(f"the sweep is {quoted(sweep)}", remedy))
    ((key, given),) = sweep.items()
    values = [v.item() if isinstance(v, np.generic) else v for v in _listed(given)]
    if "." not in str(key) or not values or not all(np.isscalar(value) for value in values):
        cause = f"the sweep of {quoted(key)} over {quoted(values)} is not one of a setting"
        raise InputError(Problem(cause, "Give section.key, and one or more numbers or words."))
    return [{key: value} for value in dict.fromkeys(values)]
