"""Tested units with constant rates, against a plain product of matrix exponentials, closed forms and simulation."""

import itertools
import math
from functools import reduce

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import relang as rl
from relang.engine.reductions import without_reductions
from relang.errors import NoMethodError
from relang.lifetimes import integrals


def proved(rate, every, first=None, **settings):
    return rl.unit(rate=rate, test_interval=every, first_test=first, **settings)


def plain_reliability(k, units, t):
    """Of k out of some units (rate, every, first, mttr), each working, failed unnoticed, or under repair."""

    def on_unit(number, matrix):
        return reduce(np.kron, [matrix if other == number else np.eye(3) for other in range(len(units))])

    up = np.array([state.count(0) >= k for state in itertools.product(range(3), repeat=len(units))])
    generator, tests = 0, [(t, np.eye(len(up)))]
    for number, (rate, every, first, mttr) in enumerate(units):
        mending = 1 / mttr if mttr else 0
        generator += on_unit(number, np.array([[-rate, rate, 0], [0, 0, 0], [mending, 0, -mending]]))
        jump = on_unit(number, np.eye(3)[[0, 2 if mttr else 0, 2]])
        tests += [(time, jump) for time in np.arange(first, t, every)]
    chances, now = np.eye(len(up))[0], 0.0
    for time, jump in sorted(tests, key=lambda test: test[0]):
        chances, now = chances @ expm(generator * np.outer(up, up) * (time - now)) @ jump * up, time
    return chances.sum()


@pytest.mark.parametrize("seed", [0, 3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 4, 5))])
def test_random_votes_against_a_plain_product(seed):
    draw = np.random.default_rng(seed)
    choices = ([20, 30, 45, 30 * 2**0.5], [0, 7, 30, 100], [0, 0, 8])
    units = [(draw.uniform(1e-3, 5e-3), *(float(draw.choice(some)) for some in choices)) for _ in range(3)]
    k, times = int(draw.integers(1, 3)), [5, 90, 417.3]
    block = rl.kofn(k, [proved(rate, every, first, mttr=mttr or None) for rate, every, first, mttr in units])
    assert block.unreliability(times) == approx([1 - plain_reliability(k, units, t) for t in times], rel=1e-8, abs=0)


@pytest.mark.parametrize("rate", [1e-3, 1e-9])
def test_a_pair_that_is_new_after_each_test(rate):
    every, pair = 100, rl.parallel(rl.copies(proved(rate, 100), 2))
    one = -math.expm1(-rate * every)
    assert pair.mttf() == approx((one + one**2 / 2) / rate / one**2, rel=1e-12)
    assert pair.unreliability(1e6 * every) == approx(-math.expm1(1e6 * math.log1p(-(one**2))), rel=1e-9, abs=0)
    just_before = 2 * rate * one * (1 - one) / (1 - one**2)
    assert pair.hazard([every, 7 * every]) == approx([just_before] * 2, rel=1e-9, abs=0)


@np.errstate(all="ignore")
def test_moments_against_the_integrals_of_the_reliability():
    block = rl.parallel(proved(0.01, 100, 250, repair=rl.fixed(130)), proved(0.02, 40, mttr=30))
    life = block.lifetime()
    assert [block.mttf(), block.variance()] == approx([integrals.mean(life), integrals.variance(life)], rel=1e-9)
    line = rl.series(block, rl.unit(mttf=900, mttr=1), proved(1e-3, 7))
    assert line.mttf() == approx(integrals.mean(line.lifetime()), rel=1e-9)


def test_a_cycle_of_many_tests():
    """The latent part is down for half its interval, and the other fails at its full rate meanwhile."""
    block = rl.parallel(proved(1e-9, 0.1), proved(1e-9, 8760))
    assert block.mttf() == approx(1 / (1e-9 * 1e-9 * (8760 + 0.1) / 2), rel=1e-5)


@pytest.mark.parametrize("repair", [None, rl.exponential(0.05), rl.fixed(30), rl.fixed(100), rl.fixed(230)], ids=str)
def test_a_hot_group_is_as_available_as_its_units_in_parallel(repair):
    def units():
        return [proved(0.004, 100, repair=repair), proved(0.003, 50, 20, repair=repair)]

    group, apart = rl.standby(units(), dormancy=1 - 1e-13), rl.parallel(units())
    times = [20, 100, 130, 200, 330, 777, math.inf]
    with rl.tracing() as trace:
        assert group.unavailability(times) == approx(apart.unavailability(times), rel=1e-7)
    assert "jumps at tests" in trace.method
    assert group.mtbf() == approx(apart.mtbf(), rel=1e-7)
    assert group.mean_unavailability(500) == approx(apart.mean_unavailability(500), rel=1e-7)
    assert group.mttf() == approx(apart.mttf(), rel=1e-9)


@rl.no_simulation()
def test_the_performance_of_a_group_in_step_with_another_unit():
    def plant(group):
        pumps = [proved(0.004, 100, mttr=20, capacity=3), proved(0.003, 50, 20, capacity=2)]
        return rl.series(group(pumps), proved(0.005, 100, capacity=4))

    tied, apart = plant(lambda pumps: rl.parallel(pumps, switching=1e-9)), plant(rl.parallel)
    assert tied.deficit(4) == approx(apart.deficit(4), rel=1e-7)
    for measure in (
        lambda level: rl.mean(level),
        lambda level: rl.probability(level >= 3),
        lambda level: rl.accumulated(level, 330),
    ):
        assert measure(tied.performance()) == approx(measure(apart.performance()), rel=1e-7)


def test_counting_alike_units_changes_nothing():
    def voted():
        return rl.kofn(2, rl.common_cause(rl.copies(proved(0.002, 100, mttr=8), 3), beta=0.1))

    with without_reductions():
        apart = voted().mttf()
    assert voted().mttf() == approx(apart, rel=1e-12)


def test_units_that_are_tested_together_in_series_are_one():
    def trains(count):
        return rl.parallel([rl.series([proved(1e-5 * (i + 1), every) for i in range(count)]) for every in (100, 250)])

    with without_reductions():
        apart = trains(3).mttf()
    assert trains(3).mttf() == approx(apart, rel=1e-12)
    assert trains(20).mttf() == approx(rl.parallel(proved(210e-5, 100), proved(210e-5, 250)).mttf(), rel=1e-12)


def test_what_the_calendar_cannot_answer():
    adrift = rl.parallel(proved(1e-4, 100), proved(1e-4, 100 * 2**0.5))
    with pytest.raises(NoMethodError, match="do not repeat together"):
        adrift.lifetime().mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    "group",
    [
        rl.standby(rl.copies(proved(0.008, 100, mttr=20), 3), dormancy=0.3, switch=0.9),
        rl.repaired_by(rl.kofn(2, [proved(0.003, 100, mttr=40), proved(0.003, 100, 50, mttr=20), rl.unit(mttf=300, mttr=30)])),
    ],
    ids=["standby", "crew"],
)  # fmt: skip
def test_groups_against_simulation(group):
    for measure, *times in [("mttf",), ("unavailability", 330), ("unavailability",), ("failure_frequency",)]:
        estimate = rl.simulate(group, measure, *times, seed=1, precision=0.02)
        assert abs(getattr(group, measure)(*times) - estimate.value) < estimate.high - estimate.low
