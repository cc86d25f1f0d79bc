"""The `discrete` method: the best catalogue sizes for the flows, until the two agree."""

import time
from math import inf

import numpy as np

from twophase.economics.items import Basis
from twophase.graph.forest import spanning_forest
from twophase.model.arrays import Flags, Floats, Ints, best_by, max_by, ratio, sum_by
from twophase.progress import tracked
from twophase.simulation.limits import (
    MAX_PRESSURE,
    MAX_TEMPERATURE,
    MIN_PRESSURE,
    PLANT_CAPACITY,
    UNSUPPLIED,
    Omissions,
)
from twophase.simulation.result import Simulation
from twophase.simulation.state import State
from twophase.sizing.head_dp import HeadProgramme, SizingTree
from twophase.sizing.prices import head_prices_eur_pa, option_costs_eur
from twophase.sizing.problem import AS_IT_IS, SizingProblem, Trial
from twophase.sizing.relief import relieve_overloads
from twophase.sizing.repair import repair_sizes
from twophase.sizing.taper import Taper

OMITTED: Omissions = {
    Basis.CONSUMER: "the consumers are given",
    Basis.PLANT_INVESTMENT: "sizes hardly change what the plants give",
    Basis.HEAT_DELIVERED: "the flows are fixed, and with them the dispatch",
    Basis.POWER_DELIVERED: "likewise",
    UNSUPPLIED: "the route is given",
    PLANT_CAPACITY: "sizes hardly change what the plants give",
    MAX_TEMPERATURE: "only families that stand the supply are options",
    MIN_PRESSURE: "height sets it; the simulation judges the result",
}

_MOST_ROUNDS = 4  # flows and sizes mostly agree after two
_MOST_LOWERINGS = 12  # of the head, where terrain moves the highest pressure about
# Any worth of head is exact, and slow. Over so many pipes, these multiples of its price come first.
_MOST_AT_ANY_WORTH, _HEAD_WORTHS = 1000, (4.0, 32.0)
# One pump for so many pipes makes head dear enough for any size. The narrowest few are tried.
_HUGE, _SIZES_IF_HUGE = 50_000, 5
_WORTH_A_ROUND = 2e-5  # of the network's cost


def settle_sizes(problem: SizingProblem, trial: Trial) -> Trial:
    """Repaired, relieved and tapered. The limits come before the taper."""
    trial = relieve_overloads(problem, repair_sizes(problem, trial))
    size = Taper(problem, trial.simulation).widen_feeders(trial.size) if trial.holds else trial.size
    if np.array_equal(size, trial.size):
        return trial
    tapered = relieve_overloads(
        problem, repair_sizes(problem, problem.trial(size, trial.simulation))
    )
    return tapered if tapered.holds else trial


def optimise_sizes(
    problem: SizingProblem,
    best: Trial,
    flows: Simulation | None = None,
    rounds: int = _MOST_ROUNDS,
    deadline: float = inf,
) -> Trial:
    """Size for `flows` (by default those of `best`), simulate, repeat, and keep the best."""
    flows, seen = flows or best.simulation, [best.size]
    for _ in tracked(range(rounds), "Sizing"):
        if time.monotonic() > deadline:
            break
        size = sizes_for(problem, flows)
        if any(np.array_equal(size, earlier) for earlier in seen):
            break
        seen.append(size)
        trial = settle_sizes(problem, problem.trial(size, flows))
        change = abs(trial.costs.net - best.costs.net) / max(best.costs.network, 1.0)
        best, flows = trial if trial.beats(best) else best, trial.simulation
        if change < _WORTH_A_ROUND:
            break
    return best


def sizes_for(problem: SizingProblem, simulation: Simulation) -> Ints:
    """The sizes of least annuity, heat loss and pumping, within the limits, if no flow changed."""
    peak = simulation.peak
    price = 2 * head_prices_eur_pa(simulation, problem.prices)  # both lines lose the drop
    cost_eur, fits = option_costs_eur(problem, simulation), problem.fitting_all_cases(simulation)
    drop_pa = (
        problem.gradients_pa_m(peak, fits) * peak.network.length_m[:, None] - peak.boost_pa[:, None]
    )
    if problem.district.catalogue.has_families:
        # The head is not known yet, so each pipe pays for its own share of the flow.
        component, flow_kg_s = problem.topology.component[peak.stream.up], peak.stream.flow_kg_s
        eur_pa = price[component] * ratio(flow_kg_s, flow_kg_s.max(initial=0.0, keepdims=True))
        fits = Taper(problem, simulation, fits).within_families(
            cost_eur + eur_pa[:, None] * drop_pa
        )
    cheapest, taper = problem.least(cost_eur, fits), Taper(problem, simulation, fits)
    # Where the pressure limit binds, head is worth more than its pumping, and more sizes count.
    dearer = [factor * price for factor in _HEAD_WORTHS if len(fits) > _MOST_AT_ANY_WORTH]
    for worth in (price, *dearer, price + np.inf):
        tree = _tree(taper, peak, cost_eur, drop_pa, fits, worth)
        option = _within_pressure(problem, peak, tree, price, worth, cheapest)
        if (_over_pressure_pa(problem, peak, tree, option) <= 0).all():
            break
    return np.where(option == len(problem.district.catalogue), AS_IT_IS, option)


