from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import optimize, special, stats

import relang as rl
from relang.pictures.bands import band
from relang.pictures.life_plots import Options, life_chart
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("ignore::relang.RelangWarning")

TIMES = [198, 228, 241, 317, 330, 545, 561, 571, 628, 753, 910, 1400]
HOT = {60: rl.lifedata([2900, 3500], {4000: 8}), 80: [680, 1250, 1990, 2700], 100: [170, 380, 550, 900]}
ODD = "<b>$x$ & _y"


def chart(*what, **options):
    return life_chart(what, False, Options(**options))


def bend(drawn, series):
    """How far a line is from straight on the chart's axes."""
    x, y = drawn.scales["x"].shares_along(series.x), drawn.scales["y"].shares_along(series.y)
    x, y = x[(y > 0) & (y < 1)], y[(y > 0) & (y < 1)]
    assert len(x) > 10
    return abs(np.polyval(np.polyfit(x, y, 1), x) - y).max()


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "inverse_weibull", "exponential"])
def test_a_family_is_straight_on_its_own_paper_and_on_no_other(family):
    found = rl.fit(family, TIMES)
    own, other = chart(found), chart(found, paper="weibull" if family == "lognormal" else "lognormal")
    assert bend(own, own.series[0]) < 1e-9
    assert bend(other, other.series[0]) > 1e-3
    assert own.series[1].y == close((np.arange(1, 13) - 0.3) / 12.4)


def test_a_threshold_moves_the_origin_of_the_paper():
    drawn = chart(rl.fit("weibull3", TIMES, location=150))
    assert bend(drawn, drawn.series[0]) < 1e-9
    assert drawn.x_label == "time beyond 150 (h)"


def test_the_band_of_a_series_is_the_joint_profile_interval():
    """Eight rates: the extremes of their sum are where each is failures / (time + m), for one multiplier m."""
    failures, exposure = np.arange(1, 9), 100.0 * np.array([3, 1, 4, 1, 5, 9, 2, 6])
    fits = [rl.fit("exponential", [total / n] * n) for n, total in zip(failures, exposure, strict=True)]

    def excess(m):
        ratio = exposure / (exposure + m)
        return 2 * failures @ (ratio - 1 - np.log(ratio)) - stats.chi2.ppf(0.9, 1)

    ends = [(failures / (exposure + optimize.brentq(excess, 0, far))).sum() for far in (1e4, -99)]
    low, high = band(fits, lambda fit: fit.H(np.array([1.0, 7.0])), 0.9)
    assert [low[1], high[1]] == close(7 * np.array(ends), 1e-3)


def test_the_band_between_the_searched_times_is_the_profile_interval():
    logs, line = np.log(TIMES), chart(rl.fit("lognormal", TIMES)).series[0]

    def excess(share, t):
        def loss(sigma):
            return 12 * np.log(sigma) + (((logs - np.log(t)) / sigma + special.ndtri(share)) ** 2).sum() / 2

        best = optimize.minimize_scalar(loss, bounds=(0.05, 5), method="bounded").fun
        return 2 * (best - 12 * np.log(logs.std()) - 6) - stats.chi2.ppf(0.95, 1)

    for place in (7, 52, 131):
        ends = [optimize.brentq(excess, line.y[place], far, (line.x[place],)) for far in (1e-9, 1 - 1e-9)]
        assert [end[place] for end in line.band] == close(ends, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("made", "life"),
    [
        ('fit_modes(weibull, lifedata({"a": [9, 52, 170, 383], "b": [203, 262, 334]}, [450]))', "modes"),
        (
            'fit_modes(exponential, lifedata(survivors = {9: 9}, intervals = {"a": [[0, 4, 3]], "b": [[4, 9, 2]]}))',
            "modes that share a likelihood",
        ),
        ("fit([weibull, weibull], [9, 14, 22, 25, 31, 40, 47, 55, 310, 350, 365, 390, 410, 425, 460])", "mixture"),
        ("fit(weibull, lifedata([4, 6, 15, 18, 22, 29, 36, 54], {300: 2000}), limited = true)", "limited"),
        ('fit(weibull, [54, 187, 216, 240, 335], method = "rank_x")', "rank"),
    ],
)
def test_the_line_and_its_band_are_what_confidence_gives(made, life):
    model = rl.loads(f"f = {made}")
    (line,) = (one for one in chart(model["f"]).series if one.band)
    for place in (30, 90):
        found = model.eval(f"confidence(unreliability(f, {line.x[place]}))")
        drawn = [line.y[place], line.band[0][place], line.band[1][place]]
        assert drawn == close([found.value, found.low, found.high], 0.015), life


def test_each_mode_has_the_points_of_its_own_failures():
    modes = rl.fit_modes("exponential", rl.lifedata({ODD: [10, 30], "b": [20]}))
    _, first, _, second, _, pooled = chart(modes).series
    assert first.y == close((np.array([1, 2.5]) - 0.3) / 3.4)
    assert second.y == close([(4 / 3 - 0.3) / 3.4])
    assert pooled.x == close([10, 20, 30])


