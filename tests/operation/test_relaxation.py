"""The polynomial model against the exact one, and the relaxation against its quadrature."""

import sys

import pytest

import twophase
from experiments.hohmann import paper_network
from tests.operation.networks import line, random_network
from twophase.operation.exact import ExactModel
from twophase.operation.load import Load
from twophase.operation.relaxation import Relaxation
from twophase.operation.tree import TreeModel


@pytest.mark.parametrize("district", [paper_network(), random_network(3)])
@pytest.mark.parametrize(("share", "supply_c"), [(1, 90), (0.7, 85)])
def test_the_polynomial_model_is_close_to_the_simulator(district, share, supply_c):
    model = ExactModel(district)
    exact, fitted = model.point(share, supply_c), TreeModel(model.design).point(share, supply_c)
    for figure in ("flow_kg_s", "heat_losses_eur_h", "pumping_eur_h"):
        assert getattr(fitted, figure) == pytest.approx(getattr(exact, figure), rel=5e-3)


@pytest.mark.parametrize(
    ("design", "strategy"), [((90, 100), "vt-vf"), ((90, 100), "ct-vf"), ((120, 1000), "vt-cf")]
)
def test_order_two_is_just_under_the_quadrature_on_the_papers_network(design, strategy):
    relaxation = Relaxation(ExactModel(paper_network(*design)).design, Load.of("uniform:0.5:1"))
    found, schedule = relaxation.figures(strategy, 2), relaxation.quadrature.best(strategy)
    assert 0.995 * schedule.cost_eur_h < found["relaxation_eur_h"] <= schedule.cost_eur_h
    set_point = pytest.approx(schedule.set_point(strategy), rel=5e-3, nan_ok=True)
    assert found["relaxation_set_point"] == set_point
    for figure in ("supply_c", "flow_kg_s"):
        mean = schedule.mean(figure)
        assert found[f"relaxation_mean_{figure}"] == pytest.approx(mean, rel=5e-3)
        deviation = pytest.approx(schedule.deviation(figure), abs=5e-3 * mean)
        assert found[f"relaxation_std_{figure}"] == deviation


def test_the_bound_tightens_with_the_order():
    relaxation = Relaxation(ExactModel(line()).design, Load.of("uniform:0:1"))
    found = [relaxation.figures("ct-vf", order) for order in (1, 2, 3)]
    first, second, third = (figures["relaxation_eur_h"] for figures in found)
    assert 0 < first < second < third <= found[0]["polynomial_eur_h"]


@pytest.mark.parametrize(
    ("district", "load"),
    [
        (random_network(1, nodes=4, features=["terrain"]), [0.5, 0.8, 1]),
        (line(hydraulics__max_pressure_bar=4.8), [0.5, 1]),
        (line(), [1]),
    ],
)
def test_any_small_tree_gets_its_bound(district, load):
    found = twophase.operate(district, load=load, relaxation_order=2).strategies
    assert (found.relaxation_eur_h / found.polynomial_eur_h).between(0.98, 1).all()
    assert found.polynomial_eur_h.tolist() == pytest.approx(found.expected_eur_h.tolist(), rel=0.01)


def test_a_load_that_cannot_be_served_has_no_bound():
    district = line(hydraulics__max_pressure_bar=4.1)
    found = twophase.operate(district, load=[1], relaxation_order=2).strategies
    assert found.relaxation_eur_h.isna().all()
    assert set(found.relaxation_status) == {"infeasible"}


@pytest.mark.parametrize(
    ("district", "order", "words"),
    [
        (random_network(0, nodes=120), 2, "too large .* the limit is 100"),
        (paper_network(), 3, "19 pipes and consumers, and the limit is 8. Lower the order"),
        *((line(), order, "whole number from 1 to 3") for order in (0, 4, 2.5, "2", True)),
        *(
            (random_network(0, features=[feature]), 2, f"has .*{feature}")
            for feature in ("loops", "plants", "bypass", "simultaneity", "booster")
        ),
    ],
)
def test_what_the_relaxation_cannot_take_is_refused(district, order, words):
    with pytest.raises(twophase.InputError, match=words):
        twophase.operate(district, relaxation_order=order)


def test_only_the_relaxation_needs_clarabel(monkeypatch):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    with pytest.raises(twophase.InputError, match="pip install clarabel"):
        twophase.operate(line(), relaxation_order=2)
    assert twophase.operate(line(), load=[1]).feasible
