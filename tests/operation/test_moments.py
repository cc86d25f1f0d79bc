"""The moment code on problems with a closed-form answer."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twophase import SolverError
from twophase.operation.cliques import cliques
from twophase.operation.moments import TwoStage, relax
from twophase.operation.polynomial import variable

x, y, z = map(variable, "xyz")


def two_stage(first_stage=("x",), **parts):
    """With y uniform from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    return TwoStage(
        bounds=dict.fromkeys("xyz", (0.0, 1.0)),
        first_stage=first_stage,
        uncertain="y",
        values=(nodes + 1) / 2,
        weights=weights / 2,
        **parts,
    )


def test_the_bound_rises_with_the_order_towards_the_closed_form():
    """Buy x at 1; make up a shortfall z = √y − x at 3 z². Then E cost is least at x = 1/2."""
    problem = two_stage(cost=x + 3 * (z - x) * (z - x), zero=[z * z - y])
    exact = 1 / 2 + 3 * (1 / 2 - 2 * (2 / 3) * (1 / 2) + 1 / 4)
    relaxed = [relax(problem, order) for order in (1, 2, 3, 4)]
    gaps = [exact - found.bound for found in relaxed]
    assert all(later < 0.6 * earlier for earlier, later in pairwise(gaps))
    assert 0 < gaps[-1] < 0.01 * exact
    assert relaxed[-1].mean(x) == pytest.approx(1 / 2, abs=0.01)


def test_the_first_stage_cannot_see_the_uncertainty():
    cost = (x - y) * (x - y)
    blind = relax(two_stage(cost=cost), 2)
    assert blind.bound == pytest.approx(1 / 12, abs=1e-5)
    assert (blind.mean(x), blind.deviation(x)) == pytest.approx((0.5, 0), abs=3e-3)
    seeing = relax(two_stage(first_stage=(), cost=cost), 2)
    assert seeing.bound == pytest.approx(0, abs=1e-5)
    assert (seeing.mean(x), seeing.deviation(x)) == pytest.approx((0.5, 12**-0.5), abs=1e-3)


def test_an_inequality_binds_the_recourse():
    relaxed = relax(two_stage(cost=z, not_negative=[z - y * y]), 2)
    assert 1 / 3 - 1e-5 < relaxed.bound <= 1 / 3


def test_an_infeasible_problem_gives_no_bound():
    with pytest.raises(SolverError, match="Infeasible"):
        relax(two_stage(cost=z, not_negative=[z - y - 2]), 1)


@given(st.lists(st.frozensets(st.sampled_from("abcdefghijkl"), min_size=1, max_size=3), min_size=1))
def test_cliques_cover_every_set_with_the_running_intersection_property(together):
    found = cliques(together)
    assert all(any(group <= clique for clique in found) for group in together)
    for k in range(1, len(found)):
        shared = found[k] & frozenset().union(*found[:k])
        assert any(shared <= earlier for earlier in found[:k])


def test_a_chain_keeps_small_cliques():
    links = [frozenset(pair) for pair in pairwise("abcdef")]
    assert set(cliques(links)) == set(links)
