import math

import numpy as np
import pytest
from scipy import optimize, stats

import relang as rl
from relang.solvers.optimise.newton import climb
from tests.conftest import ROOT
from tests.oracles import close

TRUTHS = [
    rl.exponential(0.01),
    rl.weibull(1.7, 80),
    rl.weibull3(2.2, 80, 30),
    rl.modified_weibull(0.06, 0.4, 0.02),
    rl.inverse_weibull(2.7, 80),
    rl.exponentiated_weibull(1.7, 80, 0.5),
    rl.burr12(2.5, 0.8, 80),
    rl.chacko(-1.6, 1.5, 40),
    rl.lognormal(4, 0.6),
    rl.gamma(1.7, 80),
    rl.generalized_gamma(1.6, 80, 1.3),
    rl.loglogistic(2.7, 80),
    rl.gompertz(0.004, 0.03),
]


def messy(truth, n, seed):
    """Exact, right-, left- and interval-censored lives, some of which entered late."""
    lives = truth.sample(n, seed=seed)
    early, late = truth.quantile([0.15, 0.93])
    entered = np.where(np.arange(n) % 5 == 0, early, 0.0)
    lives, entered = lives[lives > entered], entered[lives > entered]
    inspected = np.arange(len(lives)) % 4 == 0
    low = np.where(lives > late, late, np.where(inspected, np.floor(lives / early) * early, lives))
    high = np.where(lives > late, np.inf, np.where(inspected, np.minimum(low + early, late), lives))
    return low, high, entered


@pytest.mark.parametrize("truth", TRUTHS, ids=lambda truth: truth.name)
def test_each_family_agrees_with_a_plain_search_in_any_unit(truth):
    low, high, entered = messy(truth, 1500, 3)
    family, names = type(truth), list(truth.arguments())

    def minus_loglik(values):
        try:
            life = family(*values)
        except rl.RelangError:
            return math.inf
        chances = np.where(low == high, life.density(low), life.reliability(low) - life.reliability(high))
        with np.errstate(divide="ignore"):
            return -np.log(chances / life.reliability(entered)).sum()

    found = rl.fit(family, rl.lifedata(intervals=np.column_stack([low, high]), entered=entered))
    plain = optimize.minimize(
        minus_loglik, list(truth.arguments().values()), method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
    )
    assert [getattr(found, name) for name in names] == close(plain.x.tolist(), 1e-4)
    assert found.loglik == close(-plain.fun, 1e-10)
    in_seconds = rl.fit(family, rl.lifedata(intervals=3600 * np.column_stack([low, high]), entered=3600 * entered))
    assert in_seconds.quantile([0.1, 0.9]) == close(3600 * found.quantile([0.1, 0.9]), 1e-6)


@pytest.mark.parametrize(
    ("truth", "held"),
    [
        (rl.generalized_lindley(0.03, 0.6), {"scale": 1}),
        (rl.bathtub(0.01, 10, 0.002, 60, power=3), {"t1": 10, "t2": 60}),
    ],
)
def test_families_with_held_parameters(truth, held):
    table = rl.fit(type(truth), truth.sample(2000, seed=1), **held).parameters
    assert all(abs(row.estimate - getattr(truth, row.name)) < 3.5 * row.standard_error for row in table)


def test_the_quick_weibull_fit_agrees_with_the_general_one():
    lives = rl.weibull(0.7, 1e4).sample(60, seed=2)
    quick, general = (
        rl.fit(rl.weibull, rl.lifedata(lives[lives < 9000], {9000: (lives >= 9000).sum()}, entered=age))
        for age in (0, 1e-200)
    )
    assert (quick.shape, quick.scale, quick.loglik) == close((general.shape, general.scale, general.loglik), 1e-8)
    assert quick.covariance == close(general.covariance, 1e-5)


def test_what_has_no_maximum_says_so():
    aarset = rl.load(ROOT / "models" / "aarset.rel")["data"]
    with pytest.raises(rl.RelangError, match="no finite maximum"):
        rl.fit(rl.exponentiated_weibull, aarset)
    with pytest.raises(rl.RelangError, match="slides onto the first failure"):
        rl.fit(rl.weibull3, rl.weibull3(0.6, 10, 50).sample(40, seed=1))
    with pytest.warns(rl.RelangWarning, match="boundary lam = 0"):
        assert rl.fit(rl.modified_weibull, rl.lognormal(0, 1).sample(80, seed=1)).lam == 0
    ranked = rl.compare_fits(aarset, [rl.exponentiated_weibull, "weibull", rl.modified_weibull])
    assert ranked.family.tolist() == ["modified_weibull", "weibull", "exponentiated_weibull"]
    assert "no finite maximum" in ranked.note[2]


