"""Hazards and probabilities that are given as functions of time, with steps and pulses."""

import math

import numpy as np
import pytest

import relang as rl
from tests.oracles import close

DUTY = "f(t) = if mod(t, 24) < 8 then 1e-4 else 1e-6"


@pytest.mark.parametrize(
    ("formula", "area"),
    [
        ("if t > 5000 and t < 5000.5 then 1 else 0", 0.5),
        ("if abs(t - 5000) < 0.25 then 1 else 0", 0.5),
        ("if (t - 5000)^2 < 1 then 1 else 0", 2),
        ("if t * t - 10000 * t + 24999999 < 0 then 1 else 0", 2),
        ("if not (t < 3 wk or t > 3 wk + 6 min) then 1/h else 0/h", 0.1),
        ("if t - 730 * floor(t / 730) < 0.5 then 1 else 0", 6),
        ("if mod(t + 100, 730) < 0.5 and t < 4000 then 1 else 0", 2.5),
        ("if mod(sqrt(t), 10) > 9.999 then 1 else 0", sum(100 * n * n - (10 * n - 0.001) ** 2 for n in range(1, 10))),
        ("if round(t) == 4321 then 1 else 0", 1),
        ("max(0, 1 - abs(t - 5000) / 0.1)", 0.1),
        ("exp(-((t - 5000) / 0.3)^2)", 0.3 * math.sqrt(math.pi)),
        ("[0, 1, 0][min(2, floor(max(0, t - 7000) * 2))]", 0.5),
        ("hazard(weibull(2, 100), t) * (if t > 5000 and t < 5001 then 1 else 0)", 1.0001),
        ("min(1, t / (t + 1)) * (sqrt(t + 1) - sqrt(t)) * 0 + 1e-4", 0.876),
    ],
)
def test_every_pulse_is_found(formula, area):
    model = rl.loads(f"f(t) = {formula}")
    assert model.eval("cumulative_hazard(from_hazard(f), 8760)") == close(area, 1e-7)
    assert model.eval("cumulative_hazard(step_stress(aged(from_hazard(f), 1), 9, 2), 9 + 8750 / 2)") == close(
        area - model.eval("cumulative_hazard(from_hazard(f), 1)"), 1e-7
    )


def test_a_probability_with_pulses():
    model = rl.loads("f(t) = if mod(t, 730) < 1 then 0.5 else 0")
    assert model.eval("mean_unavailability(unit(q = f), 8760)") == close(0.5 / 730)


def test_the_conditions_of_a_python_function():
    def hazard(t):
        if t % 730 < 1:
            return 0.01 if t < 4000 else 0.02
        return 0

    assert rl.from_hazard(hazard).cumulative_hazard(8760) == close(0.06 + 0.12)


def test_steps_that_can_only_be_sampled_are_labelled():
    with rl.tracing() as trace:
        assert rl.from_hazard(lambda t: 1.0 * (math.fmod(t, 1000) > 700)).cumulative_hazard(2000) == close(600)
    assert trace.accuracy == "approximate"


@pytest.mark.slow
def test_a_repeating_hazard_is_the_same_without_its_period():
    model = rl.loads(f"{DUTY}\ng(t) = f(t) + 0 * t")
    for question in (
        "mttf({})",
        "variance({})",
        "quantile({}, 0.9)",
        "mean_residual_life({}, 8)",
        "mttf(series({}, weibull(2, 2e4)))",
    ):
        assert model.eval(question.format("from_hazard(f)")) == close(model.eval(question.format("from_hazard(g)")))


def test_a_duty_cycle_that_stops():
    model = rl.loads(f"{DUTY}\ng(t) = if t < 48 then f(t) else 1e-9")
    assert model.eval("mttf(from_hazard(g))") == close(1e9 * math.exp(-2 * 8.16e-4) + 48, 1e-9)


def test_countless_kinks_give_the_precision_that_was_reached():
    life = rl.from_hazard(lambda t: 1e-6 if t % 24 < 8 else 1e-8)
    with rl.tracing() as trace:
        mean = rl.series(life, rl.unit(p=1)).mttf()
    (stated,) = [float(method.split()[-1]) for method in trace.notes if "relative" in method]
    assert stated <= 1e-5
    assert mean == close(life.mttf(), stated)