@pytest.mark.parametrize("law", ["arrhenius", "power", "exponential"])
def test_life_is_straight_against_stress(law):
    hot = rl.fit("weibull", HOT, law=law)
    drawn = chart(rl.at_stress(hot, 40), x="stress")
    for line, share in zip(drawn.series, (0.1, 0.5, 0.9), strict=False):
        assert bend(drawn, line) < 1e-9
        assert line.y[5] == close(rl.at_stress(hot, line.x[5]).quantile(share))
    assert drawn.marks == [(60, 4000, "8")]


def test_a_panel_converts_the_lives_to_the_other_stress_of_use():
    cells = {(80, 10): [900, 1500], (80, 20): [300, 520], (100, 10): [250, 410], (100, 20): [70, 160]}
    hot = rl.fit("weibull", cells, law=["arrhenius", "power"])
    failures = chart(rl.at_stress(hot, [50, 5]), x="stress").series[3]
    assert failures.y == close([t * (volts / 5) ** hot.exponent for (_, volts), ages in cells.items() for t in ages])


def test_the_points_of_a_step_stress_test_are_at_normal_stress():
    found = rl.fit("weibull", TIMES, step_at=500, factor=3)
    assert chart(found).series[1].x == close([t if t < 500 else 500 + 3 * (t - 500) for t in TIMES])


def test_points_allow_for_the_failures_before_anyone_was_watched():
    found = rl.fit("exponential", rl.lifedata(TIMES, entered=150))
    assert chart(found).series[1].y == close(1 - found.reliability(150) * (1 - (np.arange(1, 13) - 0.3) / 12.4))


def test_many_points_are_thinned_but_not_in_the_tails():
    lives = np.sort(rl.weibull(2, 100).sample(10_000, seed=1))
    points = chart(rl.lifedata(lives)).series[0]
    assert len(points.x) < 800
    assert [*points.x[:3], points.x[-1]] == close([*lives[:3], lives[-1]])


def test_steps_run_from_the_start_to_the_last_survivor_in_the_unit_of_the_data():
    data = rl.lifedata([10, 30], [20, 50])
    data.unit = "km"
    drawn = chart(rl.kaplan_meier(data))
    assert drawn.series[0].x == close([0, 10, 30, 50])
    assert drawn.series[0].y == close([1, 3 / 4, 3 / 8, 3 / 8])
    assert drawn.x_label == "life (km)"


def test_groups_whose_keys_print_alike_are_all_drawn():
    drawn = chart({0.123456781: rl.lifedata([1]), 0.123456782: rl.lifedata([2])})
    assert [one.x[0] for one in drawn.series] == [1, 2]


def test_a_process_is_drawn_against_its_histories():
    fleet = [rl.events([5, 20], end=30), rl.events([12, 40], end=50)]
    found = rl.fit("power_law", fleet)
    line, seen = chart(found).series
    assert line.y == close((line.x / found.scale) ** found.shape)
    assert seen.y == close([0, 0.5, 1, 1.5, 2.5, 2.5])


def test_several_lifetimes_or_a_time_still_give_reliability():
    found = rl.fit("weibull", TIMES)
    assert rl.plot(found, found).title == "reliability"
    assert rl.plot(found, t=[300]).data["reliability"] == close([found.reliability(300)])
    assert rl.plot({"old": found}, t=[300]).data["series"].tolist() == ["old"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("query", "shown"),
    [
        (f'plot({{"{ODD}": f, 2: data}})', [f"{ODD}: exponential(rate = 0.01), 2 of 2 failed", "2: 3 of 3 failed"]),
        (
            'plot(f, labels = ["model", "returns"], level = 80 %)',
            ["model", "returns", "Exponential paper; 2 of 2 failed"],
        ),
        ("plot(fit(gamma, data))", ["Weibull paper; 3 of 3 failed"]),
        ("plot(lifedata(intervals = [[0, 5, 1], [5, 9, 3]], survivors = {9: 9996}))", ["0.01%"]),
        ("plot(at_stress(hot, 40))", ["80 °C: 2 of 2 failed", "40 °C in use, with its 95% band"]),
        ('plot(hot, x = "stress", stresses = "oven")', ["oven", "median", "Arrhenius scale"]),
        ("plot([events([3], end = 9), events([4, 8])])", ["mean failures per system"]),
    ],
)
def test_the_pictures_of_a_model_say_what_they_show(query, shown):
    model = rl.loads(
        "f = fit(exponential, [50, 150]); data = lifedata([20, 35, 90])\n"
        'hot = fit(weibull, {80: [900, 1500], 100: [250, 410]}, law = "arrhenius")'
    )
    assert set(shown) <= set(ElementTree.fromstring(model.eval(query).svg()).itertext())


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ('plot(fit(weibull, [1, 2]), x = "stress")', "`x` has no meaning"),
        ("plot(weibull(2, 1), paper = lognormal)", "`paper` has no meaning"),
        ("plot(lifedata([1, 2]), paper = gamma)", "paper"),
        ("plot(lifedata([1, 2]), t = 5)", "takes its times from the data"),
        ("plot(lifedata(survivors = [1, 2]))", "no failure"),
        ("plot(kaplan_meier([1, 2]), mean_cumulative([events([1]), events([2])]))", "differ"),
    ],
)
def test_what_cannot_be_drawn_is_refused(query, message):
    with pytest.raises(rl.RelangError, match=message):
        rl.loads("").eval(query)
