"""The simulator against another simulator, a benchmark exercise and measurements."""

import pytest

validation = pytest.importorskip("experiments.validation", reason="it needs pandapipes")


@pytest.mark.parametrize("name", validation.NETWORKS)
def test_pandapipes_agrees(name):
    worst = validation.against_pandapipes(validation.sample_network(**validation.NETWORKS[name]))
    assert worst["flow_percent"] < 0.01
    assert worst["pressure_drop_percent"] < 0.01
    assert worst["temperature_k"] < 0.001
    assert worst["pressure_bar"] < 0.01  # pandapipes counts the weight of the air as well


def test_destest_is_met_within_the_spread_of_its_tools(data):
    table = validation.against_destest(data)
    assert table.at_553_kg_h.between(table.tools_lowest, table.tools_highest).all()


def test_verbier_is_met(data):
    errors = validation.against_verbier(data)
    assert errors.filter(like="return at plant").abs().tolist() == pytest.approx([0, 0], abs=1)
    assert abs(errors["substation inlet, median, K"]) < 0.2
    assert errors.filter(like="percentile").abs().max() < 3
