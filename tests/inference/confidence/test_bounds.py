import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import relang as rl
from relang.inference.confidence.bounds import bounds_of

DEPTH = stats.chi2.ppf(0.95, 1) / 2
LIVES = "lifedata([540, 1870, 2160, 2400, 3350, 4100], {5000: 4})"


def answer(text, expression):
    with rl.tracing() as trace:
        return rl.loads(text).eval(expression), [caution.message for caution in trace.cautions]


def ends(expression, text=f"f = fit(weibull, {LIVES})"):
    found, cautions = answer(text, expression)
    assert not cautions
    return [found.low, found.high]


def censored_sample(generator, units, failures):
    lives = np.sort(1000 * generator.weibull(generator.uniform(0.6, 4), units))
    return lives[:failures], lives[failures - 1] * 1.05, units - failures


def quantile_by_nested_search(failed, end, survivors, share):
    """The profile of a Weibull quantile, with the shape searched for at each value of it."""

    def loglik(log_quantile, log_shape):
        shape = math.exp(log_shape)
        logs = shape * (np.log(np.append(failed, end)) - log_quantile) + math.log(-math.log1p(-share))
        hazards = np.exp(np.minimum(logs, 600))
        return (log_shape - np.log(failed) + logs[:-1] - hazards[:-1]).sum() - survivors * hazards[-1]

    def profile(at):
        grid = np.linspace(-6, 6, 49)
        middle = grid[np.argmax([loglik(at, x) for x in grid])]
        return -optimize.minimize_scalar(lambda x: -loglik(at, x), (middle - 0.25, middle, middle + 0.25)).fun

    top = optimize.minimize_scalar(lambda at: -profile(at), (math.log(end), math.log(end) + 0.1))
    found = []
    for side in (-1, 1):
        step = 0.05
        while profile(top.x + side * step) > -top.fun - DEPTH:
            step *= 2
        found.append(math.exp(optimize.brentq(lambda at: profile(at) + top.fun + DEPTH, top.x, top.x + side * step)))
    return found


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 40))])
def test_a_quantile_has_the_bounds_of_its_own_profile(seed):
    generator = np.random.default_rng(seed)
    count, share = int(generator.choice([2, 3, 5, 20])), generator.choice([0.001, 0.1, 0.5])
    failed, end, survivors = censored_sample(generator, int(generator.choice([20, 1000])), count)
    fit = rl.fit(rl.weibull, rl.lifedata(failed, {end: survivors}))
    with rl.tracing() as trace:
        found = bounds_of(lambda life: life.quantile(share), fit)
    assert found == pytest.approx(quantile_by_nested_search(failed, end, survivors, share), rel=1e-5)
    assert not trace.cautions


@pytest.mark.parametrize(("family", "name"), [("weibull", "shape"), ("lognormal", "mu"), ("gamma", "scale")])
@pytest.mark.parametrize("method", ["profile", "wald"])
def test_a_parameter_has_the_bounds_of_its_interval(family, name, method):
    text = f"f = fit({family}, {LIVES})"
    expected = answer(text, f'interval(f, "{name}", method = "{method}")')[0]
    assert ends(f'confidence(f.{name}, method = "{method}")', text) == pytest.approx(expected, rel=1e-5)


def madansky(counts, depth):
    """The lower bound of a series: each share is (s - λ)/(n - λ), for the λ that uses up the depth."""
    successes, trials = np.array(counts, float).T

    def loglik(multiplier):
        return stats.binom.logpmf(successes, trials, (successes - multiplier) / (trials - multiplier)).sum()

    multiplier = optimize.brentq(lambda it: loglik(0) - loglik(it) - depth, 0, successes.min() * (1 - 1e-9))
    return np.prod((successes - multiplier) / (trials - multiplier))


@pytest.mark.parametrize("seed", range(4))
def test_a_series_of_pass_fail_tests_has_the_bound_of_madansky(seed):
    generator = np.random.default_rng(seed)
    counts = [[int(n - generator.integers(1, 5)), int(n)] for n in generator.integers(10, 300, 2 + 2 * seed)]
    text = f"S = series([unit(p = proportion(c[0], c[1])) for c in {counts}])"
    assert ends("confidence(reliability(S))", text)[0] == pytest.approx(madansky(counts, DEPTH), rel=1e-7)


