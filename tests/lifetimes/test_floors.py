"""Far in a tail, a measure is right to the precision that it states, or is refused."""

import math
import re

import pytest
from scipy import special

import relang as rl
from relang.basics.accuracy import note

SLOW = pytest.mark.slow
NEVER_IN_TIME = rl.fixed(1e4)
PAIR = rl.parallel(rl.copies(rl.unit(life=rl.weibull(2, 100), repair=NEVER_IN_TIME), 2))
COLD = rl.standby(rl.copies(rl.unit(life=rl.gamma(2, 10), repair=NEVER_IN_TIME), 2))
CLOCKED = rl.parallel(rl.unit(life=rl.weibull(2, 100), repair=NEVER_IN_TIME), rl.unit(rate=0.1, repair_rate=1e-9))


@pytest.fixture(autouse=True)
def _by_the_engine_alone():
    with rl.no_simulation():
        yield


def survival(t):
    return 2 * math.exp(-((t / 100) ** 2)) - math.exp(-2 * (t / 100) ** 2)


def residual(t):
    x = t / 100
    return 100 * math.sqrt(math.pi) * (math.erfc(x) - math.erfc(x * math.sqrt(2)) / math.sqrt(8)) / survival(t)


@pytest.mark.parametrize(
    ("measure", "right"),
    [
        (lambda: PAIR.mean_residual_life(300), residual(300)),
        (lambda: PAIR.cumulative_hazard(400), -math.log(survival(400))),
        (lambda: PAIR.quantile(1 - survival(400)), 400),
        (lambda: rl.aged(PAIR, 300).mttf(), residual(300)),
        pytest.param(lambda: CLOCKED.mean_residual_life(500), 50 * math.sqrt(math.pi) * special.erfcx(5), marks=SLOW),
    ],
)
def test_the_stated_precision_holds(measure, right):
    with rl.tracing() as trace:
        value = measure()
    assert value == pytest.approx(right, rel=max(map(float, re.findall(r"relative (1e-\d+)", trace.method))))


@pytest.mark.parametrize(
    "measure",
    [
        lambda: PAIR.mean_residual_life(450),
        lambda: PAIR.mean_residual_life(500),
        lambda: PAIR.cumulative_hazard(500),
        lambda: PAIR.quantile(1 - 1e-12),
        lambda: PAIR.aging_intensity(450),
        lambda: PAIR.reversed_hazard(450),
        lambda: rl.aged(PAIR, 500),
        lambda: COLD.mean_residual_life(300),
        lambda: COLD.cumulative_hazard(400),
        pytest.param(lambda: CLOCKED.hazard(800), marks=SLOW),
    ],
)
def test_what_rounding_hides_is_refused(measure):
    with pytest.raises(rl.NoMethodError):
        measure()


def test_the_loosest_precision_is_among_the_methods_named():
    with rl.tracing() as trace:
        for method in ["a", "b", "c", "d, to a relative 1e-6", "e, to only an absolute 1e-4"]:
            note("numerical", method)
    assert "1e-4" in trace.method


def test_a_pair_with_few_digits_does_not_claim_many():
    with rl.tracing() as trace:
        rl.parallel(rl.copies(rl.unit(life=rl.uniform(50, 150), repair=rl.fixed(10)), 2)).reliability(200)
    assert "only an absolute" in trace.method
    assert "1e-6" not in trace.method


def test_a_life_of_more_than_1e100_hours():
    array = rl.parallel(rl.copies(rl.unit(rate=1e-40, repair=rl.fixed(10)), 3))
    mean = 1 / (3 * 1e-120 * 10**2)
    assert [array.mttf(), array.variance(), array.quantile(0.5)] == pytest.approx([mean, mean**2, mean * math.log(2)])


def test_a_certain_life_has_no_variance():
    assert rl.standby(rl.copies(rl.unit(life=rl.fixed(1000), repair=rl.fixed(5000)), 2)).variance() == 0


def test_a_sum_of_many_bounded_steps():
    tails = sum([rl.uniform(0, 1)] * 6).reliability([5, 5.99])
    assert tails == pytest.approx([1 / 720, 0.01**6 / 720], rel=1e-8, abs=0)
