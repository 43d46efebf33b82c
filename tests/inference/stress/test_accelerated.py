"""Accelerated fits, against likelihoods written out with SciPy and against closed forms."""

import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import relang as rl
from relang.inference.stress.paced_lives import hastened
from relang.inference.stress.stress_checks import p_values

K = 8.617333262e-5
LIFE_UNDER = {
    "arrhenius": lambda s, e: np.exp(e / K / (s + 273.15)),
    "eyring": lambda s, e: np.exp(e / K / (s + 273.15)) / (s + 273.15),
    "power": lambda s, n: s**-n,
    "exponential": lambda s, c: np.exp(-c * s),
}
LIVES = [
    rl.exponential(1e-3),
    rl.weibull(2, 1000),
    rl.weibull3(2.5, 800, 300),
    rl.modified_weibull(0.01, 0.5, 2e-3),
    rl.inverse_weibull(2, 700),
    rl.exponentiated_weibull(2, 800, 1.5),
    rl.burr12(2, 1.5, 1000),
    rl.chacko(-1.5, 1, 400),
    rl.bathtub(5e-4, 200, 1e-5, 900, power=2),
    rl.lognormal(6.5, 0.7),
    rl.gamma(3, 300),
    rl.generalized_gamma(2, 600, 1.5),
    rl.generalized_lindley(1, 1.5, 500),
    rl.loglogistic(3, 800),
    rl.gompertz(3e-4, 2e-3),
]
OVEN = {
    60: rl.lifedata(survivors={4000: 10}),
    85: rl.lifedata([2310, 3480, 3890], {4000: 12, 0: 1}),
    105: rl.lifedata({690: 1, 1120: 2, 1880: 1, 2760: 1, 3350: 1}, {4000: 3}),
    125: rl.lifedata([210, 340, 470, 560, 690, 810, 960, 1180, 1420, 1790]),
}
TEXT = """
tests = {[80, 10]: lifedata([950, 1800, 2600], {3000: 3}), [120, 10]: [130, 210, 390], [120, 20]: [30, 50, 99]}
f = fit(exponential, tests, law = ["arrhenius", "power"])
"""


def ideal(shape, scale, count=30):
    return scale * (-np.log1p(-(np.arange(count) + 0.5) / count)) ** (1 / shape)


def cautions(compute):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        compute()
    return " | ".join(str(one.message) for one in caught)