def test_lives_and_counts_are_bounded_together():
    text = """
        pump = fit(exponential, lifedata([100, 250, 400], {500: 7}))
        S = series(pump, unit(q = proportion(2, 60)))
    """

    def profile(reliability):
        def loglik(q):
            rate = math.log((1 - q) / reliability) / 100
            return 3 * math.log(rate) - 4250 * rate + 2 * math.log(q) + 58 * math.log1p(-q)

        search = optimize.minimize_scalar(lambda q: -loglik(q), bounds=(0, 1 - reliability), options={"xatol": 1e-10})
        return -search.fun

    best = math.exp(-300 / 4250) * 58 / 60
    expected = [optimize.brentq(lambda it: profile(best) - profile(it) - DEPTH, best, end) for end in (0.3, 0.999)]
    assert ends("confidence(reliability(S, 100))", text) == pytest.approx(expected, rel=1e-7)


def test_tests_with_equal_counts_are_apart_unless_they_are_one():
    shared = ends("confidence(p * p)", "p = proportion(48, 50)")
    assert shared == pytest.approx(np.square(ends("confidence(proportion(48, 50))")), rel=1e-8)
    apart = pytest.approx(madansky([[48, 50]] * 2, DEPTH), rel=1e-7)
    assert ends("confidence(proportion(48, 50) * proportion(48, 50))")[0] == apart
    assert ends("confidence(product([proportion(s, 50) for s in [48, 48]]))")[0] == apart
    assert ends('confidence(product([proportion(48, 50, label = it) for it in ["a", "b"]]))')[0] == apart
    in_python = rl.series(rl.unit(p=rl.proportion(48, 50)), rl.unit(p=rl.proportion(48, 50)))
    assert rl.confidence(lambda system: system.reliability(), in_python).low == apart
    assert rl.confidence(lambda: rl.proportion(48, 50) * rl.proportion(48, 50)).low == apart


def test_the_higher_of_two_peaks_is_found():
    text = "a = proportion(5, 100); b = proportion(1, 21)"
    highs = [ends(f"confidence({name})", text)[1] for name in "ab"]
    assert ends("confidence(a^8 + b^8)", text)[1] == pytest.approx(max(highs) ** 8 + 0.05**8, rel=1e-6)


def test_one_side_is_an_end_of_the_wider_interval():
    text = f"f = fit(weibull, {LIVES})"
    lower, upper = (answer(text, f'confidence(mttf(f), side = "{side}")')[0] for side in ("lower", "upper"))
    assert [lower.low, upper.high] == pytest.approx(ends("confidence(mttf(f), level = 0.9)"), rel=1e-9)
    assert list(lower.to_dict()) == ["value", "low"]


def test_small_probabilities_keep_their_digits():
    one = np.array(ends("confidence(unreliability(f, 1))"))
    assert ends("confidence(unreliability(parallel(copies(f, 6)), 1))") == pytest.approx(one**6, rel=1e-5, abs=0)


def test_a_list_is_bounded_number_by_number():
    low, high = ends("confidence(reliability(f, [0, 300, 9000]))")
    singly = [[1, 1], ends("confidence(reliability(f, 300))"), ends("confidence(reliability(f, 9000))")]
    assert np.column_stack([low, high]) == pytest.approx(np.array(singly), rel=1e-6)


def test_a_value_with_steps_is_bounded_with_a_warning():
    found, cautions = answer(f"f = fit(weibull, {LIVES})", "confidence(floor(quantile(f, 0.1) / 50 h))")
    assert [found.low, found.high] == list(np.floor(np.array(ends("confidence(quantile(f, 0.1))")) / 50))
    assert "steps" in cautions[0]


def test_an_extreme_may_lie_inside_the_region():
    low, high = ends("confidence(f.shape)")
    assert ends("confidence(7 - (f.shape - 2)^2)") == pytest.approx([7 - max(2 - low, high - 2) ** 2, 7], rel=1e-6)


def test_data_that_set_no_limit_say_so():
    text = "f = fit(weibull, lifedata(intervals = [[0, 100, 3], [0, 200, 1]], survivors = {100: 40, 200: 5}))"
    found, cautions = answer(text, "confidence(quantile(f, 0.5))")
    assert found.high == math.inf
    assert "no upper limit" in cautions[0]


def test_a_bound_where_the_expression_has_no_value_is_not_cut_short():
    found, cautions = answer("", "confidence(unreliability(unit(q = 6 * proportion(2, 20))))")
    assert found.high == 1
    assert found.low == pytest.approx(6 * ends("confidence(proportion(2, 20))")[0], rel=1e-7)
    assert "has no value" in cautions[0]


