"""The methods that do without the chain of a rule: against that chain, closed forms and plain sampling."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import relang as rl
from relang.engine.reductions import Reduction, without_reductions

WEAR = rl.weibull(2.5, 100)
REPAIR = rl.lognormal(1.5, 0.6)
AGEING = rl.unit(life=WEAR, repair=REPAIR)


@pytest.fixture(autouse=True)
def _nothing_is_simulated():
    with rl.no_simulation():
        yield


def unlike(count):
    return [rl.unit(mtbf=100 + 10 * i, mttr=3 + i) for i in range(count)]


def measures(block):
    over_time = block.unavailability(20), block.failure_frequency(20), block.unreliability(20)
    return block.unavailability(), block.mtbf(), block.mttf(), rl.invert(block).failure_frequency(20), *over_time


WITH_A_CHAIN = {
    "coverage": lambda: rl.kofn(5, rl.copies(unlike(1)[0], 4), unlike(3)[1:], coverage=0.9),
    "coverage of blocks": lambda: rl.parallel(
        rl.repaired_by(rl.series(rl.copies(unlike(1)[0], 2))), rl.series(unlike(2)), unlike(2), coverage=0.7
    ),
    "no spares": lambda: rl.stocked(rl.kofn(38, rl.copies(unlike(1)[0], 40)), 0, rl.exponential(0.5)),
    "on demand": lambda: rl.kofn(6, rl.copies(unlike(1)[0], 8), coverage=0.9, load_exponent=1),
    "riding in parallel": lambda: rl.ride_through(rl.parallel(unlike(2)), 2),
    "riding a vote": lambda: rl.ride_through(rl.repaired_by(rl.kofn(2, unlike(3))), 2),
}


@pytest.mark.slow
@pytest.mark.parametrize("make", WITH_A_CHAIN.values(), ids=WITH_A_CHAIN)
def test_against_the_chain_of_the_rule(make):
    with without_reductions(but=set(Reduction) - {Reduction.GROUP}):
        expected = measures(make())
    assert measures(make()) == pytest.approx(expected, rel=1e-7)


def test_coverage_keeps_small_probabilities():
    q, coverage = 1e-9, 1 - 1e-6
    group = rl.parallel(rl.copies(rl.unit(q=q), 100), coverage=coverage)
    assert group.unreliability() == pytest.approx(100 * q * (1 - coverage), rel=1e-9, abs=0)


def test_coverage_with_any_laws():
    other = rl.gamma(2, 30)
    pair, (first, second) = rl.parallel(WEAR, other, coverage=0.9), (WEAR.reliability(70), other.reliability(70))
    assert pair.reliability(70) == pytest.approx(first * second + 0.9 * (first + second - 2 * first * second))
    up, falls = AGEING.availability(), AGEING.failure_frequency()
    duplex = rl.parallel(rl.copies(AGEING, 2), coverage=0.9)
    assert duplex.availability() == pytest.approx(up**2 + 2 * 0.9 * up * (1 - up))
    assert duplex.failure_frequency() == pytest.approx(2 * falls * (0.1 * up + 0.9 * (1 - up)))


@pytest.mark.parametrize("t", [0.1, 60, 170])
def test_an_unlike_pair_that_shares_a_load(t):
    laws = stats.weibull_min(2.5, scale=100), stats.weibull_min(1.5, scale=80)

    def by_the_first_failure(tail):
        def density(x):
            return sum(one.pdf(x) * tail(other, x, x + 4 * (t - x)) for one, other in (laws, laws[::-1]))

        return integrate.fixed_quad(lambda root: 2 * root * density(root**2), 0, math.sqrt(t), n=100)[0]

    failed = by_the_first_failure(lambda law, now, then: law.cdf(then) - law.cdf(now))
    survives = by_the_first_failure(lambda law, now, then: law.sf(then)) + laws[0].sf(t) * laws[1].sf(t)
    pair = rl.parallel(WEAR, rl.weibull(1.5, 80), load_exponent=2)
    assert (pair.unreliability(t), pair.reliability(t)) == pytest.approx((failed, survives), rel=1e-6, abs=0)


def test_many_that_share_a_load_in_proportion_last_their_mean_life():
    """The total of their ages then rises at a constant pace, so the group's life is the mean of theirs."""
    group, mean = rl.parallel(rl.copies(rl.gamma(2, 50), 30), load_exponent=1), rl.gamma(60, 50 / 30)
    assert group.mttf() == pytest.approx(100, rel=1e-9)
    assert group.unreliability([70, 100]) == pytest.approx(mean.unreliability([70, 100]), rel=1e-6)
    assert group.hazard(100) == pytest.approx(mean.hazard(100), rel=1e-6)


