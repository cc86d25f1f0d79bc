import math
import pickle

import casadi
import numpy as np
import pytest

import twophase
from twophase import InputError, Penalization, Penalty
from twophase.sizing.nlp.penalization import BUILT_IN, UNPENALIZED, ramp, stages_of
from twophase.sizing.nlp.windows import Windows
from twophase.sizing.problem import SizeTable

DIAMETERS = np.array([0.02, 0.03, 0.05])
X = np.linspace(0, 1, 21)


def everywhere(function, schedule, sizes=2, name="own"):
    penalty = Penalty(function, schedule)
    return Penalization(
        name=name, pressure_loss=penalty, heat_loss=penalty, cost=penalty, sizes=sizes
    )


def windows(sizes):
    table = np.tile(DIAMETERS, (len(X), 1))
    return Windows(SizeTable(table, table, table), np.tile(np.arange(sizes), (len(X), 1)))


def seen(method):
    return windows(method.sizes).sizes(X, stages_of(method)[-1])


def tanh(x, a):
    return np.tanh(4 * (x - a)) / np.tanh(4) + a


@pytest.mark.parametrize(
    ("name", "pressure", "others"),
    [
        ("ramp_1", X / (1 - 0.87 * (1 - X)), X / (1 - 0.87 * (1 - X))),
        ("ramp_2", X / (1 + 6 * (1 - X)), X / (1 - 0.87 * (1 - X))),
        ("th_1", tanh(X, 0), tanh(X, 0)),
        ("th_2", tanh(X, 1), tanh(X, 0)),
    ],
)
def test_two_sizes_follow_the_papers_tables(name, pressure, others):
    sizes = seen(BUILT_IN[name])
    assert sizes.diameter_m == pytest.approx(0.02 + 0.01 * pressure)
    assert sizes.loss_w_mk == pytest.approx(0.02 + 0.01 * others)
    assert sizes.cost_eur_m == pytest.approx(0.02 + 0.01 * others)


def equation_17(function):
    d = 0.02 + 0.03 * X
    lower, upper = function((d - 0.02) / 0.01), function((d - 0.03) / 0.02)
    at_most_1 = (1 + lower * np.exp(-3 * (lower - 1))) / (1 + np.exp(-3 * (lower - 1)))
    return 0.02 + 0.01 * at_most_1 + 0.02 * upper / (1 + np.exp(-3 * upper))


@pytest.mark.parametrize(
    ("method", "function"),
    [
        (BUILT_IN["th_3"], lambda x: tanh(x, 0)),
        (BUILT_IN["th_4"], lambda x: tanh(x, 1)),
        (everywhere(lambda x, q: x**q, [3], 3), lambda x: x**3),
        # These fall, or have a pole, on one side: there they go on as their tangent.
        (everywhere(lambda x, q: x**q, [2], 3), lambda x: np.maximum(x, 0) ** 2),
        (everywhere(ramp, [6], 3), lambda x: np.where(x > 1, 7 * x - 6, x / (7 - 6 * x))),
    ],
)
def test_three_sizes_follow_equation_17(method, function):
    assert seen(method).diameter_m == pytest.approx(equation_17(function))


@pytest.mark.parametrize("name", ["ramp_2", "th_1", "th_4"])
def test_positions_are_moved_to_show_the_same_diameter(name):
    frames, curves = windows(BUILT_IN[name].sizes), stages_of(BUILT_IN[name])[-1]
    wanted = np.linspace(0.021, 0.029, len(X))
    found = frames.sizes(frames.position_for(wanted, curves), curves).diameter_m
    assert found == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, q: 0.5 * x, "maps 0 to 0 and 1 to 0.5"),
        (lambda x, q: x + (q - 1) * (1 - x), "with q = 2.* maps 0 to 1 and"),
        (lambda x, q: math.tanh(q * x) / math.tanh(q), "cannot be differentiated.*np.tanh"),
        (lambda x, q: x if x > 0.5 else x**q, "cannot be differentiated"),
        (lambda x, q: float(x), "cannot be differentiated"),
        (lambda x, q: round(x), "cannot be differentiated"),
        (lambda x, q: min(1, q * x), "cannot be differentiated"),
        (lambda x, q: np.interp(x, [0, 0.5, 1], [0, 0.1, 1]), "cannot be differentiated"),
        (lambda x, q: np.floor(x + 0.5), "jumps at x = 0.5"),
        (lambda x, q: np.floor(x), "jumps at x = 1"),
        (lambda x, q: np.sign(x), "jumps at x = 0"),
        (lambda x, q: x / (1 - 1.43 * (1 - x)), "jumps at x = 0.301"),
        (lambda x, q: casadi.fmin(q * x, 1), "with q = 2.* kink at x = 0.5"),
        (lambda x, q: np.sqrt(x - 0.2), "not a finite number at x = 0"),
        (lambda x, q: np.tanh((q - 1) * x) / np.tanh(q - 1), "with q = 1.* not a finite number"),
        (lambda x, q: math.nan, "not a finite number"),
        (lambda x: x, "two numbers x and q"),
        (lambda x, q: None, "return one number"),
        ("ramp", "not callable"),
    ],
)
def test_an_unfit_function_is_refused_with_its_fault(function, message):
    with pytest.raises(InputError, match=message):
        Penalty(function, [1, 2])


