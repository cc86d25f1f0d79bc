"""Operating points, and what a model of the network must offer to find the best of them."""

from dataclasses import dataclass, field, replace
from math import exp, log
from typing import Protocol

import numpy as np

from twophase.model.arrays import Floats
from twophase.model.district import District, max_supply_c, min_supply_c, return_c, supply_c
from twophase.operation.search import LineSearch

NO_STEADY_STATE = 1e9  # a violation beyond any other
_LEAST_LIFT_K = 0.01
_FLOW_TOLERANCE = 1e-6
_MOST_FLOW_STEPS = 40


@dataclass(frozen=True, eq=False, kw_only=True)
class Point:
    """The steady state at one load and supply temperature."""

    load_share: float
    supply_c: float
    flow_kg_s: float = np.inf
    head_pa: float = np.nan
    heat_losses_eur_h: float = np.inf
    pumping_eur_h: float = np.inf
    violation: float = NO_STEADY_STATE  # the share by which the tightest limit is passed
    tightest: str = ""  # words for that limit, should it be broken
    details: dict[str, float] = field(default_factory=dict)

    @property
    def cost_eur_h(self) -> float:
        return self.heat_losses_eur_h + self.pumping_eur_h


class Model(Protocol):
    """The exact physics, or their polynomial approximation."""

    @property
    def district(self) -> District: ...

    def point(self, load_share: float, supply_c: float) -> Point: ...


class Dial:
    """The supply temperature as the searches turn it.

    A setting is the logarithm of the lift over the warmest return or least inlet temperature.
    The flow is nearly inverse to that lift, so costs are smooth in it.
    """

    def __init__(self, district: District) -> None:
        returns = return_c(district)[district.consumers.peak_w > 0]
        heat = district.settings.temperatures
        self.floor_c = float(np.nanmax([*returns, *min_supply_c(district), heat.ambient_c]))
        self.most_c = max_supply_c(district)
        self.design_c = float(supply_c(district)[district.plants.standing_w > 0].max(initial=0.0))
        self.low, self.high = log(_LEAST_LIFT_K), self.setting(self.most_c)

    def setting(self, supply_c: float) -> float:
        return log(max(supply_c - self.floor_c, _LEAST_LIFT_K))

    def supply_c(self, setting: float) -> float:
        return self.most_c if setting >= self.high else self.floor_c + exp(setting)


class OperatingCurve(LineSearch[Point]):
    """The operating points of one load. Every strategy draws on the same ones."""

    def __init__(self, model: Model, dial: Dial, load_share: float) -> None:
        super().__init__(lambda x: model.point(load_share, dial.supply_c(x)), dial.low, dial.high)

    def at_flow(self, flow_kg_s: float, guess: float) -> Point:
        """The point with this flow from the plants. One that misses it counts as a violation."""
        if not self.tried:
            self.at(guess)
        for _ in range(_MOST_FLOW_STEPS):
            settings = np.array(list(self.tried))
            surplus = np.log([point.flow_kg_s / flow_kg_s for point in self.tried.values()])
            nearest = np.argmin(abs(surplus))
            following = self.clipped(_next_setting(settings, surplus))
            if abs(surplus[nearest]) < _FLOW_TOLERANCE or abs(settings - following).min() < 1e-9:
                break
            self.at(following)
        return _judged_by_flow(self.at(settings[nearest]), flow_kg_s)


def _next_setting(settings: Floats, surplus: Floats) -> float:
    """Interpolate the nearest points; halve the bracket if that leaves it. Hotter is less flow."""
    colder = settings[surplus > 0].max(initial=-np.inf)
    hotter = settings[(surplus <= 0) & (settings > colder)].min(initial=np.inf)
    near = [k for k in np.argsort(abs(surplus))[:3] if np.isfinite(surplus[k])]
    with np.errstate(all="ignore"):  # points of equal flow give NaN, which is in no bracket
        guess = sum(
            settings[k] * np.prod([surplus[j] / (surplus[j] - surplus[k]) for j in near if j != k])
            for k in near
        )
    if np.isfinite(hotter - colder):
        return float(guess if colder < guess < hotter else (colder + hotter) / 2)
    known = colder if np.isfinite(colder) else hotter
    if len(near) > 1 and colder < guess < hotter:
        return float(np.clip(guess, known - 1, known + 1))
    return float(known + np.clip(surplus[settings == known][0], -1, 1))


def _judged_by_flow(point: Point, flow_kg_s: float) -> Point:
    # A new dispatch of the plants may make the flow jump a little.
    missed = abs(point.flow_kg_s / flow_kg_s - 1) - 1e-3
    if missed <= max(point.violation, 0) or point.violation == NO_STEADY_STATE:
        return point
    words = f"the consumers draw {point.flow_kg_s:.4g} kg/s instead of {flow_kg_s:.4g}"
    return replace(point, violation=missed, tightest=words)