@pytest.mark.parametrize("life", LIVES, ids=lambda life: life.name)
def test_a_pace_stretches_the_time_of_every_family(life):
    faster, times = type(life)(**hastened(type(life), life.arguments(), math.log(3))), np.array([50.0, 200, 500])
    assert faster.H(times) == pytest.approx(life.H(3 * times), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("life", LIVES, ids=lambda life: life.name)
def test_every_family_finds_the_truth_in_ideal_data(life):
    lives = life.quantile((np.arange(200) + 0.5) / 200)
    held = {name: getattr(life, name) for name in {"bathtub": ["t1", "t2"]}.get(life.name, [])}
    found = rl.fit(life.name, {s: lives / s**2 for s in (1, 2, 4)}, law="power", **held)
    assert found.exponent == pytest.approx(2, abs=0.01 if held else 1e-5)
    assert rl.at_stress(found, 0.5).quantile(0.3) == pytest.approx(4 * life.quantile(0.3), rel=0.02)


@pytest.mark.parametrize("law", LIFE_UNDER)
def test_each_law_with_every_kind_of_censoring_is_at_the_top_of_the_plain_likelihood(law):
    tests = {
        40: rl.lifedata(survivors={900: 5}),
        60: rl.lifedata(survivors={900: 4}, intervals=[[0, 400, 1], [400, 900, 3]]),
        90: rl.lifedata([150, 260, 410], [500], entered=100),
    }

    def loglik(shape, scale, slope):
        at = {s: scale * LIFE_UNDER[law](s, slope) / LIFE_UNDER[law](40, slope) for s in tests}
        low, middle, high = stats.weibull_min.sf([[100], [400], [500], [900]], shape, scale=list(at.values())).T
        inspected = 4 * np.log(middle[3]) + np.log(1 - middle[1]) + 3 * np.log(middle[1] - middle[3])
        late = stats.weibull_min.logpdf([150, 260, 410], shape, scale=at[90]).sum() + np.log(high[2] / high[0] ** 4)
        return 5 * np.log(low[3]) + inspected + late

    found = rl.fit(rl.weibull, tests, law=law)
    top = found.parameters.estimate
    assert found.loglik == pytest.approx(loglik(*top), abs=1e-9)
    assert all(loglik(*top * (1 + nudge)) < found.loglik for nudge in 1e-4 * np.vstack([np.eye(3), -np.eye(3)]))
    assert rl.acceleration(found, 90, 30) == pytest.approx(LIFE_UNDER[law](30, top[2]) / LIFE_UNDER[law](90, top[2]))


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("held", [{}, {"activation_energy": 0.5}])
def test_the_regression_agrees_with_the_general_search(family, held):
    tests = {(celsius, 10): lives for celsius, lives in OVEN.items()} | {(105, 20): [200, 450, 800]}
    lives = rl.fit(family, tests, law=["eyring", "power"], **held)._lives
    fast, general = lives.by_regression(), lives.by_search()
    assert fast.values == pytest.approx(general.values, rel=1e-6)
    assert fast.loglik == pytest.approx(general.loglik, abs=1e-9)
    assert fast.covariance == pytest.approx(general.covariance, rel=1e-3, abs=1e-7)


def test_the_tests_of_law_and_shape_match_separate_fits(monkeypatch):
    tests = {1: ideal(2, 100, 8), 2: ideal(3, 70, 8), 4: ideal(2, 20, 8)}
    found = rl.fit(rl.weibull, tests, law="power")

    def with_shape(**held):
        return sum(rl.fit(rl.weibull, lives, **held).loglik for lives in tests.values())

    common = -optimize.minimize_scalar(lambda shape: -with_shape(shape=shape), (2, 2.5), tol=1e-5).fun
    of_law = stats.chi2.sf(2 * (common - found.loglik) * (1 - 4 / 24), 1)
    of_shape = stats.chi2.sf(2 * (with_shape() - common) / (1 + 2 / 8), 2)
    assert p_values(found._lives, found.maximum) == pytest.approx((of_law, of_shape), rel=1e-6)
    monkeypatch.setattr(found._lives.__class__, "by_regression", lambda self: None)
    assert p_values(found._lives, found.maximum) == pytest.approx((of_law, of_shape), rel=1e-6)


def test_a_known_activation_energy_needs_one_level():
    found = rl.fit(rl.exponential, {125: rl.lifedata([400, 600], {1000: 9})}, law="arrhenius", activation_energy=0.7)
    use, factor = rl.at_stress(found, 55), math.exp(0.7 / K * (1 / 328.15 - 1 / 398.15))
    assert use.rate == pytest.approx(2 / 10_000 / factor)
    assert use.parameters.standard_error == pytest.approx([use.rate / math.sqrt(2)], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "name"), [("weibull", "scale"), ("lognormal", "mu"), ("gompertz", "growth")])
def test_intervals_at_a_stress_are_those_of_a_fit_whose_reference_is_there(family, name):
    use = rl.at_stress(rl.fit(family, OVEN, law="arrhenius"), 50)
    there = rl.fit(family, OVEN | {50: rl.lifedata(survivors=[0])}, law="arrhenius")
    assert getattr(use, name) == use.fields()[name] == pytest.approx(getattr(there, name), rel=1e-5)
    assert use.covariance == pytest.approx(there.covariance, rel=1e-3)
    assert rl.interval(use, name, method="profile") == pytest.approx(rl.interval(there, name, method="profile"), 1e-5)


