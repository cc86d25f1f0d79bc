"""The fitted pipe laws against the exact ones."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.routing.global_oracle import darcy
from twophase.model.settings import Settings
from twophase.routing.minlp.fits import friction_fit, thermal_fit

SETTINGS = Settings()
CONDUCTANCE_W_K, FLOWS_KG_S, INLETS_K = 40.0, (0.1, 8.0), (50.0, 115.0)


def fitted(degree):
    return thermal_fit(CONDUCTANCE_W_K, FLOWS_KG_S, INLETS_K, degree, SETTINGS)


def residual(outlet, fit, flow, inlet):
    return fit.residual(flow, outlet, inlet - outlet, flow * (inlet - outlet))


@pytest.mark.parametrize("degree", [1, 2, 3, 5, 12])
def test_standing_water_has_exactly_the_temperature_of_the_ground(degree):
    fit = fitted(degree)
    assert residual(0.0, fit, 0.0, 87.0) == 0
    assert residual(3.0, fit, 0.0, 87.0) == 3
    assert max(map(sum, fit.powers)) == degree


@pytest.mark.parametrize("degree", [2, 3, 4, 8])
def test_the_reported_error_is_the_one_found_between_the_samples(degree):
    fit, rng = fitted(degree), np.random.default_rng(degree)
    flows = np.r_[np.exp(rng.uniform(*np.log(FLOWS_KG_S), 150)), FLOWS_KG_S, FLOWS_KG_S]
    inlets = np.r_[rng.uniform(*INLETS_K, 150), np.repeat(INLETS_K, 2)]
    exact = inlets * np.exp(-CONDUCTANCE_W_K / (4187 * flows))
    found = [
        brentq(residual, near - 0.1 * fall, near + 0.1 * fall, args=(fit, flow, near + fall))
        for flow, near, fall in zip(flows, exact, inlets - exact, strict=True)
    ]
    assert abs(found - exact).max() == pytest.approx(fit.error_k, rel=0.05)
    assert (4187 * flows * abs(found - exact)).max() <= 1.05 * fit.error_w


def test_the_error_falls_with_the_degree():
    errors_k = [fitted(degree).error_k for degree in range(1, 7)]
    assert errors_k == sorted(errors_k, reverse=True)
    assert errors_k[1] < 0.3
    assert errors_k[-1] < 0.01


@pytest.mark.parametrize(
    ("law", "share"), [("nikuradse", 1e-5), ("colebrook", 5e-3), ("moody", 5e-3)]
)
def test_friction_follows_the_districts_law(law, share):
    fit = friction_fit(100, 0.05, 5e-5, (0.3, 2), SETTINGS.changed({"pipes.friction": law}))
    flow = np.linspace(0.3, 2, 31)
    speed = flow / (980.6 * np.pi * 0.025**2)
    exact_pa = darcy(law, 980.6 * speed * 0.05 / 4.33e-4, 1e-3) * 2000 * 980.6 * speed**2 / 2
    assert abs(fit.drop_pa(flow) - exact_pa).max() <= fit.error_pa + 1e-4 * exact_pa[-1]
    assert fit.error_pa < share * exact_pa[-1]
    assert fit.drop_pa(0.0) == 0
