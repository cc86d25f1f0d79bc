"""Route each variant once, then size it by every method, leaving out what is done already."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from twophase.model.errors import InfeasibleError, InputError
from twophase.progress import log
from twophase.sizing.methods import Method
from twophase.sizing.nlp.penalization import stages_of
from twophase.study.journal import Journal, fingerprint, software
from twophase.study.plan import Variant
from twophase.study.pools import Pool
from twophase.study.runs import Record, route_run, sizing_run
from twophase.study.worker import Failure, Task


@dataclass(eq=False)
class Study:
    variants: Sequence[Variant]
    methods: Mapping[str, Method]
    routing_options: Mapping[str, Any]
    nlp_solver: str
    journal: Journal
    routes: dict[Variant, Record | Failure] = field(default_factory=dict)
    runs: dict[tuple[Variant, str], Record | Failure] = field(default_factory=dict)

    def run(self, pool: Pool) -> None:
        for variant in self.variants:
            # A district is the same input under any name and in any place.
            content = replace(variant.district, name="", folder=None)
            key = fingerprint(software(), content, self.routing_options)
            task = partial(route_run, variant.district, self.routing_options)
            self._obtain(pool, key, task, partial(self._routed, pool, variant, key))
        pool.drain()
        self._raise_if_all_refused()

    def _obtain(self, pool: Pool, key: str, task: Task, then: Callable[[Any, str], None]) -> None:
        def answered(answer: Record | Failure) -> None:
            # A failure is not kept, so that the next attempt tries it again.
            then(answer if isinstance(answer, Failure) else self.journal.record(key, answer), "")

        if (earlier := self.journal.recall(key)) is not None:
            then(earlier, " (resumed from an earlier run)")
        else:
            pool.submit(task, answered)

    def _routed(
        self, pool: Pool, variant: Variant, route_key: str, route: Record | Failure, note: str
    ) -> None:
        self.routes[variant] = route
        if isinstance(route, Failure):
            log.warning(f"{variant}: no route")
            # The files were read without fault, so a refusal here is of a load that is too large.
            refused = isinstance(route.error, InputError)
            error = InfeasibleError(route.reason) if refused else route.error
            failure = Failure(f"routing: {route.reason}", error)
            self.runs |= {(variant, name): failure for name in self.methods}
            return
        log.info(f"{variant}: routed, {route['route']['report']['status']}{note}")
        # A route found against the clock may differ next time, so sizes belong to the route itself.
        shared = fingerprint(route_key, route, self.nlp_solver, _solver_options_file())
        for name, method in self.methods.items():
            code = method if isinstance(method, str) else (method.sizes, stages_of(method))
            task = partial(sizing_run, variant.district, route, method, self.nlp_solver)
            key = fingerprint(shared, name, code)
            self._obtain(pool, key, task, partial(self._sized, variant, name))

    def _sized(self, variant: Variant, name: str, run: Record | Failure, note: str) -> None:
        self.runs[variant, name] = run
        status = "failed" if isinstance(run, Failure) else run["status"].partition(":")[0]
        total = len(self.variants) * len(self.methods)
        log.info(f"{len(self.runs)} of {total}: {variant}, {name}: {status}{note}")

    def _raise_if_all_refused(self) -> None:
        """Then an option is wrong, and there is no study to report."""
        errors = [r.error if isinstance(r, Failure) else None for r in self.routes.values()]
        refusals = [error for error in errors if isinstance(error, InputError)]
        if len(refusals) == len(errors):
            raise InputError(dict.fromkeys(p for error in refusals for p in error.problems))


def _solver_options_file() -> bytes:
    """IPOPT reads it unasked."""
    file = Path("ipopt.opt")
    return file.read_bytes() if file.is_file() else b""