def test_a_held_scale_stays_at_the_reference():
    found = rl.fit(rl.weibull, OVEN, law="arrhenius", scale=3e4)
    use = rl.at_stress(found, 50)
    assert use.scale == pytest.approx(3e4 * rl.acceleration(found, 60, 50))
    ends = [rl.interval(one, "activation_energy", method="profile") for one in (use, found)]
    assert ends[0] == pytest.approx(ends[1])


def test_a_bootstrap_at_a_stress_is_of_the_parameter_there():
    found = rl.fit(rl.weibull, OVEN, law="arrhenius")
    use = rl.at_stress(found, 125)
    low, high = rl.interval(use, "scale", method="bootstrap", runs=20, seed=1)
    assert use.scale / 2 < low < use.scale < high < 2 * use.scale


def test_a_lifetime_at_a_stress_follows_new_values_and_pickles():
    use = pickle.loads(pickle.dumps(rl.at_stress(rl.fit(rl.weibull, OVEN, law="arrhenius"), 50)))
    flat = use.with_values({"activation_energy": 0.0, "scale": 7.0})
    assert (flat.scale, flat.accelerated.scale, flat.undrawn.scale) == (7, 7, use.scale)
    assert rl.fit(rl.weibull, use.data).scale == pytest.approx(use.scale)


def test_a_model_takes_lists_as_keys():
    model = rl.loads(TEXT + "volts = [key[1] for key in tests]; sizes = tests[[80, 10]].n; n = f.exponent")
    assert (list(model["volts"]), model["sizes"]) == ([10, 10, 20], 6)
    assert model["n"] == pytest.approx(math.log2(730 / 179))


@pytest.mark.slow
def test_all_stresses_share_one_draw():
    ratio = "mttf(at_stress(f, [60, 10])) / mttf(at_stress(f, [120, 20]))"
    model = rl.loads(
        TEXT + f"a = uncertainty({ratio}, runs = 100, seed = 1)\n"
        "b = uncertainty(acceleration(f, [120, 20], [60, 10]), runs = 100, seed = 1)"
    )
    for field in ("value", "low", "high", "median", "mean", "sd"):
        assert model["a"][field] == pytest.approx(model["b"][field])
    assert model["a"].low < model["a"].value / 2


@pytest.mark.slow
def test_fits_that_differ_only_in_a_held_energy_keep_their_own_when_drawn():
    model = rl.loads(
        'life(e) = at_stress(fit(exponential, {100: [5, 9, 14]}, law = "arrhenius", activation_energy = e), 80)\n'
        "u = uncertainty(life(0.9).activation_energy - life(0.4).activation_energy, runs = 40, seed = 1)"
    )
    assert (model["u"].low, model["u"].high) == pytest.approx((0.5, 0.5))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:approximate")
