import math
import pickle

import mpmath as mp
import numpy as np
import pytest

import relang as rl
from tests.oracles import close


@pytest.mark.parametrize("mode", [0, 3, 10])
def test_a_triangle_keeps_its_digits_at_both_ends(mode):
    life, gap = rl.triangular(0, mode, 10), 2.0**-40
    assert life.unreliability(gap) == close(gap**2 / (10 * mode) if mode else gap / 5)
    assert life.reliability(10 - gap) == close(gap**2 / (10 * (10 - mode)) if mode < 10 else gap / 5)
    levels = np.array([1e-30, 0.3, 0.9])
    assert life.unreliability(life.quantile(levels)) == close(levels)
    assert (life.quantile(0), life.quantile(1)) == (0, 10)


@pytest.mark.parametrize("mean", [0, 4, 60])
def test_a_normal_keeps_its_digits_next_to_the_cut(mean):
    life = rl.normal(mean, 3)
    for t in (1e-30, 1e-9, 0.1, 1.0, 5.0):
        with mp.workdps(80):
            start = -mp.mpf(mean) / 3
            exact = float((mp.ncdf(start + mp.mpf(t) / 3) - mp.ncdf(start)) / mp.ncdf(-start))
        assert life.unreliability(t) == close(exact, 1e-11)
        assert life.quantile(exact) == close(t, 1e-9)


@pytest.mark.parametrize("place", [{"mu": math.log(20)}, {"median": 20}, {"mean": 20 * math.exp(0.125)}])
@pytest.mark.parametrize(
    "spread",
    [
        {"sigma": 0.5},
        {"error_factor": math.exp(0.5 * 1.64485362695147)},
        {"sd": 20 * (math.e**0.5 - math.e**0.25) ** 0.5},
    ],
)
def test_every_way_to_state_a_lognormal(place, spread):
    life = pickle.loads(pickle.dumps(rl.lognormal(**place, **spread)))
    assert (life.mu, life.sigma) == close((math.log(20), 0.5), 1e-12)


@pytest.mark.parametrize(
    "law",
    [
        "uniform(4, 4)",
        "triangular(4, 4, 4)",
        "normal(4, 0)",
        "lognormal(mean = 4, sd = 0)",
        "lognormal(median = 4, error_factor = 1)",
        "1 + fixed(3)",
    ],
)
def test_no_spread_is_a_fixed_time(law):
    assert rl.loads("").eval(law).key() == rl.fixed(4).key()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("uniform(2 d, 12 h)", "`high` must not be less than `low`"),
        ("triangular(2, 14, 12)", "`high` must not be less than `mode`"),
        ("uniform(-1, 2)", "zero or more"),
        ("uniform(1/h, 2)", "must be a time"),
        ("normal(4, -1)", "zero or more"),
        ("erlang(2.5, 10)", "whole number"),
        ("lognormal(mean = 24)", "just one of `sigma`"),
        ("lognormal(3, 1, mean = 24)", "just one of `mu`"),
        ("lognormal(mean = 24/h, sd = 1)", "must be a time"),
        ("lognormal(median = 20, error_factor = 0.5)", "1 or more"),
        ("lognormal(3, 0)", "positive"),
        ("fit(normal, [1, 2, 4])", "cannot be fitted"),
        ("2/h + uniform(1, 2)", "cannot add a rate"),
        ("uniform(1, 2) + -1", "zero or more"),
        ("uniform(1, 2) + unit(mtbf = 1)", "not a unit"),
        ("uniform(1, 2) - 1", "needs numbers"),
        ("unit(mtbf = 1, mttr = -1)", "mttr"),
    ],
)
def test_bad_input_is_named(text, message):
    with pytest.raises(rl.RelangError, match=message):
        rl.loads("").eval(text)


def test_a_model_keeps_its_own_names():
    model = rl.loads(
        "uniform(x) = 2 * x; erlang = 3; M = markov { states normal, bad; normal -> bad : 1; bad -> normal : 3 }"
    )
    assert model.eval("uniform(erlang) * probability(M.normal)") == close(4.5)


def test_a_repair_of_no_time():
    pump = rl.unit(mtbf=100, mttr=0)
    assert (pump.availability(), pump.unavailability(50), pump.mean_unavailability(50), pump.mttr()) == (1, 0, 0, 0)
    assert (pump.mtbf(), pump.mttf(), pump.failure_frequency(3), pump.expected_failures(50)) == close(
        (100, 100, 0.01, 0.5)
    )
    assert rl.unit(rl.erlang(2, 1), mttr=0).expected_failures(3) == close(1.5 + math.expm1(-6) / 4, 1e-6)
    assert rl.unit(rl.fixed(10), mttr=0).expected_failures(30) == close(3)
    tested = [rl.unit(mtbf=100, test_interval=10, **repair).unavailability() for repair in ({}, {"mttr": 0})]
    assert tested[0] == tested[1]


def test_redundant_units_that_are_repaired_at_once():
    worn = rl.copies(rl.unit(rl.weibull(2, 100), mttr=0), 3)
    assert (rl.kofn(2, worn).mttf(), rl.kofn(2, worn).reliability(1e6)) == (math.inf, 1)
    assert rl.series(rl.kofn(2, worn), rl.parallel(worn[0], rl.series(worn))).mttf() == close(worn[0].mttf())

    def plant(mttr):
        brief, slow = rl.copies(rl.unit(mtbf=70, mttr=mttr), 2), rl.copies(rl.unit(mtbf=100, mttr=5), 2)
        block = rl.kofn(3, brief, slow, rl.series(brief[0], rl.unit(p=0.9)))
        return [block.mttf(), block.unreliability(50)]

    assert plant(0) == close(plant(1e-11))
    assert rl.parallel(rl.unit(mtbf=100, mttr=0), rl.unit(mtbf=100, mttr=5)).mttf() == close(2200)
