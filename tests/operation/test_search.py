from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twophase.operation.search import LineSearch

places = st.floats(-4, 4)


def search(optimum, low, high):
    def attempt(x):
        return SimpleNamespace(
            x=x, cost_eur_h=np.cosh(x - optimum), violation=max(low - x, x - high)
        )

    return LineSearch(attempt, -3, 3)


@settings(max_examples=200)
@given(places, st.floats(-4, 2.9), st.floats(0.002, 5), places)
def test_the_optimum_or_the_nearest_limit_is_found(optimum, low, width, start):
    high = max(low, -3) + width
    searching = search(optimum, low, high)
    best, ends = searching.cheapest(start), [max(low, -3), min(high, 3)]
    assert best.violation <= 0
    assert best.x == pytest.approx(np.clip(optimum, *ends), abs=3e-3)
    assert [trial.x for trial in searching.extremes()] == pytest.approx(ends, abs=3e-5)


def test_where_limits_exclude_each_other_the_least_violation_comes_back():
    best = search(0, low=2, high=1).cheapest(-2)
    assert (best.x, best.violation) == pytest.approx((1.5, 0.5), abs=1e-3)