def test_with_no_failure_there_is_one_bound():
    text = "f = fit(exponential, lifedata(survivors = {1000: 10}))"
    found, cautions = answer(text, "confidence(mttf(f))")
    assert [found.value, found.low, found.high] == pytest.approx([math.inf, 10_000 / DEPTH, math.inf], rel=1e-8)
    assert "no failure" in cautions[0]
    assert ends('confidence(f.rate, method = "exact")', text) == pytest.approx([0, -math.log(0.025) / 1e4], rel=1e-8)
    with pytest.raises(rl.RelangError, match="no failure"):
        answer(text, "mttf(f)")


@pytest.mark.parametrize("held", ["weibull, data, shape = 2", "lognormal, data, sigma = 0.5", "gamma, data, shape = 3"])
def test_a_success_run_bounds_any_family_of_known_shape(held):
    text = f"data = lifedata(survivors = {{900: 12}}); f = fit({held})"
    assert ends('confidence(reliability(f, 900), method = "exact")', text) == pytest.approx([0.025 ** (1 / 12), 1])


def test_success_runs_in_series_are_as_good_as_the_shortest():
    text = "S = series(unit(p = proportion(30, 30)), unit(q = proportion(0, 22)), unit(p = proportion(90, 90)))"
    found, _ = answer(text, 'confidence(reliability(S), level = 0.9, side = "lower", method = "exact")')
    assert found.low == pytest.approx(0.1 ** (1 / 22), rel=1e-7)


def test_success_runs_in_parallel_share_the_depth():
    found, _ = answer("", "confidence(proportion(0, 20) * proportion(0, 20))")
    assert [found.low, found.high] == pytest.approx([0, math.expm1(-DEPTH / 40) ** 2], rel=1e-6)


@pytest.mark.parametrize(("successes", "trials"), [(48, 50), (3, 1000), (5, 10), (0, 7), (7, 7)])
def test_exact_bounds_of_a_proportion(successes, trials):
    expected = stats.binomtest(successes, trials).proportion_ci(method="exact")
    assert ends(f'confidence(proportion({successes}, {trials}), method = "exact")') == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("end", "freedom"), [(500, 8), (400, 6)])
def test_exact_bounds_of_a_mean_life(end, freedom):
    text, total = f"f = fit(exponential, lifedata([100, 250, 400], {{{end}: 7}}))", 750 + 7 * end
    expected = [2 * total / stats.chi2.ppf(0.975, freedom), 2 * total / stats.chi2.ppf(0.025, 6)]
    assert ends('confidence(mttf(f), method = "exact")', text) == pytest.approx(expected, rel=1e-6)


def test_wald_bounds_of_a_probability_are_on_the_logit_scale():
    reach = stats.norm.ppf(0.975) * math.sqrt(1 / 48 + 1 / 2)
    expected = [1 / (1 + math.exp(-math.log(24) - side * reach)) for side in (-1, 1)]
    assert ends('confidence(proportion(48, 50), method = "wald")') == pytest.approx(expected, rel=1e-5)


def test_bootstrap_bounds_of_a_proportion_are_binomial_quantiles():
    found = ends('confidence(proportion(300, 1000), method = "bootstrap", runs = 400, seed = 1)')
    assert found == pytest.approx(stats.binom.ppf([0.025, 0.975], 1000, 0.3) / 1000, abs=0.006)


def test_the_families_that_lose_a_comparison_do_not_count():
    found, cautions = answer("", f"confidence(mttf(compare_fits({LIVES}, [lognormal, weibull, exponential]).fit[0]))")
    assert [caution for caution in cautions if "cannot tell" not in caution] == []
    assert [found.low, found.high] == pytest.approx(ends(f"confidence(mttf(fit(exponential, {LIVES})))"), rel=1e-7)


def test_two_fits_to_the_same_data_draw_a_warning():
    _, cautions = answer(f"data = {LIVES}", "confidence(mttf(fit(weibull, data)) - mttf(fit(exponential, data)))")
    assert "same data" in cautions[0]


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("confidence(3)", "rests on no fit"),
        ("confidence(f)", "gives numbers"),
        ('confidence(mttf(f), side = "left")', "side"),
        ('confidence(mttf(f), side = "lower", level = 0.4)', "above 0.5"),
        ('confidence(mttf(f), method = "exact")', "exact bounds exist"),
        ('confidence(proportion(9, 9), method = "wald")', "as certain"),
        ('confidence(proportion(9, 9), method = "bootstrap")', "as certain"),
        ("confidence(mttf(fit(weibull, lifedata(survivors = [5]))))", "not its shape"),
        ("confidence(fit(weibull, [3, 4, 7], shape = f.shape).scale)", "depends on another fit"),
        ("proportion(51, 50)", "more than"),
        ("proportion(0.96, 50)", "whole"),
        ("proportion(0, 0)", "trials"),
    ],
)
def test_refusals(expression, words):
    with pytest.raises(rl.RelangError, match=words):
        answer(f"f = fit(weibull, {LIVES})", expression)