@pytest.mark.filterwarnings("ignore:the maximum of")
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize(("survivors", "until"), [(20, 30), (996, 1e3), (10**6, 1e6)])
def test_few_early_failures_among_many_survivors(survivors, until, unit):
    failures = np.array([1, 2, 3, 5])
    data = rl.lifedata(unit * failures, {unit * until: survivors})
    weibull, modified = rl.fit(rl.weibull, data), rl.fit(rl.modified_weibull, data)
    assert (modified.lam, modified.b, modified.loglik) == close((0, weibull.shape, weibull.loglik), 1e-6)
    assert rl.fit(rl.exponential, data).rate * unit == close(4 / (11 + survivors * until), 1e-6)

    def minus_profile(growth):
        exposure = (np.expm1(growth * failures).sum() + survivors * np.expm1(growth * until)) / growth
        return 4 - 4 * math.log(4 / exposure / unit) - growth * failures.sum()

    best = optimize.minimize_scalar(minus_profile, bounds=(-5, -1e-3), options={"xatol": 1e-9})
    gompertz = rl.fit(rl.gompertz, data)
    assert (gompertz.growth * unit, gompertz.loglik) == close((best.x, -best.fun), 1e-6)


@pytest.mark.filterwarnings("ignore:the maximum of")
@pytest.mark.parametrize("family", [rl.burr12, rl.chacko], ids=lambda family: family.name)
def test_giving_up_hopeless_climbs_changes_no_fit(family, monkeypatch):
    def outcomes():
        tables = [rl.compare_fits(truth.sample(150, seed=1), [family]) for truth in TRUTHS[3:8:2]]
        return [(table.note[0], str(table.fit[0])) for table in tables]

    quick = outcomes()
    monkeypatch.setattr("relang.inference.likelihood.climb", lambda height, start, rival: climb(height, start))
    assert quick == outcomes()


def test_huge_counts_give_the_fit_of_their_shares():
    plain, huge = (rl.fit(rl.gamma, rl.lifedata({1: n, 2: 3 * n, 4: n})) for n in (1, 1e12))
    assert (huge.shape, huge.scale) == close((plain.shape, plain.scale), 1e-6)


def test_a_threshold_does_not_come_to_rest_on_the_first_failure():
    for lives in rl.weibull3(0.5, 1e3, 20).sample(60, seed=1).reshape(6, 10):
        with pytest.raises(rl.RelangError, match="slides onto the first failure"):
            rl.fit(rl.weibull3, rl.lifedata(lives, {lives.max(): 90}))


def test_a_threshold_may_peak_on_an_inspection():
    low, high, counts = np.array([[10, 20, 30], [20, 40, 6], [40, 80, 5], [80, 300, 7], [300, np.inf, 20]]).T
    data = rl.lifedata(survivors={15: 40}, intervals=np.column_stack([low, high, counts]))
    with pytest.warns(rl.RelangWarning, match="boundary location = 15"):
        found = rl.fit(rl.weibull3, data)
    assert all(rl.fit(rl.weibull3, data, location=at).loglik < found.loglik for at in (0, 10, 14.9, 15.1, 17, 19.9))


def test_a_local_maximum_below_a_limit_is_refused():
    lives = np.array([10, 11, 13, 14, 17, 19, 20, 24, 25, 29, 33, 41, 60, 95])
    logs = np.log(lives / 10)
    pareto = len(lives) * (math.log(1 / logs.mean()) - 1) - np.log(lives).sum()
    with pytest.raises(rl.RelangError, match=rf"`c` runs up without end \(loglik {pareto:.3f}"):
        rl.fit(rl.burr12, lives)


