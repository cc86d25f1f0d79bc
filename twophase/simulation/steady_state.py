"""The steady state of any network: trees, loops and several plants."""

import numpy as np

from twophase.model.arrays import Floats, best_by, max_by, ratio, sum_by
from twophase.model.cases import Case
from twophase.model.errors import SolverError
from twophase.physics import pipe
from twophase.physics.simultaneity import coincident_share, part_load_share
from twophase.simulation.network import Dispatch, Network
from twophase.simulation.state import Coincidence, State
from twophase.simulation.stream import Stream
from twophase.simulation.supply import Supply, SupplyProblem
from twophase.simulation.supply_solver import solve_supply

_FREE_TRACINGS, _MOST_TRACINGS = 50, 200
_SHARE_TOLERANCE = 1e-5


def steady_state(
    network: Network, case: Case, dispatch: Dispatch | None = None, near: State | None = None
) -> State:
    """The converged state, or a `SolverError`.

    Without a `dispatch`, the largest running plant of each component feeds it alone. `near` is a
    state of the same pipes and consumers to start from. Consumers that no running plant reaches get
    no flow; that is a violation.
    """
    district = network.district
    dispatch = dispatch or largest_alone(network, case)
    share = Coincidence(np.ones(len(district.pipes)), np.ones(len(district.plants)))
    draw = None if near is None else near.consumer_flow_kg_s
    flow = np.zeros(len(district.pipes)) if near is None else near.summed_flow_kg_s
    problem = SupplyProblem(network, case, dispatch, share)
    with np.errstate(all="ignore"):  # a wild trial step is rejected, not reported
        if district.settings.demand.simultaneity == "none":
            return _checked(_state(problem, solve_supply(problem, draw, flow)))
        same = near is not None and near.case.name == case.name
        share = near.coincidence if near and same else _traced(problem, problem.lossless(flow))
        return _checked(_state(*_with_simultaneity(problem.with_shares(share), draw, flow)))


def _with_simultaneity(
    problem: SupplyProblem, draw_kg_s: Floats | None, flow_kg_s: Floats
) -> tuple[SupplyProblem, Supply]:
    """Flows decide who is behind a pipe, and its share decides the flows: settle both."""
    pace, before = 1.0, np.inf
    for tracing in range(_MOST_TRACINGS):
        supply = solve_supply(problem, draw_kg_s, flow_kg_s)
        used, traced = problem.coincidence, _traced(problem, supply)
        if tracing >= _FREE_TRACINGS:
            # A booster's circuit can keep the shares swinging. Now they only rise, which is safe.
            higher = np.maximum(used.pipes, traced.pipes), np.maximum(used.plants, traced.plants)
            traced, pace, before = Coincidence(*higher), 1.0, np.inf
        error = _mismatch(supply, used, traced)
        if error < _SHARE_TOLERANCE:
            return problem, supply
        pace, before = (max(0.5 * pace, 0.1) if error > before else min(1.25 * pace, 1.0)), error
        pipes = used.pipes + pace * (traced.pipes - used.pipes)
        plants = used.plants + pace * (traced.plants - used.plants)
        problem = problem.with_shares(Coincidence(pipes, plants))
        draw_kg_s, flow_kg_s = problem.by_consumer(supply.draw_kg_s), supply.flow_kg_s
    raise SolverError(
        f"The simultaneity of the flows in the loops does not settle ({problem.case.name}). "
        "Set demand.simultaneity to none."
    )


def _mismatch(supply: Supply, used: Coincidence, traced: Coincidence) -> float:
    """The largest change of a share. It counts less where hardly any water flows."""
    flow = abs(np.r_[supply.flow_kg_s, supply.plant_flow_kg_s])
    change = abs(np.r_[traced.pipes - used.pipes, traced.plants - used.plants])
    typical = supply.draw_kg_s.sum() / max(len(supply.draw_kg_s), 1)
    return float((change * ratio(flow, flow + typical)).max(initial=0.0))


def largest_alone(network: Network, case: Case) -> Dispatch:
    plants = network.district.plants
    size = np.where(case.running, plants.most_w, -1.0)
    share = np.zeros(len(plants))
    share[best_by(network.topology.plant_component, size)] = 1.0
    return Dispatch(np.zeros(len(plants)), share * case.running)