def test_python_gives_the_bounds_of_a_model():
    life = rl.fit(rl.weibull, rl.lifedata([540, 1870, 2160, 2400, 3350, 4100], {5000: 4}))
    system = rl.series(rl.parallel(rl.copies(life, 2)), rl.unit(q=rl.proportion(1, 80), label="switch"))
    with rl.tracing():
        found = rl.confidence(lambda block: block.reliability(1500), system)
    in_a_model = "confidence(reliability(series(parallel(copies(f, 2)), unit(q = proportion(1, 80))), 1500))"
    assert [found.low, found.high] == pytest.approx(ends(in_a_model), rel=1e-6)


def test_a_fit_that_python_keeps_to_itself_is_refused():
    life = rl.fit(rl.weibull, [540, 1870, 2160])
    with pytest.raises(rl.RelangError, match="cannot be drawn"):
        rl.confidence(lambda: life.mttf())


def test_a_proportion_is_a_number_that_can_be_sent_to_a_worker():
    share = pickle.loads(pickle.dumps(rl.proportion(48, 50)))
    assert (share, repr(share), share.observations) == (0.96, "0.96", 50)
    assert answer("", "uncertainty(proportion(48, 50), seed = 1)")[0].low == pytest.approx(0.88155, abs=2e-3)


def test_draws_of_many_parameters_lie_on_contours_and_match_the_profile():
    generator = np.random.default_rng(1)
    stresses = [(1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2), (2, 2, 1), (2, 2, 2)]
    data = {key: rl.lifedata(1000 / np.prod(key) * generator.weibull(2, 12)) for key in stresses}
    with rl.tracing():
        fit = rl.fit(rl.weibull, data, law=["power"] * 3)
        normals = generator.standard_normal((300, fit.free))
        draws = fit.draws(normals, 0.9)
        bounds = bounds_of(lambda it: it.exponent_1, fit, 0.8)
    falls = [fit.loglik - fit.maximum.problem.loglik(values) for values in draws]
    assert falls == pytest.approx((normals**2).sum(axis=1) / 2, abs=2e-3)
    assert np.mean([bounds[0] < values["exponent_1"] < bounds[1] for values in draws]) == pytest.approx(0.8, abs=0.06)


@pytest.mark.slow
def test_a_simulated_value_is_bounded_roughly():
    text = """
        f = fit(exponential, lifedata([100, 250, 400], {500: 7}))
        A = unit(life = f, mttr = 100)
    """
    expression = "confidence(simulate(unavailability(A), runs = 20_000, seed = 1).value)"
    with rl.tracing() as trace:
        found = rl.loads(text).eval(expression)
    assert [found.low, found.high] == pytest.approx(ends("confidence(unavailability(A))", text), rel=0.05)
    assert trace.method.startswith("profile likelihood")


@pytest.mark.slow
def test_bounds_cover_under_heavy_censoring():
    """Each test has 1,000 units, and runs for a time in which three failures are due."""
    generator, truth = np.random.default_rng(2), rl.weibull(2, 1000)
    end, covered = truth.quantile(0.003), []
    while len(covered) < 200:
        lives = 1000 * generator.weibull(2, 1000)
        if (count := (lives < end).sum()) >= 2:
            with rl.tracing():
                fit = rl.fit(rl.weibull, rl.lifedata(lives[lives < end], {end: 1000 - count}))
                low, high = bounds_of(lambda life: life.quantile(0.1), fit)
            covered.append(low < truth.quantile(0.1) < high)
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("members", [2, 3])
@pytest.mark.parametrize("beside", ["proportion(0, 100_000)", "proportion(1, 100_000)"])
def test_a_redundant_group_that_never_failed_is_not_overlooked(members, beside):
    group = ", ".join(["unit(q = proportion(0, 15))"] * members)
    text = f"S = series(unit(q = {beside}), parallel({group}), unit(q = proportion(0, 200_000)))"
    alone = (-math.expm1(-DEPTH / (15 * members))) ** members
    found, _ = answer(text, "confidence(unreliability(S))")
    assert alone * (1 - 1e-7) <= found.high <= alone + 1.5e-5


