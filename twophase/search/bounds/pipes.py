"""The least that each pipe can cost for a flow: its price and its friction, less its credit."""

import numpy as np

from twophase.model.arrays import Flags, Floats, Ints, distinct_rows, ratio
from twophase.model.cases import Case
from twophase.model.decisions import Decisions
from twophase.model.units import KW
from twophase.physics import pipe
from twophase.physics.sizes import equivalent_length_m
from twophase.search.bounds.flows import least_draw_kg_s, least_share
from twophase.search.bounds.heat_losses import LossBound
from twophase.search.space import DesignSpace
from twophase.sizing.problem import SizingProblem

# From one main level to the next. Friction counts at a level's lower end, so each is split into
# finer ones, as far as the table for all pipes stays small.
_MAIN_RATIO, _MOST_PARTS, _MOST_ENTRIES = 1.1, 8, 1_600_000
_MOST_CAPACITIES = 80  # that get a level of their own
_TOLERANCE = 1 + 1e-7  # of a capacity: the simulator allows a rounding error


class PipeCosts:
    """Level `j` stands for the flows over `levels_kg_s[j - 1]` and up to `levels_kg_s[j]`.

    Flows are sums of the consumers' least draws at the peak.
    """

    def __init__(
        self, space: DesignSpace, bridge: Flags, losses: LossBound, more_levels_kg_s: Floats
    ) -> None:
        self.space, self.bridge, district = space, bridge, space.district
        self.draw_kg_s = least_draw_kg_s(district, space.cases[0])
        every = Decisions(
            *(np.ones(len(t), bool) for t in (district.pipes, district.consumers, district.plants))
        )
        sizes = SizingProblem(district, every, np.zeros(len(bridge)), (), space.existing)
        self.capacity_kg_s = _TOLERANCE * sizes.capacities_kg_s(space.cases[0])
        self.capacity_kg_s[:, -1] = _TOLERANCE * space.existing.capacity_kg_s(
            district, space.cases[0]
        )
        self.built_eur = self._built_eur(sizes, losses)
        must = district.pipes.existing | district.pipes.required
        self.idle_eur = np.minimum(self.built_eur.min(axis=1), np.where(must, np.inf, 0.0))
        conductance_w_k = sizes.options.loss_w_mk * district.pipes.length_m[:, None]
        self.built_eur += losses.carrying_eur_w_k * conductance_w_k
        self.levels_kg_s, self.main_levels = self._choose_levels(more_levels_kg_s)
        self.design_kg_s = self._least_design_flows_kg_s()
        example, kind = distinct_rows([sizes.options.diameter_m.ravel(), sizes.roughness_m.ravel()])
        self.kind = kind.reshape(self.built_eur.shape)
        self.friction_eur_m = self._friction_eur_m(
            sizes.options.diameter_m.ravel()[example], sizes.roughness_m.ravel()[example]
        )
        self.length_m = equivalent_length_m(district)

    def carrying_eur(self, pipes: Ints, levels: Ints) -> Floats:
        """Beyond the idle cost; infinite where no size will do. The two arrays broadcast."""
        least_eur = np.full(np.broadcast(pipes, levels).shape, np.inf)
        bridge, length_m = self.bridge[pipes].astype(int), self.length_m[pipes]
        for option in np.flatnonzero(np.isfinite(self.built_eur).any(axis=0)):
            friction_eur = self.friction_eur_m[bridge, self.kind[pipes, option], levels] * length_m
            carries = self.design_kg_s[levels] < self.capacity_kg_s[pipes, option]
            eur = self.built_eur[pipes, option] + friction_eur
            np.minimum(least_eur, eur, out=least_eur, where=carries)
        return np.asarray(least_eur - self.idle_eur[pipes])

    def substations_eur(self) -> Floats:
        """By consumer: of pumping its least flow through its own substation."""
        district, head_pa = (
            self.space.district,
            self.space.district.settings.hydraulics.substation_pa,
        )
        eur = (
            self._pumping_eur(c, least_draw_kg_s(district, c), head_pa) for c in self.space.cases
        )
        return sum(eur, np.zeros(len(self.draw_kg_s)))

    def _built_eur(self, sizes: SizingProblem, losses: LossBound) -> Floats:
        """By pipe and option. Ratings of temperature and pressure are left out."""
        options, length_m = sizes.options, self.space.district.pipes.length_m[:, None]
        short_w_k = np.maximum(losses.claimed_w_k[:, None] - options.loss_w_mk * length_m, 0.0)
        eur = self.space.prices.pipe_investment * options.cost_eur_m * length_m
        return np.where(sizes.possible, eur - losses.credit_eur_w_k * short_w_k, np.inf)

    def _choose_levels(self, more_kg_s: Floats) -> tuple[Floats, Ints]:
        """All levels; and the places of the main ones, which are coarse but for the capacities."""
        whole_kg_s = max(float(self.draw_kg_s.sum()), 1e-6) * _TOLERANCE
        offered_kg_s = self.capacity_kg_s[np.isfinite(self.built_eur)]
        capacities, counts = np.unique(offered_kg_s, return_counts=True)
        common = capacities[np.argsort(-counts, stable=True)[:_MOST_CAPACITIES]]
        least_kg_s = min(common.min(initial=np.inf) / 4, whole_kg_s)
        steps = int(np.log(whole_kg_s / least_kg_s) / np.log(_MAIN_RATIO)) + 1
        parts = int(np.clip(_MOST_ENTRIES / (steps * len(self.bridge)), 1, _MOST_PARTS))
        fine = np.geomspace(least_kg_s, whole_kg_s, steps * parts + 1)
        main = np.minimum(np.r_[fine[::parts], common, more_kg_s], whole_kg_s)
        levels = np.union1d(np.minimum(fine, whole_kg_s), main)
        return levels, np.flatnonzero(np.isin(levels, main))

    def _least_design_flows_kg_s(self) -> Floats:
        """By level, after simultaneity. That is lowest if the smallest consumers make the flow."""
        summed_kg_s = np.sort(self.draw_kg_s[self.draw_kg_s > 0]).cumsum()
        most = summed_kg_s.searchsorted(self.levels_kg_s) + 1.0
        share = least_share(self.space.district, self.space.cases[0], most)
        design_kg_s = np.r_[0.0, self.levels_kg_s[:-1]] * share
        return np.asarray(np.minimum.accumulate(design_kg_s[::-1])[::-1])

    def _friction_eur_m(self, diameter_m: Floats, roughness_m: Floats) -> Floats:
        """In a loop and on a bridge; then by kind of pipe and level.

        In a loop the periods' water may take other ways than the peak's, so only the peak counts.
        """
        district, loaded = self.space.district, self.draw_kg_s > 0
        eur_m = np.zeros((2, len(diameter_m), len(self.levels_kg_s)))
        for case in self.space.cases:
            part = ratio(least_draw_kg_s(district, case), self.draw_kg_s)[loaded].min(initial=1.0)
            gradient_pa_m = pipe.gradient_pa_m(
                part * self.design_kg_s,
                diameter_m[:, None],
                roughness_m[:, None],
                district.settings,
            )
            flow_kg_s = part * np.r_[0.0, self.levels_kg_s[:-1]]
            eur_m[int(case.kind != "peak") :] += self._pumping_eur(
                case, flow_kg_s, 2 * gradient_pa_m
            )
        return eur_m

    def _pumping_eur(self, case: Case, flow_kg_s: Floats, head_pa: Floats | float) -> Floats:
        district = self.space.district
        power_w = pipe.pump_power_w(
            least_share(district, case) * flow_kg_s, head_pa, district.settings
        )
        return np.asarray(self.space.prices.electricity * case.pumping_hours * power_w / KW)