@pytest.mark.parametrize(
    "function",
    [
        lambda x, q: np.tanh(300 * q * x) / np.tanh(300 * q),
        lambda x, q: 0.5 + np.tanh(200 * q * (x - 0.5)) / 2,
        lambda x, q: np.sin(np.pi / 2 * x) ** q,
        lambda x, q: (np.exp(q * x) - 1) / (np.exp(q) - 1),
        lambda x, q: np.power(x, q),
        lambda x, q: casadi.if_else(x < 0.5, 2 * x**2, 1 - 2 * (1 - x) ** 2),
    ],
)
def test_steep_and_piecewise_smooth_functions_count_as_written(function):
    expected = [0.02 + 0.01 * float(function(x, 2)) for x in X.tolist()]
    assert seen(everywhere(function, np.array([1, 2]))).diameter_m == pytest.approx(expected)


@pytest.mark.parametrize("schedule", [[], 3, "123", [1, math.nan], [1, None]])
def test_a_schedule_is_a_list_of_numbers(schedule):
    with pytest.raises(InputError, match="one q for each stage"):
        Penalty(ramp, schedule)


def test_all_faults_of_a_penalization_come_in_one_error():
    short, long = Penalty(ramp, [0]), Penalty(ramp, [0, 2])
    with pytest.raises(InputError) as caught:
        Penalization(name=" ", pressure_loss=short, heat_loss=long, cost=ramp, sizes=4)
    assert [problem.cause for problem in caught.value.problems] == [
        "the penalization's name is ' '",
        "sizes is '4'",
        "cost is not a Penalty",
        "the schedules differ in length: pressure_loss has 1, heat_loss has 2",
    ]


def test_a_lambda_survives_pickling():
    method = pickle.loads(pickle.dumps(everywhere(lambda x, q: x**q, [1, 3])))
    assert seen(method).diameter_m == pytest.approx(0.02 + 0.01 * X**3)
    assert float(method.cost.function(0.5, 3)) == 0.125


@pytest.fixture(scope="module")
def hamlet():
    return twophase.generate(12, seed=3)


def test_a_copy_of_a_built_in_gives_its_design(hamlet):
    own = everywhere(lambda x, q: x / (1 + q * (1 - x)), [0, -0.67, -0.87])
    mine, theirs = (twophase.design(hamlet, method) for method in (own, "ramp_1"))
    assert mine.summary["method"] == "own"
    assert mine.pipes["dn"].tolist() == theirs.pipes["dn"].tolist()
    assert mine.summary["sizing"]["iterations"] == theirs.summary["sizing"]["iterations"]


@pytest.mark.parametrize("sizes", [2, 3])
@pytest.mark.parametrize("dear", [lambda x, q: 1 - (1 - x) ** q, lambda x, q: x ** (1 / q)])
def test_simp_converges_to_a_design_that_holds(hamlet, sizes, dear):
    weak, costly = Penalty(lambda x, q: x**q, [1, 1.5, 3]), Penalty(dear, [1, 1.5, 3])
    simp = Penalization(name="simp", pressure_loss=weak, heat_loss=costly, cost=costly, sizes=sizes)
    design = twophase.design(hamlet, simp)
    assert design.summary["sizing"]["status"] == "optimal"
    assert design.feasible


def test_the_unpenalized_diameter_is_the_variable():
    assert seen(UNPENALIZED).diameter_m == pytest.approx(0.02 + 0.01 * X)
