"""Competing failure modes."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import relang as rl
from relang.inference.mixed.joint_modes import JointLikelihood
from relang.inference.mixed.parts import Part

SURGE, WEAR = [9, 52, 170, 383], [203, 262, 334]
DATA = rl.lifedata({"surge": SURGE, "wear": WEAR}, [450])
INSPECTED = {"A": [[0, 100, 12], [100, 200, 5], [200, 300, 4]], "b": [[0, 100, 1], [100, 200, 6], [200, 300, 14]]}


def test_each_mode_sees_the_others_failures_as_survivors() -> None:
    device = rl.fit_modes(rl.weibull, DATA)
    surge = rl.fit(rl.weibull, rl.lifedata(SURGE, [*WEAR, 450]))
    wear = rl.fit(rl.weibull, rl.lifedata(WEAR, [*SURGE, 450]))
    assert device.reliability(300) == pytest.approx(surge.reliability(300) * wear.reliability(300), rel=1e-9)
    assert device.loglik == pytest.approx(surge.loglik + wear.loglik)
    assert rl.without_mode(device, "surge").mttf() == pytest.approx(wear.mttf())
    assert pickle.loads(pickle.dumps(device)).aic == device.aic


def test_results_name_the_modes_in_each_copy() -> None:
    model = rl.loads("""
        pump = fit_modes(weibull, lifedata({"seal": [9, 52, 383], "wear": [203, 334]}, [450]))
        pair = copies(pump, 2)
        one = importance(pump, 100).name
        two = importance(parallel(pair), 100).name
    """)
    assert list(model["one"]) == ["seal", "wear"]
    assert sorted(model["two"]) == ["pair[0].seal", "pair[0].wear", "pair[1].seal", "pair[1].wear"]


def test_families_and_held_parameters_go_by_mode() -> None:
    device = rl.fit_modes({"surge": rl.exponential, "wear": rl.weibull}, DATA, shape=3)
    times = np.array([*SURGE, *WEAR, 450.0])
    assert device.fits["surge"].rate == pytest.approx(4 / times.sum())
    assert device.fits["wear"].scale == pytest.approx(((times**3).sum() / 3) ** (1 / 3))


def test_a_mode_with_one_failure_is_named() -> None:
    with pytest.raises(rl.RelangError, match="for the mode `last`"):
        rl.fit_modes(rl.weibull, rl.lifedata({"last": [15], "b": [3, 8, 9]}))
    with pytest.warns(match="`rare` has 1 failure"):
        rl.fit_modes(rl.weibull, rl.lifedata({"rare": [5], "b": [3, 8, 9]}))


def test_constant_rates_share_one_inspection_in_proportion() -> None:
    """Taking the other mode's failures as survivors to either end of the interval would give other rates."""
    data = rl.lifedata(survivors={100: 5}, intervals={"a": [[0, 100, 3]], "b": [[0, 100, 4]]})
    fits, total = rl.fit_modes(rl.exponential, data).fits, math.log(12 / 5) / 100
    assert [fits["a"].rate, fits["b"].rate] == pytest.approx([3 / 7 * total, 4 / 7 * total], rel=1e-7)


@pytest.mark.parametrize("shapes", [(0.3, 4.0), (1.0, 25.0), (8.0, 0.6)])
def test_the_joint_likelihood_agrees_with_quadrature(shapes: tuple[float, float]) -> None:
    spans = {"a": [[0, 100, 2], [50, 300, 1]], "b": [[0, 400, 3], [100, 120, 1]]}
    data = rl.lifedata({"a": [70]}, [140], spans, entered=[10, 0, 0, 20, 0, 0])
    lives = {"a": rl.weibull(shapes[0], 200), "b": rl.weibull(shapes[1], 150)}

    def survival(t: float) -> float:
        return math.exp(-sum((t / life.scale) ** life.shape for life in lives.values()))

    def density(u: float, mode: str) -> float:
        """Of the logarithm of the time of a failure by that mode."""
        return lives[mode].shape * (math.exp(u) / lives[mode].scale) ** lives[mode].shape * survival(math.exp(u))

    expected = math.log(density(math.log(70), "a") / 70 * survival(140) / survival(10) / survival(20))
    for mode, rows in spans.items():
        for low, high, count in rows:
            edges = np.log(np.linspace(low or 1e-60, high, 9))
            chance = sum(quad(density, *ends, (mode,), epsabs=0)[0] for ends in zip(edges, edges[1:], strict=False))
            expected += count * math.log(chance)
    likelihood = JointLikelihood({mode: Part(rl.weibull, {}, f"{mode}.") for mode in lives}, data)
    values = {"a.shape": shapes[0], "a.scale": 200, "b.shape": shapes[1], "b.scale": 150}
    with np.errstate(all="ignore"):
        assert likelihood(values) == pytest.approx(expected, abs=1e-8)


