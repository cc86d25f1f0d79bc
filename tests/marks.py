"""Further cases of a test are marked `slow`, so that the default run stays short."""

import pytest


def seeds(quick, slow):
    more = [pytest.param(seed, marks=pytest.mark.slow) for seed in slow]
    return pytest.mark.parametrize("seed", [*quick, *more])
