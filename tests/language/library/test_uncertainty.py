import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

import relang as rl
from relang.inference.signed_roots import SignedRoots
from relang.pictures.life_plots import Options, life_chart
from tests.oracles import close

FAILURES = np.array([120, 410, 650, 880])
FEW_OF_MANY = "lifedata([120, 410, 650, 880] * {0}, {{1000 * {0}: 996}})"
DATA = "few = lifedata([54, 187, 216, 240, 335]); f = fit(exponential, few)\n"
OPTIONS = "runs = 40, seed = 1"
WITHOUT_WARNINGS = pytest.mark.filterwarnings("error::relang.RelangWarning")


def ends(record):
    return [record.low, record.high]


def profile_interval(law, t):
    """Of F(t), for the four failures in a thousand. `law(shape, F)` is a SciPy law with that F at t."""

    def profile(logit):
        def minus(log_shape):
            life = law(math.exp(log_shape), special.expit(logit), t)
            return -life.logpdf(FAILURES).sum() - 996 * life.logsf(1000)

        return -optimize.minimize_scalar(minus, bounds=(-2.5, 2.5), options={"xatol": 1e-3}).fun

    top = optimize.minimize_scalar(lambda x: -profile(x), bounds=(-9, -2), options={"xatol": 1e-2})
    roots = [optimize.brentq(lambda x: profile(x) + top.fun + 1.9207, top.x, far, xtol=1e-3) for far in (-16, 0)]
    return special.expit(roots).tolist()


class Weibull:
    def __init__(self, shape, share, t):
        self.shape, self.t, self.cumulative = shape, t, -math.log1p(-share)

    def logsf(self, x):
        return -self.cumulative * (x / self.t) ** self.shape

    def logpdf(self, x):
        return np.log(-self.logsf(x) * self.shape / x) + self.logsf(x)


class Lognormal:
    def __init__(self, sigma, share, t):
        self.sigma, self.mu = sigma, math.log(t) - sigma * special.ndtri(share)

    def logsf(self, x):
        return special.log_ndtr((self.mu - np.log(x)) / self.sigma)

    def logpdf(self, x):
        return -(((np.log(x) - self.mu) / self.sigma) ** 2) / 2 - np.log(self.sigma * x)


@pytest.mark.parametrize(("family", "law"), [("weibull", Weibull), ("lognormal", Lognormal)])
def test_draws_and_the_band_of_a_plot_follow_the_profile_likelihood(family, law):
    model = rl.loads(f"f = fit({family}, {FEW_OF_MANY.format(1)})")
    found = model.uncertainty("unreliability(f, [200, 1000, 5000])", runs=4000, seed=1)
    for t, low, high in zip([200, 1000, 5000], found.low, found.high, strict=True):
        assert [low, high] == close(profile_interval(law, t), 0.12)
    _, times, _, _, (low, high), *_ = life_chart([model["f"]], False, Options()).series[0]
    for place in (0, 60, -1):
        assert [low[place], high[place]] == close(profile_interval(law, times[place]), 0.01)


@pytest.mark.filterwarnings("ignore::relang.RelangWarning")
@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "gompertz", "modified_weibull"])
def test_draws_do_not_depend_on_the_unit_of_time(family):
    query = f"unreliability(fit({family}, {FEW_OF_MANY}), 400 * {{0}})"
    small, large = (ends(rl.loads("").uncertainty(query.format(unit), runs=60, seed=1)) for unit in (1e-6, 1e9))
    assert small == close(large, 1e-3)


@pytest.mark.parametrize("size", [8, 60, 3000], ids=["few", "some", "nearly normal"])
def test_a_sphere_of_normal_numbers_becomes_a_contour_of_the_likelihood(size):
    lives = rl.gamma(2, 50).sample(size, seed=1)
    normals = np.random.default_rng(1).uniform(-2.5, 2.5, (50, 2))
    found = rl.fit(rl.gamma, lives)
    heights = [stats.gamma.logpdf(lives, v["shape"], scale=v["scale"]).sum() for v in found.draws(normals, 0.95)]
    assert np.sqrt(2 * (found.loglik - np.array(heights))) == pytest.approx(np.hypot(*normals.T), abs=0.02)