def test_modes_that_are_fitted_together_keep_their_own_names() -> None:
    device = rl.fit_modes(rl.weibull, rl.lifedata(survivors={300: 30}, intervals=INSPECTED))
    table = device.parameters
    assert list(table["name"]) == ["A.shape", "A.scale", "b.shape", "b.scale"]
    assert device.fits["b"].shape == table["estimate"][2]
    assert rl.interval(device.fits["b"], "shape").tolist() == [table["low"][2], table["high"][2]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:approximate")
@pytest.mark.parametrize("data", [f'{{"A": {SURGE}, "b": {WEAR}}}, [450]', f"[], {{300: 30}}, {INSPECTED}"])
def test_studies_move_each_mode(data: str) -> None:
    model = rl.loads(f"""
        f = fit_modes({{"A": exponential, "b": weibull}}, lifedata({data.replace("'", '"')}))
        profile = interval(f.fits["b"], "shape", method = "profile")
        bounds = confidence(f.fits["b"].shape)
        drawn = uncertainty(unreliability(f, 200), runs = 200, seed = 1)
        walked = confidence(unreliability(f, 200))
    """)
    assert [model["bounds"].low, model["bounds"].high] == pytest.approx(model["profile"], rel=1e-4)
    assert model["drawn"].high == pytest.approx(model["walked"].high, rel=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("fit_modes(weibull, lifedata([1, 2]))", "mode of each failure"),
        ('fit_modes({"a": weibull}, d)', "no family is given for `b`"),
        ('fit_modes(weibull, d, shape = {"c": 1})', "no mode `c`"),
        ('fit_modes(weibull, d, scale = {"a": 1/h})', "must be a time"),
        ('without_mode(fit_modes(exponential, d), "a", "b")', "never fails"),
    ],
)
def test_mistakes_are_refused(call: str, message: str) -> None:
    with pytest.raises(rl.RelangError, match=message):
        rl.loads(f'd = lifedata({{"a": [1, 3], "b": [2, 4]}})\nx = {call}')["x"]


def test_modes_are_designed_out_one_after_another() -> None:
    device = rl.fit_modes(rl.exponential, rl.lifedata({"a": [1], "b": [2], "c": [3, 4]}))
    left = rl.without_mode(rl.without_mode(device, "a"), "b")
    assert left.mttf() == pytest.approx(10 / 2)
    assert (left.members[0], left.data.mode_names) == (device.members[2], ["c"])


def test_an_interval_by_the_name_in_the_table() -> None:
    model = rl.loads("""
        p = fit_modes(weibull, lifedata({"Seal": [9, 52, 383], "wear": [203, 334]}, [450]))
        long = interval(p, "Seal.scale") to d
        short = interval(p.fits["Seal"], "scale") to d
    """)
    assert list(model["long"]) == list(model["short"])


def test_hints_are_in_the_words_of_fit_modes() -> None:
    with pytest.raises(rl.RelangError) as raised:
        rl.fit_modes(rl.weibull, rl.lifedata(intervals={"a": [[0, 10, 3]], "b": [[0, 10, 5]]}, survivors={10: 20}))
    assert ' = {"' in raised.value.hint
    with pytest.raises(rl.RelangError, match="has no `method`"):
        rl.loads('x = fit_modes(weibull, lifedata({"a": [1, 3], "b": [2, 4]}), method = "rank_x")')["x"]
