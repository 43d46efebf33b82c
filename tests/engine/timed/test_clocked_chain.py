"""One general clock at a time, against Markov chains, closed forms and simulation."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from pytest import approx

import relang as rl
from relang.blocks.structures.dependent import Dependent
from relang.engine.dynamic.rule import Outcome
from relang.engine.reductions import without_reductions
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime, integrals
from tests.engine.dynamic.rules import Fast, General, RideThrough

TIMES = np.array([1e-3, 1, 24, 100, 1e5, 1e9, 1e15])


class Opaque(Lifetime):
    """The same law, which does not tell that it is made of exponential stages."""

    def __init__(self, law):
        self.H, self.h, self.inverse = law.H, law.h, law.inverse


def units(count, mttf, repair, **settings):
    return rl.copies(rl.unit(mttf=mttf, repair=repair, **settings), count)


def by_clock(ask):
    with rl.tracing() as trace:
        value = ask()
    assert "regenerative" in trace.method and trace.accuracy == "numerical"
    return value


def closely(expected, within=1e-8):
    return approx(expected, rel=within, abs=0)


GROUPS = {
    "three spares": lambda law: rl.repaired_by(rl.kofn(5, units(8, 2e5, law))),
    "poor switch": lambda law: rl.repaired_by(rl.standby(units(3, 500, law), dormancy=0.2, switch=0.95)),
    "unlike": lambda law: rl.repaired_by(rl.kofn(2, [*units(2, 300, law), rl.unit(mttf=100, mttr=3)])),
    "beside slow and fast parts": lambda law: rl.parallel(
        rl.repaired_by(rl.parallel(units(2, 500, law))), rl.unit(mttf=1e7), rl.unit(mttf=100, mttr=0.1)
    ),
    "switching": lambda law: rl.repaired_by(rl.standby(units(3, 400, law), k=2, dormancy=0.5, switching=0.05)),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (k > 1)) for k, name in enumerate(GROUPS)]
)
def test_a_group_whose_repair_is_exponential_after_all(name):
    clocked, chain = (GROUPS[name](law) for law in (Opaque(rl.exponential(1 / 24)), rl.exponential(1 / 24)))
    for measure in ("mttf", "variance"):
        assert by_clock(getattr(clocked, measure)) == closely(getattr(chain, measure)(), 1e-9)
    for measure in (
        "reliability",
        "unreliability",
        "hazard",
        "cumulative_hazard",
        "unavailability",
        "failure_frequency",
    ):
        assert getattr(clocked, measure)(TIMES) == closely(getattr(chain, measure)(TIMES)), measure
    assert clocked.unavailability(math.inf) == closely(chain.unavailability(math.inf), 1e-9)
    assert clocked.mean_unavailability(1000) == closely(chain.mean_unavailability(1000))
    assert clocked.quantile([1e-15, 0.5]) == closely(chain.quantile([1e-15, 0.5]))


@pytest.mark.parametrize(
    "model",
    [
        lambda law: rl.kofn(7, units(8, 2e5, law)),
        lambda law: rl.parallel(rl.unit(life=law, mttr=1), rl.unit(mttf=1e4, mttr=5)),
    ],
    ids=["repair", "life"],
)
def test_independent_units_whose_law_is_erlangs_after_all(model):
    clocked, chain = model(Opaque(rl.gamma(3, 8))), model(rl.gamma(3, 8))
    assert by_clock(clocked.mttf) == closely(chain.mttf(), 1e-9)
    assert clocked.unreliability(TIMES[1:]) == closely(chain.unreliability(TIMES[1:]))


def test_a_slow_decay_is_not_taken_for_a_settled_one():
    """The hazard falls for 1e11 h, too slowly to see within any few repairs, as the arrays with no luck die out."""

    def array(law):
        return rl.parallel(rl.repaired_by(rl.kofn(2, units(5, 2e4, law))), rl.unit(q=0.3))

    clocked, chain = array(Opaque(rl.exponential(1 / 24))), array(rl.exponential(1 / 24))
    assert clocked.unreliability([1e3, 1e11]) == closely(chain.unreliability([1e3, 1e11]), 1e-7)
    assert clocked.mttf() == math.inf


@pytest.mark.parametrize("mttf", [2e5, 300])
def test_raid_5_with_a_fixed_rebuild_on_and_between_its_kinks(mttf):
    first, second, rebuild = mpmath.mpf(8) / mttf, mpmath.mpf(7) / mttf, 24

    def whole(t):
        """The chance of no disk being down, summed over the number of rebuilds."""
        spans = [t - count * rebuild for count in range(int(t / rebuild) + 1)]
        return sum((first * span * mpmath.exp(-second * rebuild)) ** k * mpmath.exp(-first * span) / math.factorial(k) for k, span in enumerate(spans))  # fmt: skip

    def density(t):
        ages = sorted({0, t % rebuild, min(t, rebuild)})
        return float(first * second * mpmath.quad(lambda age: whole(t - age) * mpmath.exp(-second * age), ages))

    array, times = rl.kofn(7, units(8, mttf, rl.fixed(rebuild))), [0.01, 23.9, 24, 24.1, 48, 100]
    assert array.density(times) == closely([density(t) for t in times])
    loss = -mpmath.expm1(-second * rebuild)
    assert array.mttf() == closely(float((1 / first + loss / second) / loss), 1e-12)


@pytest.mark.parametrize("repair", [rl.lognormal(3, 0.5), rl.weibull(0.6, 20), rl.mixture([rl.fixed(10), rl.fixed(24)], [0.5, 0.5])], ids=str)  # fmt: skip
def test_a_pair_under_one_crew_by_the_transform_of_its_repair(repair):
    rate = 1 / 500
    spared = 1 - rate * rl.series(repair, rl.exponential(rate)).mttf()  # the chance of no failure during a repair
    pair = rl.repaired_by(rl.parallel(units(2, 1 / rate, repair, capacity=1)))
    down, cycle = repair.mttf() - (1 - spared) / rate, repair.mttf() + spared / (2 * rate)
    assert pair.unavailability() == closely(down / cycle)
    assert pair.mttr() == closely(down / (1 - spared))
    assert pair.deficit(2) == closely((repair.mttf() + down) / cycle)
    assert pair.mttf() == closely(1 / rate + 1 / (2 * rate * (1 - spared)))
    assert integrals.mean(pair.lifetime()) == closely(pair.mttf())


def test_counting_alike_units_changes_nothing():
    def group(path):
        fans = units(3, 200, rl.fixed(24), capacity=1)
        return path.crewed(path.standby(fans, dormancy=0.3), fans, 1, "fcfs")

    def measures(block):
        return [block.mttf(), block.unavailability(), block.mtbf(), block.unreliability(40), block.deficit(1, 40)]

    counted = measures(group(Fast))
    assert measures(group(General)) == closely(counted)
    with without_reductions():
        assert measures(group(Fast)) == closely(counted)
        apart = rl.kofn(3, units(4, 200, rl.fixed(24))).mttf()
    assert rl.kofn(3, units(4, 200, rl.fixed(24))).mttf() == closely(apart, 1e-12)


def test_a_general_timer_is_a_clock():
    rate, repair_rate, time = 0.01, 0.5, 3
    battery = Dependent("ride_through", RideThrough(rl.fixed(time)), [rl.unit(rate=rate, repair_rate=repair_rate)])
    outlasts = math.exp(-repair_rate * time)
    assert by_clock(battery.mttf) == closely((1 / rate + (1 - outlasts) / repair_rate) / outlasts)
    assert battery.unavailability() == closely(outlasts * rate / (rate + repair_rate))
    assert battery.unreliability([2.9, 4]) == closely([0, outlasts * rate], 0.01)


@np.errstate(all="ignore")
def test_modules_in_series():
    array = rl.repaired_by(rl.kofn(5, units(8, 2e5, rl.fixed(24))))
    assert rl.series(rl.copies(array, 100)).mttf() == closely(array.mttf() / 100)
    with_controller = rl.series(rl.kofn(3, units(4, 900, rl.fixed(24))), rl.unit(mttf=5000, mttr=1))
    assert with_controller.mttf() == closely(integrals.mean(with_controller.lifetime()))


def test_one_spare_has_a_first_failure_though_two_repairs_can_overlap_after_it():
    group, crewed = (tie(rl.standby(units(3, 100, rl.fixed(30)), k=2)) for tie in (rl.series, rl.repaired_by))
    assert by_clock(group.mttf) == closely(crewed.mttf(), 1e-12)
    with pytest.raises(NoMethodError, match="can run at once"):
        group.plan.at(np.array([np.inf]))


def test_a_repair_that_may_be_interrupted_is_no_clock():
    pumps = [rl.unit(mttf=100, mttr=5), rl.unit(mttf=100, repair=rl.fixed(9))]
    with pytest.raises(NoMethodError, match="interrupted"):
        rl.repaired_by(rl.parallel(pumps), order="listed").plan.at(np.array([np.inf]))
    assert by_clock(rl.repaired_by(rl.parallel(pumps[::-1]), order="listed").unavailability) > 0


def test_a_fixed_timer_that_never_stops_has_no_long_run_by_itself():
    class Shifts(RideThrough):
        def is_running(self, is_off, up, timer):
            return True

        def react(self, is_off, change):
            return [Outcome(is_off)]

        def expire(self, is_off, up, timer):
            return [Outcome(not is_off)]

    shifts = Dependent("shifts", Shifts(rl.fixed(8)), [rl.unit(mttf=100, mttr=1)])
    with pytest.raises(NoMethodError, match="in step"):
        shifts.plan.at(np.array([np.inf]))


def test_it_survives_pickling_half_solved():
    array = rl.kofn(7, units(8, 2e3, rl.fixed(24)))
    array.unreliability(30)
    assert pickle.loads(pickle.dumps(array.lifetime())).unreliability(500) == array.unreliability(500)


@pytest.mark.slow
def test_unlike_repair_laws_under_one_crew_against_simulation():
    laws = {100: rl.fixed(20), 150: rl.lognormal(3, 0.5), 120: rl.exponential(0.1)}
    plant = rl.repaired_by(rl.kofn(2, [rl.unit(mttf=mttf, repair=law) for mttf, law in laws.items()]))
    for measure, *times in [("mttf",), ("unreliability", 50), ("unavailability", 50), ("failure_frequency",)]:
        estimate = rl.simulate(plant, measure, *times, seed=1)
        assert abs(getattr(plant, measure)(*times) - estimate.value) < estimate.high - estimate.low


def test_a_first_failure_in_which_nothing_moves_at_a_constant_rate():
    life = rl.weibull(1.5, 2)
    block = rl.parallel(rl.legion({3: 0.5, 1: 0.375, 0: 0.125}), rl.unit(life=life, repair=rl.weibull(2, 0.5)))
    with rl.no_simulation():
        assert block.unreliability(4.7) == pytest.approx(0.125 * life.unreliability(4.7), rel=1e-6)
