import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twophase import InputError
from twophase.operation.load import LEAST_SHARE, POINTS, Load


def test_a_uniform_load_has_the_moments_of_its_interval():
    load = Load.of("uniform:0.5:1")
    for power in range(2 * POINTS):
        exact = 2 * (1 - 0.5 ** (power + 1)) / (power + 1)
        assert load.weights @ load.shares**power == pytest.approx(exact)
    assert (load.shares[0], load.shares[-1]) == (0.5, 1)


@given(st.integers(0, 1000), st.integers(1, 8760), st.sampled_from([1, 2, 12]))
def test_samples_keep_their_moments_and_their_range(seed, count, digits):
    random = np.random.default_rng(seed)
    samples = (0.1 + random.beta(1, 4, count)).round(digits)
    hours = random.uniform(1, 9, count)
    load = Load.of(samples, hours)
    assert len(load.shares) <= POINTS + 2
    assert load.shares[[0, -1]] == pytest.approx([samples.min(), samples.max()])
    for power in range(2 * POINTS):
        exact = np.average(samples**power, weights=hours)
        assert load.weights @ load.shares**power == pytest.approx(exact)


def test_a_sample_that_never_happens_need_not_be_served():
    assert Load.of([0.4, 1.5], [10, 0]).shares.tolist() == [0.4]


def test_an_hour_without_load_keeps_the_network_warm():
    assert Load.of([0, 1]).shares.tolist() == [LEAST_SHARE, 1]


@pytest.mark.parametrize(
    ("load", "hours", "words"),
    [
        *(
            (text, None, "uniform:LOW:HIGH")
            for text in ("uniform", "uniform:1:0.5", "uniform:50:100", "uniform:-1:1", "normal:0:1")
        ),
        ("uniform:0:0", None, "0 < HIGH"),
        ("uniform:nan:1", None, "uniform:LOW:HIGH"),
        ("uniform:0:1", [1], "without samples"),
        ([], None, "no load"),
        ([0, 0], None, "no load"),
        ([0.5, np.nan], None, r"load\[1\] is nan"),
        ([50, 100], None, "not kW or per cent"),
        ([[1, 1], [1, 1]], None, "one list of numbers"),
        (["low"], None, "one list of numbers"),
        ([0.5, 1], [1], "2 samples have 1 hours"),
        ([0.5, 1], [1, -1], r"hours\[1\] is -1"),
    ],
)
def test_a_bad_load_is_named(load, hours, words):
    with pytest.raises(InputError, match=words):
        Load.of(load, hours)