def _traced(problem: SupplyProblem, supply: Supply) -> Coincidence:
    """From the consumers behind each pipe. Where flows meet, those count in proportion to each."""
    district, stream = problem.network.district, supply.stream
    consumers, plant_nodes = district.consumers, district.plants.node
    count = stream.trace(sum_by(consumers.node, consumers.peak_w > 0, stream.node_count))
    load = stream.trace(sum_by(consumers.node, consumers.peak_w, stream.node_count))
    largest = max_by(consumers.node, consumers.peak_w, stream.node_count, empty=0.0)
    plant_share = ratio(supply.plant_flow_kg_s, stream.through_kg_s[plant_nodes])
    # A node's main feed answers for all of its largest consumer, a lesser feed for a part, so that
    # no share jumps when a flow reverses.
    main = max_by(stream.down, stream.share, stream.node_count)
    main = np.maximum(main, max_by(plant_nodes, plant_share, stream.node_count))[stream.down]
    behind = stream.largest_behind(largest, scale=ratio(stream.share, main))
    floor = ratio(behind, load, otherwise=1.0)
    shares = [
        coincident_share(part * count[node], floor[node], district.settings)
        for part, node in ((stream.share, stream.down), (plant_share, plant_nodes))
    ]
    return Coincidence(*(part_load_share(s, problem.case.load_w, consumers.peak_w) for s in shares))


def _state(problem: SupplyProblem, supply: Supply) -> State:
    network, case = problem.network, problem.case
    settings, stream = network.district.settings, supply.stream
    kept_back = supply.kept if settings.pipes.return_losses else np.ones(len(supply.kept))
    return_k = _return_excess_k(problem, supply, kept_back)
    fall_k = supply.excess_k[stream.up] * (1 - supply.kept)
    fall_k += return_k[stream.down] * (1 - kept_back)
    summed_loss_w = pipe.carried_heat_w(stream.flow_kg_s, fall_k, 0.0, settings)
    return State(
        network=network,
        case=case,
        dispatch=problem.dispatch,
        coincidence=problem.coincidence,
        summed_flow_kg_s=supply.flow_kg_s,
        summed_plant_flow_kg_s=supply.plant_flow_kg_s,
        consumer_flow_kg_s=problem.by_consumer(supply.draw_kg_s),
        bypass_kg_s=problem.by_consumer(_bypass_kg_s(problem, supply)),
        supply_c=supply.excess_k + case.ambient_c,
        return_c=return_k + case.ambient_c,
        heat_loss_w=summed_loss_w * problem.coincidence.pipes,
        plant_heat_w=_plant_heat_w(problem, supply, return_k, summed_loss_w),
        booster_pa=problem.booster_pa,
    )


def _bypass_kg_s(problem: SupplyProblem, supply: Supply) -> Floats:
    held = (supply.margin_k < supply.spare_k) | (problem.duty == 0)
    cooling_k = supply.excess_k[problem.node] - problem.return_k
    return np.asarray(np.maximum(supply.draw_kg_s - ratio(problem.duty, cooling_k), 0.0) * held)


def _return_excess_k(problem: SupplyProblem, supply: Supply, kept: Floats) -> Floats:
    """The return runs the supply's flows backwards, fed by the consumers and their bypasses."""
    topology = problem.network.topology
    fed = sum_by(problem.node, supply.draw_kg_s, topology.node_count)
    stream = Stream(topology.start, topology.end, -supply.flow_kg_s, fed)
    carried = supply.draw_kg_s * supply.excess_k[problem.node] - problem.duty
    added = ratio(sum_by(problem.node, carried, topology.node_count), stream.through_kg_s)
    return stream.carry(added, kept)


def _plant_heat_w(
    problem: SupplyProblem, supply: Supply, return_k: Floats, summed_loss_w: Floats
) -> Floats:
    """Simultaneity lowers what the consumers take from a plant, but not what the ground takes."""
    district, topology = problem.network.district, problem.network.topology
    back_k = return_k[district.plants.node]
    heat = pipe.carried_heat_w(supply.plant_flow_kg_s, problem.plant_k, back_k, district.settings)
    total = sum_by(topology.plant_component, heat, topology.component_count)

    def lost_share(loss_w: Floats) -> Floats:
        lost = sum_by(topology.component[topology.start], loss_w, topology.component_count)
        return ratio(lost, total)[topology.plant_component]

    served = problem.coincidence.plants * (1 - lost_share(summed_loss_w))
    return np.asarray(heat * (served + lost_share(summed_loss_w * problem.coincidence.pipes)))


def _checked(state: State) -> State:
    """The last guard: finite figures, and an energy balance that closes."""
    figures = (state.supply_c, state.return_c, state.plant_heat_w, state.supply_pa)
    sound = all(np.isfinite(figure).all() for figure in figures)
    if sound and np.all(state.coincidence.pipes == 1) and np.all(state.coincidence.plants == 1):
        taken_w = state.case.load_w[state.drawing].sum() + state.heat_loss_w.sum()
        sound = abs(state.plant_heat_w.sum() - taken_w) <= 1e-5 * abs(taken_w) + 1e-2
    if not sound:
        raise SolverError(
            f"The simulation ({state.case.name}) does not conserve energy. "
            "Look for a load, length or diameter that is far out of scale."
        )
    return state