def test_too_many_steps_are_refused():
    life = rl.from_hazard(lambda t: 1e-18 * t if t % 1 < 0.5 else 0)
    with rl.limits(breakpoints=10_000), pytest.raises(rl.LimitError, match="max-breakpoints"):
        life.mttf()


@pytest.mark.parametrize("extra", [0.05, 0.15, 3])
def test_the_remaining_life_across_a_step(extra):
    worn = rl.aged(rl.from_hazard(lambda t: 1e-4 if t < 1000 else 1e-3), 999.9)
    assert worn.cumulative_hazard(extra) == close(1e-4 * min(extra, 0.1) + 1e-3 * max(extra - 0.1, 0))


def test_the_remaining_life_across_a_narrow_mode():
    life = rl.mixture([rl.lognormal(math.log(1000.05), 1e-7), rl.exponential(1e-3)], [1e-4, 1 - 1e-4])
    assert rl.aged(life, 1000).cumulative_hazard(0.3) == close(np.diff(life.cumulative_hazard([1000, 1000.3]))[0])


def test_two_narrow_lives_make_a_pulse():
    early, late = (rl.lognormal(math.log(median), 1e-5) for median in (1000, 1001))
    between = rl.series(rl.invert(early), late)
    assert between.mean_availability(8760) == close((late.mttf() - early.mttf()) / 8760)


def test_a_narrow_mode_is_seen_by_searches_over_the_age():
    life = rl.mixture([rl.lognormal(math.log(130), 1e-5), rl.exponential(1e-3)], [0.3, 0.7])
    assert life.hazard_shape().kind == "other"
    assert rl.replacement(life, 1, 1000).value < rl.replacement(life, 1, 1000).without
    assert rl.replacement(life, 1, 1000).time == close(130, 1e-4)
    assert rl.from_hazard(lambda t: 1e-2 if 500 < t < 500.01 else 1e-3).hazard_shape().kind == "hump"


@pytest.mark.parametrize(
    ("formula", "area"),
    [
        ("hazard(weibull3(0.5, 1000, 500), t)", 0.5**0.5),
        ("hazard(weibull3(0.5, 1000, 512), t)", 0.488**0.5),
        ("1e-6 * t + hazard(weibull(0.5, 1e4), mod(t, 100))", 1.5),
        ("hazard(weibull(0.3, 1e4), mod(t, 100))", 10 * 0.01**0.3),
        ("if t > 500 then 0.3 / 1000 * ((t - 500) / 1000)^(-0.7) else 0", 0.5**0.3),
        ("1 / sqrt(abs(t - 300.1))", 2 * (300.1**0.5 + 699.9**0.5)),
        ("density(lognormal(log(512.3), 3e-5), t)", 1),
        ("density(lognormal(log(51.23), 3e-5), mod(t, 100))", 10),
        ("if t > 500 then 10 * exp(-(t - 500) / 0.001) else 0", 0.01),
        ("if mod(log(t + 1), 1) < 1e-4 then 1 else 0", math.expm1(1e-4) * sum(map(math.exp, range(7)))),
    ],
)
def test_poles_and_sharp_features_keep_their_area(formula, area):
    with rl.tracing() as trace:
        found = rl.loads(f"f(t) = {formula}").eval("cumulative_hazard(from_hazard(f), 1000)")
    assert found == close(area, 1e-7 if "pole" in trace.method else 1e-9)


def test_a_hazard_that_ends_the_life():
    model = rl.loads("f(t) = if t < 1000 then 0.2 / (1000 - t) else 1e30")
    assert model.eval("mttf(from_hazard(f))") == close(1000 / 1.2)


def test_a_pole_that_is_hidden_is_refused():
    with pytest.raises(rl.NoMethodError, match="pole"):
        rl.from_hazard(lambda t: 1 / math.sqrt(math.fabs(t - 300.1))).reliability(400)


@pytest.mark.slow
def test_a_hazard_function_and_a_convolution_go_to_other_processes(run):
    text = f"{DUTY}\nL = from_hazard(f)\nS = unit(life = standby(copies(L, 2)), mttr = 5)\nsimulate(mttf(S), runs = 2000, seed = 1)"
    alone = run(text).values
    assert run(text, "--jobs", 2).values == alone
    assert alone[0]["low"] < 2 * 29404 < alone[0]["high"]