def test_load_sharing_with_coverage_is_its_chain_if_the_lives_are_exponential():
    def group(life):
        return rl.kofn(2, rl.copies(life(100), 3), life(40), load_exponent=1.5, coverage=0.8)

    chain, ageing = group(lambda mean: rl.exponential(1 / mean)), group(lambda mean: rl.weibull(1 + 1e-12, mean))
    assert (ageing.mttf(), ageing.reliability(30)) == pytest.approx((chain.mttf(), chain.reliability(30)), rel=1e-7)


def test_a_paused_series():
    line = rl.series(AGEING, rl.unit(mtbf=50, repair=rl.fixed(10)))
    paused, cycles = rl.pausing(line), np.array([1 / WEAR.mttf(), 1 / 50])
    assert paused.availability() == pytest.approx(1 / (1 + cycles @ [REPAIR.mttf(), 10]))
    assert paused.mtbf() == pytest.approx(1 / cycles.sum())
    assert paused.reliability(40) == line.reliability(40)


def test_the_formula_for_a_paused_series_is_its_regenerative_process():
    def paused():
        return rl.pausing(rl.series(rl.unit(mtbf=70, repair=rl.fixed(4)), rl.unit(mtbf=50, mttr=10)))

    with without_reductions():
        expected = paused().unavailability(), paused().mttr()
    assert (paused().unavailability(), paused().mttr()) == pytest.approx(expected, rel=1e-9)


def test_the_repairs_of_a_paused_series_cost_less():
    paused = rl.pausing(rl.series(rl.unit(life=WEAR, repair=REPAIR, repair_cost=7), rl.unit(mtbf=50, mttr=10)))
    assert paused.cost_rate() == pytest.approx(7 / WEAR.mttf() * paused.availability())


def test_one_unit_rides_through():
    ridden, cycle = rl.ride_through(AGEING, 6), WEAR.mttf() + REPAIR.mttf()
    repair = stats.lognorm(0.6, scale=math.exp(1.5))
    beyond = integrate.quad(repair.sf, 6, np.inf)[0]
    assert ridden.unavailability() == pytest.approx(beyond / cycle, rel=1e-8)
    assert ridden.failure_frequency() == pytest.approx(repair.sf(6) / cycle, rel=1e-8)
    assert ridden.mttf() == pytest.approx((cycle - beyond) / repair.sf(6), rel=1e-8)


def test_a_repair_that_always_ends_in_time_is_never_seen():
    assert rl.ride_through(rl.unit(life=WEAR, repair=rl.fixed(2)), 2).unavailability() == 0


def test_without_repair_a_ride_through_shifts_the_life():
    pair = rl.parallel(rl.copies(WEAR, 2))
    assert rl.ride_through(pair, 5).reliability([4, 65]) == pytest.approx([1, pair.reliability(60)])


def test_with_no_spares_a_repair_takes_the_lead_time_too():
    waiting = rl.unit(life=WEAR, repair=REPAIR + 30)
    found = rl.stocked(rl.parallel(rl.copies(AGEING, 2)), 0, 30).unavailability()
    assert found == pytest.approx(waiting.unavailability() ** 2)


def test_only_the_mean_lead_time_matters_if_repairs_are_instant():
    load = 50 / 100
    found = rl.stocked(rl.unit(mtbf=100, mttr=0), 2, rl.uniform(20, 80)).unavailability()
    assert found == pytest.approx(load**3 / 6 / (1 + load + load**2 / 2 + load**3 / 6))