@pytest.mark.parametrize(
    "truth", [rl.weibull3(2.2, 80, 30), rl.gompertz(0.004, 0.03), rl.burr12(2.5, 0.8, 80)], ids=str
)
def test_the_covariance_is_the_inverse_of_the_information(truth):
    lives = truth.sample(400, seed=1)
    found = rl.fit(type(truth), lives)
    centre, steps = found.parameters.estimate, np.diag(1e-3 * found.parameters.standard_error)

    def bend(a, b):
        corners = [(i * j, type(truth)(*(centre + i * a + j * b))) for i in (1, -1) for j in (1, -1)]
        return sum(sign * np.log(life.density(lives)).sum() for sign, life in corners) / (4 * a.sum() * b.sum())

    assert found.covariance == close(np.linalg.inv([[-bend(a, b) for a in steps] for b in steps]), 1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::relang.RelangWarning")
def test_the_public_data_have_maxima_above_those_of_the_families_within(public_data):
    fitted = 0
    for path in sorted((public_data / "life").glob("*.csv")):
        try:
            data = rl.read_lifedata(path)
        except rl.RelangError:
            continue
        if data.exact.any() and not data.bracketed.any():  # one file has only survivors
            assert rl.fit(rl.gompertz, data).loglik >= rl.fit(rl.exponential, data).loglik - 1e-6
            assert rl.fit(rl.modified_weibull, data).loglik >= rl.fit(rl.weibull, data).loglik - 1e-6
            fitted += 1
    assert fitted > 20


def assert_covers(intervals, truth, level=0.9):
    hits = [low <= truth <= high for low, high in intervals]
    assert abs(np.mean(hits) - level) < 3.3 * math.sqrt(level * (1 - level) / len(hits))


@pytest.mark.parametrize(
    ("method", "runs"), [("wald", 600), ("profile", 120), pytest.param("bootstrap", 150, marks=pytest.mark.slow)]
)
def test_intervals_cover_at_their_level(method, runs):
    samples = rl.weibull(1.5, 100).sample(runs * 100, seed=4).reshape(runs, 100)
    fits = [rl.fit(rl.weibull, rl.lifedata(lives[lives < 120], {120: (lives >= 120).sum()})) for lives in samples]
    assert_covers([rl.interval(found, "shape", 0.9, method, runs=300, seed=1) for found in fits], 1.5)


def test_exact_inference_on_a_process_covers_even_in_small_samples():
    ages = 10 * np.random.default_rng(5).standard_exponential((250, 6)).cumsum(axis=1) ** (1 / 0.6)
    fits = [rl.fit(rl.power_law, rl.events(times[:5])) for times in ages]
    assert_covers([found.interval("shape", 0.9) for found in fits], 0.6)
    assert_covers([(0.05 - (p := rl.p_value(found, scale=10)), 0.95 - p) for found in fits], 0)
    ahead = [rl.next_failure(found, 0.9) for found in fits]
    assert_covers([(one.low - times[5], one.high - times[5]) for one, times in zip(ahead, ages, strict=True)], 0)
    assert np.mean([found.unbiased_shape for found in fits]) == close(0.6, 0.1)
    assert [rl.p_value(fits[0], scale=end) for end in fits[0].interval("scale")] == close([0.025, 0.975], 1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:approximate")
def test_predicted_counts_cover():
    rng, spans = np.random.default_rng(6), []
    for _ in range(200):
        times = 10 * rng.standard_exponential(300).cumsum() ** (1 / 0.8)
        coming = rl.predict_failures(rl.fit(rl.power_law, rl.events(times[times < 1000], end=1000)), 2500, 0.9)
        spans.append(np.array([coming.low, coming.high]) - ((times > 1000) & (times < 2500)).sum())
    assert_covers(spans, 0)


def test_grouped_counts_and_compound_fleets():
    grouped = rl.fit(rl.power_law, rl.events([100, 400], counts=[10, 10]))
    assert (grouped.shape, grouped.scale) == close((0.5, 1), 1e-7)
    rng = np.random.default_rng(7)
    sizes = rng.poisson(rng.gamma(3, 0.2, 300) * 10**1.5)
    fleet = rl.fit(rl.compound_power_law, [rl.events(np.sort(10 * rng.random(n) ** (1 / 1.5)), end=10) for n in sizes])
    k = optimize.minimize_scalar(
        lambda k: -stats.nbinom.logpmf(sizes, k, k / (k + sizes.mean())).sum(), bounds=(1, 9)
    ).x
    assert (fleet.k, rl.expected_failures(fleet, 10)) == close((k, sizes.mean()), 1e-5)
    assert fleet.shape == close(1.5, 0.05)


@pytest.mark.slow
def test_a_step_stress_study_covers():
    study = rl.step_stress_study(
        rl.burr12(1.4, 1.7), 300, 150, at=0.2, factor=1.6, end=1.2, held=["scale"], runs=100, seed=1
    )
    assert study.scheme.tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert (study.coverage > 0.87).all() and (abs(study.bias) < 0.15 * study.truth).all()


def test_estimates_that_assume_no_family():
    failures, survivors = [3, 3, 7, 12], [3, 9, 20]
    ours = rl.kaplan_meier(rl.lifedata(failures, survivors))
    theirs = stats.ecdf(stats.CensoredData(failures, right=survivors)).sf
    assert ours.reliability == close(theirs.evaluate(ours.time))
    assert ours.low == close(theirs.confidence_interval(method="log-log").low.evaluate(ours.time))
    with pytest.warns(rl.RelangWarning, match="entered later"):
        assert rl.kaplan_meier(rl.lifedata([5, 8], entered=[0, 6])).at_risk.tolist() == [1, 1]
    assert rl.ttt([1, 3, 4]).ttt == close([3 / 8, 7 / 8, 1])


def test_the_fit_command_prints_a_line_that_runs(command, run):
    ran = command("fit", ROOT / "models" / "returns.csv", "--family", "weibull", "--family", "exponential")
    expected = rl.fit(rl.weibull, rl.read_lifedata(ROOT / "models" / "returns.csv")).mttf()
    assert run(ran.out.splitlines()[-1] + "\nmttf(life)").values == [close(expected, 1e-6)]


def late_entry_maximum(failures, survivors, end, entered):
    """Of modified_weibull, by a search over a grid of `b`, with `a` in closed form."""

    def loglik(log_lam, b):
        lam, times = math.exp(log_lam) / end, np.array([*failures, end])
        since_entry = np.expm1(b * np.log(times / entered) + lam * (times - entered))
        a = len(failures) / (since_entry[:-1].sum() + survivors * since_entry[-1])
        return (np.log(a * (1 + since_entry) * (b / times + lam))[:-1] - 1).sum()

    def profile(b):
        return -optimize.minimize_scalar(lambda x: -loglik(x, b), bounds=(-25, 3)).fun

    return max((profile(b), b) for b in np.geomspace(1e-7, 3, 150))


def test_a_likelihood_that_rises_towards_a_hazard_like_one_over_t_is_refused():
    failures = [2, 2, 17, 32, 63, 93, 94, 100, 110, 120, 137, 193, 247, 263, 282, 292, 310, 344, 412, 453]
    height, b = late_entry_maximum(failures, 40, 454, 1)
    assert b < 1e-6
    with pytest.raises(rl.RelangError, match=rf"`b` runs down to its limit \(loglik {height:.6g}\)"):
        rl.fit(rl.modified_weibull, rl.lifedata(failures, {454: 40}, entered=1))


def test_the_higher_of_two_peaks_is_found_with_late_entry():
    lives = np.sort(rl.exponential(1).sample(60, seed=3))
    failures, end, entered = lives[:20], lives[19], 0.9 * lives[0]
    height, b = late_entry_maximum(failures, 40, end, entered)
    found = rl.fit(rl.modified_weibull, rl.lifedata(failures, {end: 40}, entered=entered))
    assert height - 1e-6 < found.loglik < height + 1e-2
    assert found.b == close(b, 0.15)


@pytest.mark.parametrize("a", [1e2, 1e4, 1e6])
def test_a_held_parameter_may_put_the_peak_far_from_the_data(a):
    lives = rl.weibull(1.4, 900).sample(30, seed=1)

    def profile(scale):
        life = rl.chacko(a, 1, scale)
        return np.log(30 / life.H(lives).sum() * life.h(lives)).sum() - 30

    height = max(map(profile, np.geomspace(1, 1e12, 600)))
    assert height - 1e-6 < rl.fit(rl.chacko, lives, a=a).loglik < height + 1e-2


def test_late_entry_gives_the_lindley_family_a_peak_at_a_tiny_rate():
    failures = np.array([27.7, 50.1, 63.5, 70.7, 108.9, 380.3, 590.9])
    near_the_peak = rl.generalized_lindley(rate=9.45e-5, power=0.0248, scale=7.14)
    height = np.log(near_the_peak.hazard(failures) * near_the_peak.reliability(failures)).sum()
    height += 13 * math.log(near_the_peak.reliability(610.8)) - 20 * math.log(near_the_peak.reliability(13.84))
    assert height <= rl.fit(rl.generalized_lindley, rl.lifedata(failures, {610.8: 13}, entered=13.84)).loglik