def test_the_coarse_table_of_a_nearly_normal_likelihood_agrees_with_the_fine_one(monkeypatch):
    lives, normals = rl.weibull(2, 50).sample(400, seed=1), np.random.default_rng(1).uniform(-3, 3, (50, 2))
    coarse = rl.fit(rl.weibull, lives).draws(normals, 0.95)
    monkeypatch.setattr(SignedRoots, "_is_nearly_normal", lambda *_: False)
    fine = rl.fit(rl.weibull, lives).draws(normals, 0.95)
    assert coarse != fine
    assert all(one == close(other, 1e-3) for one, other in zip(coarse, fine, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("truth", [rl.weibull(1.5, 40_000), rl.lognormal(12, 1.9)], ids=str)
def test_draws_cover_with_about_four_failures(truth):
    generator, hits = np.random.default_rng(1), []
    normals = stats.norm.ppf(stats.qmc.Sobol(2, seed=1).random(256))
    while len(hits) < 250:
        lives = truth.sample(1000, seed=int(generator.integers(1 << 30)))
        if len(failed := lives[lives < 1000]) >= 2:
            found = rl.fit(type(truth), rl.lifedata(failed, {1000: 1000 - len(failed)}))
            shares = [found.with_values(values).unreliability(3000) for values in found.draws(normals, 0.9) if values]
            hits.append(0.05 < np.mean(np.array(shares) < truth.unreliability(3000)) < 0.95)
    assert abs(np.mean(hits) - 0.9) < 3 * math.sqrt(0.09 / len(hits))


def test_a_parameter_on_its_boundary_is_drawn_too():
    model = rl.loads("f = fit(modified_weibull, lives)\nlives = 1", {"lives": rl.lognormal(0, 1).sample(80, seed=1)})
    with pytest.warns(rl.RelangWarning, match="boundary lam = 0"):
        found = model.uncertainty("f.lam", runs=400, seed=1)
        held = model.eval(f"fit(modified_weibull, lives, lam = {found.high}).loglik - f.loglik")
    assert found.low == 0
    assert held == close(-1.92, 0.06)


def test_a_ridge_without_end_is_said(run):
    ran = run(f"f = fit(gompertz, lifedata([], {{9: 50}}, [[0, 1, 3], [1, 9, 1]])); uncertainty(f.rate, {OPTIONS})")
    assert not ran.said("warning")
    lives = rl.gamma(3, 80).sample(40, seed=3).tolist()
    ran = run(f"uncertainty(reliability(fit(burr12, {lives}), 100), {OPTIONS})")
    assert "no upper limit to `scale`" in ran.said("warning")[0]["message"]


def test_draws_without_a_value_widen_the_interval_or_are_an_error(run):
    query = "uncertainty(reliability(unit(p = f.rate / {})), runs = 1000, seed = 1)"
    ran = run(DATA + query.format(1) + "\n" + query.format(0.0125))
    assert "draws have no value" in ran.said("warning")[0]["message"]
    whole, some = ran.values
    assert some["high"] * 0.0125 == close(whole["high"], 0.01)
    assert some["low"] * 0.0125 < 0.97 * whole["low"]
    assert "drawn from the fits" in run(DATA + query.format(0.006)).said("error")[0]["hint"]


@pytest.fixture(scope="module")
def mean_life():
    return ends(rl.loads(DATA).eval(f"uncertainty(mttf(f), {OPTIONS})"))


@pytest.mark.parametrize(
    "text",
    [
        "estimate = Fit; g = estimate(exponential, few); U(mttf(g))",
        "g = few.make(); make(d) = exponential.fit(d); U(mttf(g))",
        "apply(how, x) = how(exponential, x); g = apply(fit, few); U(mttf(g))",
        "ways = {1: [fit]}; way = ways[1][0]; U(mttf(way(exponential, few)))",
        "g = compare_fits(few, [exponential]).fit[0]; U(mttf(g))",
        "k = f.rate; A = unit(rate = k); U(mttf(A))",
        "h(t) = f.rate; L = from_hazard(h); U(mttf(L))",
        "class C(how = fit) { system = unit(life = how(exponential, few)) }\nA = C(); U(mttf(A))",
        'import "other.rel" as m\nU(mttf(m.A))',
        'import "other.rel" as m\nU(2 * mttf(series(m.A, m.f)))',
        "g = weibull(1, 1); U(mttf(g) with (g = f))",
        "k = 1; U(1 / k) with (k = f.rate)",
        "k = 1; j = 1; spread() = U(1 / k); spread() with (k = j, j = f.rate)",
        "spread(life) = U(mttf(life)); spread(fit(exponential, few))",
        "spread(k) = U(1 / k); outer(x) = spread(k = 2 * x); (f.rate / 2).outer()",
        "spread(k = f.rate) = U(1 / k); spread()",
        "A = unit(life = f); spread(B) = U(mttf(parallel(A, B))); spread(series(A))",
        "class C(k) { life = exponential(k); spread = U(mttf(life)) }\nclass D(j) extends C(j) { x = 1 }\nD(f.rate).spread",
        "[U(mttf(b) * n) for n in [2, 1] for b in [f, unit(mttf = mttf(f))]][3]",
        "A = unit(p = 1); sweep(U(mttf(A)), A = [unit(mttf = mttf(f))])[0]",
        "U(sweep(mttf(f) * n, n = [1]).value[0]); n = 1",
        "U(1 / fit(exponential, few, rate = f.rate).rate)",
    ],
)
@WITHOUT_WARNINGS
def test_a_fit_is_drawn_by_whatever_route_it_comes(text, mean_life):
    Path("other.rel").write_text(DATA + "A = unit(life = f)")
    model = rl.loads(DATA + text.replace("U(", "uncertainty(runs = 40, seed = 1, expr = "))
    (answer,) = model.run()
    assert ends(answer.value) == close(mean_life, 1e-7)


@pytest.mark.slow
def test_a_fit_under_a_simulation_is_drawn(mean_life):
    found = rl.loads(DATA).eval(f"uncertainty(simulate(mttf(f), runs = 2000, seed = 1).value, {OPTIONS})")
    assert ends(found) == close(mean_life, 0.06)


def test_a_fit_that_only_some_draws_lead_to_is_drawn():
    model = rl.loads(DATA + "g = fit(exponential, [1, 2, 3]); x = if f.rate > 0.005 then mttf(g) else 2")
    found = model.uncertainty("x", runs=200, seed=1)
    assert found.value == 2
    assert found.low < 1.5 and found.high > 4


def test_random_data_are_made_once():
    model = rl.loads("life() = fit(exponential, step_stress_test(exponential(1), 400, 400, 1, 1))")
    found = model.uncertainty("mttf(life()) / mttf(life())", runs=200)
    assert found.high / found.low == close(math.exp(2 * 1.96 * math.sqrt(2 / 400)), 0.1)


@pytest.mark.parametrize(
    ("make", "query"),
    [
        (lambda f: {"a": [f]}, 'mttf(x["a"][0])'),
        (lambda f: rl.series(rl.copies(f, 3)), "3 * mttf(x)"),
        (lambda f: rl.standby(rl.copies(rl.unit(rl.aged(f, 10)), 2)), "mttf(x) / 2"),
        (lambda f: rl.mixture([f, f], [0.5, 0.5]), "mttf(x)"),
        (lambda f: rl.unit(mtbf=1, repair=f), "mttr(x)"),
        (lambda f: [unit := rl.unit(f), rl.series(unit)], "mttf(parallel(x))"),
        (lambda f: rl.compare_fits(f.data, ["exponential"]), "mttf(x.fit[0])"),
        (lambda f: partial(rl.unit, life=f), "mttf(x())"),
        (lambda f: partial(rl.aged, f), "mttf(x(5))"),
        (lambda f: partial(f.hazard), "1 / x(5)"),
        (lambda f: rl.fit, "mttf(x(exponential, few))"),
        (lambda f: lambda data: rl.fit(rl.exponential, data).mttf(), "x(few)"),
    ],
)
@WITHOUT_WARNINGS
def test_what_python_made_from_a_fit_is_drawn(make, query, mean_life):
    model = rl.loads(DATA)
    model.define("x", make(model["f"]))
    assert ends(model.uncertainty(query, runs=40, seed=1)) == close(mean_life, 1e-7)


@pytest.mark.parametrize(
    ("make", "query"),
    [
        (lambda f: lambda t: f.reliability(t), "x(1)"),
        (lambda f: rl.from_hazard(f.hazard), "reliability(x, 1)"),
        (lambda f: rl.parallel(rl.common_cause(rl.copies(f, 2), beta=0.1)), "mttf(x)"),
    ],
)
def test_a_fit_that_cannot_be_drawn_is_said(make, query):
    model = rl.loads(DATA)
    model.define("x", make(rl.fit(rl.exponential, [1, 2])))
    with pytest.raises(rl.RelangError, match="inside `x` cannot be drawn"):
        model.uncertainty(query)
    with pytest.warns(rl.RelangWarning, match="inside `x` cannot be drawn"):
        model.uncertainty(f"{query} * f.rate", runs=20)


def test_what_rests_on_no_fit_is_not_computed_again():
    model, calls = rl.loads(DATA + "slow(x) = x; fixed_part = slow(1)"), []
    model.define("slow", lambda x: calls.append(x) or x)
    model.uncertainty("fixed_part * f.rate", runs=50)
    assert len(calls) <= 2


RATIO = f"uncertainty(mttf(A) / mttf(B), {OPTIONS})"


def two_fits(text):
    """`F(` fits an exponential, and T is one list of times, written out."""
    for name in ("a.csv", "b.csv"):
        Path(name).write_text("time\n400\n900\n")
    return rl.loads(text.replace("F(", "fit(exponential, ").replace("T", "[400, 900]"))


@pytest.mark.parametrize(
    "text",
    [
        "A = F(lifedata(T)); B = F(lifedata(T))",
        "A = F(T); B = F(T)",
        "A = F(T * h); B = F(lifedata([300, 1000]))",
        "a = lifedata(T); b = lifedata(T); A = F(a); B = F(b)",
        "life(times) = F(lifedata(times)); A = life(T); B = life(T)",
        "life(x, y) = F([x, y]); A = life(400, 900); B = life(400, 900)",
        "lives = [F(times) for times in [T, T]]; A = lives[0]; B = lives[1]",
        "all = [T, T]; lives = [F(all[i]) for i in 0..1]; A = lives[0]; B = lives[1]",
        'all = {"a": T, "b": T}; A = F(all["a"]); B = F(all["b"])',
        "class C(times) { life = F(times) }\nA = C(T).life; B = C(T).life",
        "none = {1: 0}; A = F(lifedata(T, none)); B = F(lifedata(T, none))",
        'A = F(read_lifedata("a.csv")); B = F(read_lifedata("b.csv"))',
        "A = compare_fits(T, [exponential]).fit[0]; B = F(T)",
        "life(e) = exponential(fit(power_law, e, shape = 1).rate); A = life(events(T)); B = life(events(T))",
    ],
)
@WITHOUT_WARNINGS
def test_equal_data_that_are_stated_apart_are_drawn_apart(text):
    unequal = two_fits("A = F(T); B = F(2 * T)").eval(RATIO)
    assert unequal.high > 10 * unequal.low
    assert ends(two_fits(text).eval(RATIO)) == close([2 * unequal.low, 2 * unequal.high], 1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "d = lifedata(T); A = F(d); B = F(d)",
        "times = T; A = F(times); B = F(lifedata(times))",
        "times = [24 * x for x in T]; A = F(times); B = F(times)",
        "life() = F(lifedata(T, {1000: 98})); A = life(); B = life()",
        "life(x) = F(x); times = T; A = life(times); B = life(times)",
        "all = [T, T]; A = F(all[1]); B = [F(times) for times in all][1]",
        "class C { life = F(T) }\nA = C().life; B = C().life",
        'A = F(read_lifedata("a.csv")); B = F(read_lifedata("./a.csv"))',
    ],
)
@WITHOUT_WARNINGS
def test_the_same_data_fitted_twice_share_a_draw(text):
    assert ends(two_fits(text).eval(RATIO)) == close([1, 1], 1e-9)


def test_equal_data_that_cannot_be_told_apart_are_said():
    traced_no_further = two_fits("A = F([x for x in T]); B = F(T)")
    from_python = rl.loads("A = 1; B = 1", {name: rl.fit(rl.exponential, [400, 900]) for name in "AB"})
    for model in (traced_no_further, from_python):
        with pytest.warns(rl.RelangWarning, match="may or may not be the same"):
            assert ends(model.eval(RATIO)) == close([1, 1], 1e-9)


@pytest.mark.slow
def test_workers_tell_the_same_data_from_equal_data():
    model = two_fits("life() = F(T); A = life(); B = F(T)")
    query = "uncertainty([mttf(A) / mttf(life()), mttf(A) / mttf(B)], runs = 100, seed = 1)"
    alone = model.eval(query)
    with rl.workers(jobs=2):
        assert list(model.eval(query).high) == list(alone.high)
    assert alone.high[0] == close(1, 1e-9) and alone.high[1] > 3


GROWTH = "g = fit(power_law, events([100, 400, 900, 3000, 3500, 4400]{}))\n"


@pytest.mark.parametrize("end", ["", ", end = 5000"])
def test_estimates_and_predictions_of_a_process_follow_the_draw(end):
    model, last = rl.loads(GROWTH.format(end)), 5000 if end else 4400
    by_hand = {
        "g.unbiased_shape": "g.shape",
        "next_failure(g).value": f"g.scale * (({last} / g.scale)^g.shape + log(2))^(1 / g.shape)",
        "next_failure(g).high": f"g.scale * (({last} / g.scale)^g.shape + log(40))^(1 / g.shape)",
        "predict_failures(g, 9000).value": f"expected_failures(g, 9000, {last})",
    }
    with rl.tracing() as trace:
        for query, formula in by_hand.items():
            found = model.uncertainty(query, runs=20, seed=1)
            assert found.value == model.eval(query)
            assert ends(found) == close(ends(model.uncertainty(formula, runs=20, seed=1)), 1e-7)
        most, mean = (model.uncertainty(f"predict_failures(g, 9000).{x}", runs=20, seed=1) for x in ("high", "value"))
    assert ends(most) == stats.poisson.ppf(0.975, ends(mean)).tolist()
    assert not trace.cautions


@pytest.mark.parametrize(
    "query",
    [
        "w.loglik",
        'w["aic"]',
        "g.bic",
        "w.covariance[0][1]",
        "w.parameters.standard_error[0]",
        "g.parameters[1].low",
        "compare_fits(few, [weibull]).aic[0]",
        'interval(w, "shape")[0]',
        'interval(w, "shape", method = "profile")[0]',
        'interval(w, "scale", method = "bootstrap", runs = 20, seed = 1)[1]',
        'interval(g, "shape")[1]',
        "p_value(g, scale = 100)",
        "score(w)",
    ],
)
def test_what_describes_the_data_stays_as_it_is_with_a_warning(query):
    model = rl.loads(DATA + GROWTH.format(", end = 5000") + "w = fit(weibull, few); score(x) = 1")
    model.define("score", lambda fit: fit.aic)
    with rl.tracing():
        value = model.eval(query)
    with rl.tracing() as trace:
        found = model.uncertainty(query, runs=20, seed=1)
    assert [found.value, *ends(found)] == close([value] * 3, 1e-12)
    assert ["counts as certain" in caution.message for caution in trace.cautions] == [True]


@pytest.mark.parametrize(
    ("text", "make"),
    [
        ("common_cause(copies(w, 2), beta = 0.1)", lambda w: rl.common_cause(rl.copies(w, 2), beta=0.1)),
        ("common_cause(copies(w, 2), beta = 1)", lambda w: rl.common_cause(rl.copies(w, 2), beta=1)),
        (
            "copies(series(common_cause(copies(unit(w), 3), mgl = [0.2, 0.5])), 2)",
            lambda w: rl.copies(rl.series(rl.common_cause(rl.copies(rl.unit(w), 3), mgl=[0.2, 0.5])), 2),
        ),
    ],
)
@WITHOUT_WARNINGS
def test_a_common_cause_group_from_python_is_drawn_without_a_warning(text, make):
    model = rl.loads(DATA + f"w = fit(weibull, few); written = parallel({text})")
    model.define("given", rl.parallel(make(model["w"])))
    found = model.uncertainty("[unreliability(written, 100), unreliability(given, 100)]", runs=20, seed=1)
    assert [found.low[1], found.high[1]] == close([found.low[0], found.high[0]], 1e-9)