def test_a_large_redundant_group_with_few_failures_is_not_overlooked():
    group = "parallel(" + ", ".join(["unit(q = proportion(1, 50))"] * 6) + ")"
    alone = ends(f"confidence(unreliability({group}))")[1]
    assert ends(f"confidence(unreliability(series(unit(q = proportion(2, 4e9)), {group})))")[1] > alone


def test_the_bootstrap_resamples_competing_modes_together():
    text = """
        data = lifedata({"a": [100 + i for i in 1..20], "b": [130 + i for i in 1..20]})
        f = fit_modes(exponential, data)
    """
    found, _ = answer(text, 'confidence(mttf(f), method = "bootstrap", runs = 100, seed = 1)')
    assert [found.low, found.high] == pytest.approx(125.5 + 1.96 * 16.07 / 40**0.5 * np.array([-1, 1]), abs=2)


def test_a_fit_in_the_other_branch_counts():
    text = "p = proportion(48, 50); q = proportion(9, 10)"
    found, _ = answer(text, "confidence(if p > 0.9 then 0.5 else q)")
    assert found.low == 0.5
    assert 0.9 < found.high < ends("confidence(q)", text)[1]


def test_the_oldest_unit_may_have_failed_in_a_test_that_ran_for_a_time():
    text = "f = fit(exponential, lifedata([500], {100: 100}))"
    low, _ = ends('confidence(mttf(f), method = "exact")', text)
    assert low == pytest.approx(21_000 / stats.chi2.ppf(0.975, 4), rel=1e-6)


def test_wald_bounds_of_a_rank_regression_are_those_of_the_likelihood():
    expression = 'confidence(f.shape, method = "wald")'
    assert ends(expression, f'f = fit(weibull, {LIVES}, method = "rank_x")') == pytest.approx(ends(expression))


def test_a_value_outside_its_bounds_draws_a_warning():
    text = 'f = fit(weibull, lifedata([100, 150, 170, 400, 500], {2000: 20}), method = "rank_x")'
    assert "outside its own bounds" in answer(text, "confidence(reliability(f, 1000))")[1][0]


def test_one_mode_has_exact_bounds():
    text = 'f = fit_modes(exponential, lifedata({"seal": [100, 300], "wear": [400, 450]}, {500: 4}))'
    low, _ = ends('confidence(mttf(f.fits["seal"]), method = "exact")', text)
    assert low == pytest.approx(6500 / stats.chi2.ppf(0.975, 6), rel=1e-6)
    with pytest.raises(rl.RelangError, match="exact bounds exist"):
        answer("", 'confidence(proportion(2, 9) * proportion(0, 9), method = "exact")')


def test_a_quantile_beyond_the_share_that_can_fail_has_a_lower_bound():
    lives = [239, 124, 504, 618, 384, 665, 124, 378, 622, 167, 731, 310, 370, 636, 783, 526]
    text = f"f = fit(weibull, lifedata({lives}, {{1000: 60}}), limited = true)"
    b40, _ = answer(text, "confidence(quantile(f, 40 %))")
    assert [b40.value, b40.high] == [math.inf, math.inf]
    assert answer(text, f"confidence(unreliability(f, {b40.low}))")[0].high == pytest.approx(0.4, rel=1e-5)


def test_the_mean_of_a_limited_population_is_bounded_where_all_can_fail():
    text = (
        "data = lifedata([100, 200, 300, 350, 450, 500, 600, 800], {1000: 50}); f = fit(weibull, data, limited = true)"
    )
    fall, _ = answer(text, "f.loglik - fit(weibull, data).loglik")
    level = stats.chi2.cdf(2 * (DEPTH - fall), 1)
    expected = answer(text, f"confidence(mttf(fit(weibull, data)), level = {level})")[0].low
    found, _ = answer(text, "confidence(mttf(f))")
    assert [found.low, found.high] == pytest.approx([expected, math.inf], rel=1e-5)


@pytest.mark.parametrize("failures", [0, 1])
def test_a_proportion_near_1_keeps_the_digits_of_its_failures(failures):
    trials = 10**15
    of_failures = f"confidence(unreliability(unit(q = proportion({failures}, {trials}))))"
    expected = pytest.approx(answer("", of_failures)[0].to_dict(), rel=1e-7, abs=0)
    of_successes = f"confidence(unreliability(unit(p = proportion({trials - failures}, {trials}))))"
    assert answer("", of_successes)[0].to_dict() == expected
    with rl.tracing():
        part = rl.unit(p=rl.proportion(trials - failures, trials))
        assert rl.confidence(lambda block: block.unreliability(), part).to_dict() == expected
