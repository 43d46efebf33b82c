"""`accumulated` of a long-run figure."""

import warnings

import pytest

import relang as rl
from tests.oracles import close

MODEL = """
gearbox = unit(life = weibull(3, 10 yr), mttr = 1 d, capacity = 3)
pump = unit(mtbf = 99 h, mttr = 1 h, capacity = 2)
M = markov { states ok, bad; ok -> bad : 1/yr; bad -> ok : 9/yr as fix }
rate = failure_frequency(gearbox)
lost(b) = 500 * unavailability(b)
class Site { output = mean(M.ok); system = pump }
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "hint"),
    [
        ("failure_frequency(gearbox)", "expected_failures(b, t)"),
        ("rate", "expected_failures(b, t)"),
        ("sum([2 * rate, 1/yr])", "expected_failures(b, t)"),
        ("1 / mtbf(gearbox)", "expected_failures(b, t)"),
        ("100 * availability(pump)", "mean_availability(b, t) * t"),
        ("availability(pump, inf)", "mean_availability(b, t) * t"),
        ("lost(pump)", "mean_unavailability(b, t) * t"),
        ("Site().output", "quantity or condition itself"),
        ("distribution(performance(pump)).probability[0]", "quantity or condition itself"),
        ("probability(M.bad)", "condition itself"),
        ("importance(pump).unavailability[0]", "mean_unavailability(b, t) * t"),
        ("cut_sets(pump).probability[0]", "mean_unavailability(b, t) * t"),
        ("simulate(availability(pump), runs = 1000, seed = 1).value", "mean_availability(b, t) * t"),
        ("frequency(M.fix)", "mean(frequency(b"),
        ("deficit(pump, 2)", "max(demand - performance(b), 0)"),
        ("effectiveness(pump)", "effectiveness(b, linspace"),
        ("2 * (40 * performance(pump) - 1e4 * rate * 1 h)", "expected_failures(b, t)"),
    ],
)
def test_a_long_run_figure_draws_a_warning(run, rate, hint):
    ran = run(f"{MODEL}rate\naccumulated({rate}, 2 yr)")
    (warning,) = ran.said("warning")
    assert (ran.status, warning["line"]) == (0, 9)
    assert "long-run" in warning["message"] and hint in warning["hint"]


@pytest.mark.parametrize(
    "rate",
    [
        "100/yr",
        "1/3",
        "performance(pump) - 2.5",
        "performance(pump) >= mean(performance(pump))",
        "performance(pump) * availability(gearbox)",
        "performance(unit(q = unavailability(gearbox), capacity = 1)) - 0.5",
        "availability(unit(p = 0.9))",
        "mean(performance(legion({1: 0.3, 2: 0.7})))",
    ],
)
def test_a_constant_that_is_meant_draws_none(run, rate):
    ran = run(f"{MODEL}rate\naccumulated({rate}, 2 yr)")
    assert (ran.status, ran.said("warning")) == (0, [])


def test_the_hints_give_the_total_from_new():
    model = rl.loads(MODEL)
    failures = model.eval("mean(failure_frequency(gearbox, linspace(0, 2 yr, 1000))) * 2 yr")
    assert failures == close(0.00797, 2e-3)
    short = model.eval("accumulated(max(2 - performance(pump), 0), 5 h)")
    assert short == close(2 * model.eval("mean_unavailability(pump, 5 h) * 5 h"))


def test_python_is_warned_too():
    gearbox, pump = rl.unit(life=rl.weibull(3, 87600), mttr=24), rl.unit(mtbf=99, mttr=1, capacity=2)
    frequency = gearbox.failure_frequency()
    for rate in (frequency, 5000 * frequency, pump.availability(), pump.performance() - 10 * frequency):
        with pytest.warns(rl.RelangWarning, match="long-run"):
            rl.accumulated(rate, 100)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert [rl.accumulated(rate, 100) for rate in (3, 2.5)] == close([300, 250])