def test_confidence_through_a_stress_is_the_profile_interval_there():
    model = rl.loads(
        TEXT + 'g = at_stress(f, [60, 8]); c = confidence(mttf(g)); i = interval(g, "rate", method = "profile")'
    )
    assert [1 / model["c"].high, 1 / model["c"].low] == pytest.approx(model["i"], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("failures", [[], [410, 870]])
def test_a_known_law_gives_the_chi_squared_bound_with_or_without_failures(failures):
    model = rl.loads(
        f"tests = {{125: lifedata({failures}, {{1000: 75}}), 150: lifedata(survivors = {{500: 20}})}}\n"
        'f = fit(exponential, tests, law = "arrhenius", activation_energy = 0.7)\n'
        'c = confidence(at_stress(f, 55).rate + at_stress(f, 70).rate, 0.6, side = "upper", method = "exact")'
    )
    life = {celsius: LIFE_UNDER["arrhenius"](celsius, 0.7) for celsius in (55, 70, 125, 150)}
    wear = (75_000 + sum(failures)) / life[125] + 10_000 / life[150]
    bound = stats.chi2.ppf(0.6, 2 * len(failures) + 2) / (2 * wear)
    assert model["c"].high == pytest.approx(bound * (1 / life[55] + 1 / life[70]), rel=1e-5, abs=0)


def test_families_are_ranked_under_a_law():
    table = rl.compare_fits(OVEN, ["exponential", "weibull"], law="arrhenius")
    assert list(table.family) == ["weibull", "exponential"]
    assert table.aic[0] == pytest.approx(6 - 2 * rl.fit(rl.weibull, OVEN, law="arrhenius").loglik)


def test_a_repeated_law_numbers_its_parameters():
    tests = {(a, b): ideal(2, 100 / a**2 / b**3, 5) for a, b in ((1, 1), (2, 1), (1, 2))}
    found = rl.fit(rl.weibull, tests, law=["power", "Power"])
    assert (found.exponent_1, found.exponent_2) == pytest.approx((2, 3))


@pytest.mark.parametrize(
    ("tests", "words"),
    [
        ({60: ideal(1, 900), 80: ideal(4, 300)}, "shape of weibull differs"),
        ({60: ideal(2, 900), 80: ideal(2, 800), 100: ideal(2, 90)}, "fits the levels of stress badly"),
        ({60: rl.lifedata(survivors={9000: 30}), 80: ideal(2, 300), 100: ideal(2, 150)}, "stress badly"),
        ({333: ideal(2, 900), 353: ideal(2, 300)}, "if they are kelvins"),
        ({60: ideal(2, 300), 80: ideal(2, 900)}, "heat lengthens life"),
    ],
)
def test_doubtful_fits_warn(tests, words):
    assert words in cautions(lambda: rl.fit(rl.weibull, tests, law="arrhenius"))
    assert words in cautions(lambda: rl.compare_fits(tests, ["weibull"], law="arrhenius"))


def test_only_far_predictions_warn():
    found = rl.fit(rl.weibull, OVEN, law="arrhenius")
    assert not cautions(lambda: [rl.at_stress(found, celsius) for celsius in (25, 90, 150)])
    assert "far outside" in cautions(lambda: rl.at_stress(found, -100))
    assert "more than 1,000" in cautions(lambda: rl.acceleration(found, 125, -40))
    assert "write 24.85" in cautions(lambda: rl.at_stress(found, 298))


@pytest.mark.parametrize(
    ("tests", "law", "words"),
    [
        ({80: [1, 2]}, "power", "the test is at one level"),
        ({80: [1, 2], 60: rl.lifedata(survivors=[9])}, "power", "all the failures are at one level"),
        ({80: rl.lifedata(survivors=[9]), 60: rl.lifedata(survivors=[9])}, "power", "no failure"),
        ({(1, 2): [8, 9], (2, 4): [3, 5], (4, 8): [1, 2]}, ["power", "power"], "change in step"),
        ({(1, 2): [8, 9], (2, 2): [3, 5]}, ["power", "exponential"], "`coefficient` never changes"),
        ({1: [8], 2: [3]}, "power", "no finite maximum"),
        ({1: rl.lifedata([3, 5]), 2: rl.lifedata(intervals=[[0, 2, 4]])}, "power", "no finite maximum"),
        (OVEN, None, "need a `law`"),
        (OVEN, "arhenius", "`law` must be"),
        (OVEN, ["arrhenius", "power"], "has 1 number, but the fit has 2 laws"),
        ({-300: [8, 9], 20: [3, 5]}, "eyring", "absolute zero"),
        ({0: [8, 9], 20: [3, 5]}, "power", "positive stress"),
        ({"old": [8, 9], "new": [3, 5]}, "power", "must be a number"),
        ({1: [8, 9], (1,): [3, 5]}, "power", "stands twice"),
        ({}, "power", "empty"),
        ([8, 9], "power", "a map from each stress"),
    ],
)
def test_what_cannot_be_fitted_is_refused(tests, law, words):
    with pytest.raises(rl.RelangError, match=words):
        rl.fit(rl.weibull, tests, law=law)


@pytest.mark.parametrize("use", [rl.unit, rl.series])
def test_an_accelerated_fit_is_no_lifetime(use):
    with pytest.raises(rl.RelangError, match="at_stress"):
        use(rl.fit(rl.weibull, OVEN, law="arrhenius"))