def _within_pressure(
    problem: SizingProblem,
    peak: State,
    tree: SizingTree,
    price: Floats,
    worth: Floats,
    cheapest: Ints,
) -> Ints:
    """Lower the head by the excess of the highest pressure. On flat ground once does it."""
    programme, most_pa = HeadProgramme(tree, worth), np.full(len(price), np.inf)
    for _ in range(1 if worth is price else _MOST_LOWERINGS):
        drops_pa = programme.best_drops_pa(price, most_pa)
        option = programme.options_for(drops_pa, cheapest)
        over_pa = _over_pressure_pa(problem, peak, tree, option)
        if not np.any((over_pa > 0) & (drops_pa <= most_pa)):
            break
        most_pa = np.where(over_pa > 0, drops_pa - over_pa / 2 - 1e-3, most_pa)
    return option


def _over_pressure_pa(
    problem: SizingProblem, peak: State, tree: SizingTree, option: Ints
) -> Floats:
    """By component: the highest supply pressure with these options, less its limit."""
    forest, limit = tree.forest, problem.district.settings.hydraulics
    steps = np.where(forest.parent < 0, tree.offset_pa, 0.0)
    pipes = forest.pipe[forest.order]
    steps[forest.order] = tree.drop_pa[pipes, option[pipes]]
    drop_pa, count = forest.ahead(steps), len(peak.component_head_pa)
    worst_pa = max_by(tree.component[tree.draws], drop_pa[tree.draws], count, empty=0.0)
    head_pa = 2 * worst_pa + limit.substation_pa
    supply_pa = peak.return_pa - peak.drop_pa + head_pa[tree.component] - drop_pa
    over_pa = supply_pa - problem.existing.allowed(MAX_PRESSURE, problem.district, peak.case)
    return max_by(tree.component, over_pa, count) + 1e-4 * head_pa  # the flows will move a little


def _tree(
    taper: Taper, peak: State, cost_eur: Floats, drop_pa: Floats, fits: Flags, most_eur_pa: Floats
) -> SizingTree:
    """Where flows meet, a node hangs on its largest; the other pipes take their cheapest size."""
    stream, problem, district = peak.stream, taper.problem, peak.district
    fed_kg_s = sum_by(district.plants.node, peak.summed_plant_flow_kg_s, stream.node_count)
    main = best_by(stream.down, stream.flow_kg_s)
    main = main[stream.flow_kg_s[main] > fed_kg_s[stream.down[main]]]
    roots = np.setdiff1d(np.arange(stream.node_count), stream.down[main])
    forest = spanning_forest(stream.node_count, stream.up[main], stream.down[main], roots)
    forest.pipe[forest.order] = main[forest.pipe[forest.order]]
    component = problem.topology.component
    draws = sum_by(district.consumers.node, peak.drawing, stream.node_count) > 0
    usable = fits & _worthwhile_options(cost_eur, drop_pa, fits, most_eur_pa[component[stream.up]])
    if len(fits) > _HUGE and np.isfinite(most_eur_pa).all():
        usable &= usable.cumsum(axis=1) <= _SIZES_IF_HUGE
    usable[np.arange(len(fits)), problem.least(problem.options.diameter_m, fits)] = True
    widths = taper.need_m, taper.cap_m
    return SizingTree(forest, cost_eur, drop_pa, usable, draws, component, peak.drop_pa, *widths)


def _worthwhile_options(
    cost_eur: Floats, drop_pa: Floats, fits: Flags, most_eur_pa: Floats
) -> Flags:
    """Leave out the sizes that cost more than any head they could save is worth."""
    rows, cheapest = np.arange(len(fits)), np.where(fits, cost_eur, np.inf).argmin(axis=1)
    dearer_eur = cost_eur - cost_eur[rows, cheapest][:, None]
    saved_pa = drop_pa[rows, cheapest][:, None] - drop_pa
    return np.asarray(dearer_eur <= np.minimum(most_eur_pa, 1e9)[:, None] * saved_pa)
