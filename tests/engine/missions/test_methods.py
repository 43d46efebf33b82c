"""The exact methods for missions against a sum over all phases of failure, a chain by hand, and the simulator."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import binom

import relang as rl
from relang.engine.missions import methods
from relang.engine.missions.votes import Votes
from relang.engine.reductions import without_reductions

approx = pytest.approx


@pytest.fixture(autouse=True)
def _exact_only():
    with rl.no_simulation():
        yield


def seeds(quick, count):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(count)]


def random_logic(rng, count, depth=2, negates=False):
    if not depth or rng.random() < 0.2:
        return ("not", rng.randrange(count)) if negates and rng.random() < 0.2 else rng.randrange(count)
    members = list({random_logic(rng, count, depth - 1, negates) for _ in range(rng.randint(2, 4))})
    return (rng.randint(1, len(members)), *sorted(members, key=str))


def holds(logic, up):
    if isinstance(logic, int):
        return bool(up[logic])
    return not up[logic[1]] if logic[0] == "not" else sum(holds(one, up) for one in logic[1:]) >= logic[0]


def block(logic, units):
    if isinstance(logic, int):
        return units[logic]
    if logic[0] == "not":
        return rl.invert(units[logic[1]])
    return rl.kofn(logic[0], [block(one, units) for one in logic[1:]])


def random_phases(rng, count, negates=False, is_stressed=True):
    """Each has a duration, its logic and every unit's stress. The first uses every unit."""
    logics = [(1, *range(count)), *(random_logic(rng, count, negates=negates) for _ in range(rng.randint(1, 3)))]
    stresses = [[rng.choice([1, 1, 0, 2.5]) if is_stressed else 1 for _ in range(count)] for _ in logics]
    return [(rng.choice([0, 1, 2, 3.5]), logic, stress) for logic, stress in zip(logics, stresses, strict=True)]


def mission(phases, units):
    return rl.phased([rl.phase(d, block(logic, units), dict(zip(units, s, strict=True))) for d, logic, s in phases])


def checks_of(phases, t):
    starts = np.cumsum([0, *(duration for duration, _, _ in phases)])
    return [(min(start + d, t), logic) for start, (d, logic, _) in zip(starts, phases, strict=False) if start <= t]


def by_every_history(lives, phases, missions, t, is_up):
    """The chance of being down at t. `is_up` is given the missions' states and the units'."""
    starts = np.cumsum([0, *(duration for duration, _, _ in phases)])
    checks = [checks_of(one, t) for one in missions]
    instants = sorted({t, *(time for of_one in checks for time, _ in of_one)})
    chances = []
    for i, life in enumerate(lives):
        ages = [
            time
            + sum((s[i] - 1) * np.clip(time - start, 0, d) for start, (d, _, s) in zip(starts, phases, strict=False))
            for time in instants
        ]
        chances.append(-np.diff([1, *life.reliability(np.maximum(ages, 0)), 0]))
    down = 0.0
    for survived in itertools.product(range(len(instants) + 1), repeat=len(lives)):
        up = {time: [count > place for count in survived] for place, time in enumerate(instants)}
        if not is_up([all(holds(logic, up[time]) for time, logic in of_one) for of_one in checks], up[t]):
            down += math.prod(of_unit[count] for of_unit, count in zip(chances, survived, strict=True))
    return down


def random_lives(rng):
    return [rng.choice([rl.weibull(2, 9), rl.weibull(2, 9), rl.lognormal(2, 1), rl.unit(q=0.2)]) for _ in range(4)]


def units_with(lives):
    return [rl.copies(life, 1)[0] for life in lives]


@pytest.mark.parametrize("seed", seeds(2, 12))
@pytest.mark.parametrize("by_diagram", [False, True])
def test_without_repair_against_every_history(seed, by_diagram, monkeypatch):
    if by_diagram:
        monkeypatch.setattr(methods, "_LITTLE_WORK", 0)
        monkeypatch.setattr(methods, "_MOST_WORK", 0)
    rng = random.Random(seed)
    lives, phases = random_lives(rng), random_phases(rng, 4)
    m, times = mission(phases, units_with(lives)), [0, 1, 2.7, 20]
    expected = [by_every_history(lives, phases, [phases], t, lambda missions, _: missions[0]) for t in times]
    assert m.unreliability(times) == approx(expected, rel=1e-10, abs=1e-15)
    assert m.unreliability() == approx(expected[-1], rel=1e-10, abs=1e-15)
    slope = np.diff(m.unreliability([2.7 - 1e-5, 2.7 + 1e-5]))[0] / 2e-5
    assert m.density(2.7) == approx(slope, rel=1e-6, abs=1e-10)
    with without_reductions():
        assert mission(phases, units_with(lives)).unreliability(times) == approx(expected, rel=1e-10, abs=1e-15)


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_missions_and_units_that_share_parts(seed):
    rng = random.Random(seed)
    lives, first, second = random_lives(rng), random_phases(rng, 4), random_phases(rng, 4, is_stressed=False)
    units, k = units_with(lives), 1 + seed % 3
    whole = rl.kofn(k, mission(first, units), mission(second, units), units[0])
    for t in (2.7, 15):
        down = by_every_history(lives, first, [first, second], t, lambda missions, up: sum(missions) + up[0] >= k)
        assert whole.unreliability(t) == approx(down, rel=1e-10)


def by_matrices(rates, phases, t, outside=None, until_down=True):
    """The chance of being up at t, with the unit `outside` in series."""
    states = list(itertools.product([True, False], repeat=len(rates)))
    chances, start = np.eye(len(states))[0], 0
    also = np.array([outside is None or up[outside] for up in states])
    for duration, logic, stress in [*phases, (math.inf, (0,), [1] * len(rates))]:
        if start > t:
            break
        generator = np.zeros((len(states),) * 2)
        for (row, up), (i, (rate, repair_rate)) in itertools.product(enumerate(states), enumerate(rates)):
            other = states.index((*up[:i], not up[i], *up[i + 1 :]))
            generator[row, other] = rate * stress[i] if up[i] else repair_rate
        generator -= np.diag(generator.sum(axis=1))
        allowed = np.array([holds(logic, up) for up in states]) & (also | (not until_down))
        chances = chances * allowed @ expm(generator * np.outer(allowed, allowed) * min(duration, t - start))
        start += duration
    return chances @ also


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_with_repair_against_matrix_exponentials(seed):
    rng = random.Random(seed)
    rates = [rng.choice([(0.1, 0.5), (0.1, 0.5), (0.05, 0)]) for _ in range(4)]
    units = [rl.unit(rate=rate, repair_rate=repair_rate) for rate, repair_rate in rates]
    phases, times = random_phases(rng, 4, negates=seed % 3 == 0), [0, 1, 2.7, 20]
    m = mission(phases, units)
    assert m.reliability(times) == approx([by_matrices(rates, phases, t) for t in times], rel=1e-11)
    assert m.density(2.7) == approx(np.diff(m.unreliability([2.7 - 1e-5, 2.7 + 1e-5]))[0] / 2e-5, rel=1e-6, abs=1e-10)
    both = rl.series(m, units[0])
    assert both.reliability(times) == approx([by_matrices(rates, phases, t, 0) for t in times], rel=1e-11)
    assert both.availability(times) == approx([by_matrices(rates, phases, t, 0, False) for t in times], rel=1e-11)


def test_either_of_two_missions_with_shared_repaired_units():
    a, b, c = rl.copies(rl.unit(rate=0.1, repair_rate=0.5), 3)
    one = rl.phased(rl.phase(2, rl.parallel(a, b)), rl.phase(3, a))
    other = rl.phased(rl.phase(1, c), rl.phase(3, rl.kofn(2, a, b, c)))
    either = one.reliability() + other.reliability() - rl.series(one, other).reliability()
    assert rl.parallel(one, other).reliability() == approx(either, rel=1e-12)


@pytest.mark.slow
def test_many_alike_units_against_binomials():
    cells, needs = rl.copies(rl.weibull(1.5, 900), 300), range(297, 267, -3)
    alive, counts = np.eye(301)[300], np.arange(301)
    for number, k in enumerate(needs):
        survives = math.exp((number / 90) ** 1.5 - ((number + 1) / 90) ** 1.5)
        alive = alive @ binom.pmf(counts, counts[:, None], survives) * (counts >= k)
    assert rl.phased([rl.phase(10, rl.kofn(k, cells)) for k in needs]).reliability() == approx(alive.sum(), rel=1e-11)


@pytest.mark.parametrize("needs", [(13, 11, 8), (14, 12, 13, 9), (9, 12)])
def test_votes_among_different_units_against_the_diagram(needs, monkeypatch):
    def answers(method):
        units = [rl.unit(life=rl.weibull(1 + i / 10, 40 + i)) for i in range(14)]
        m, times = rl.phased([rl.phase(3, rl.kofn(k, units)) for k in needs]), [0.5, 3, 4, 8.5, 30]
        with rl.tracing() as trace:
            found = [*m.unreliability(times), *m.density(times)]
        assert method in trace.notes or len(needs) == 2
        return found

    by_recurrence = answers("k-of-n recurrence over phases")
    monkeypatch.setattr(Votes, "of", lambda course: None)
    assert by_recurrence == approx(answers("decision diagram over phases"), rel=1e-10)


@pytest.mark.parametrize("repair_rate", [0, 1e-20])
def test_a_tiny_unreliability_keeps_its_digits(repair_rate):
    units = rl.copies(rl.unit(rate=1e-12, repair_rate=repair_rate), 3)
    m = rl.phased(rl.phase(1, rl.kofn(2, units)), rl.phase(9, rl.parallel(units)))
    assert m.unreliability() == approx(3e-24, rel=1e-9, abs=0)


@pytest.mark.slow
def test_a_chain_too_large_to_square_in_a_phase():
    units = [rl.unit(rate=0.01 + i / 1000, repair_rate=0.3) for i in range(11)]
    whole = rl.kofn(6, units)
    assert rl.phased(rl.phase(4, whole), rl.phase(7, whole)).unreliability() == approx(
        whole.unreliability(11), rel=1e-9
    )


def test_a_group_that_is_the_same_in_all_phases_ages_by_the_stress():
    for life in (rl.weibull(2, 50), rl.exponential(0.02)):
        group = rl.standby(rl.copies(life, 2), dormancy=0.3)
        m = rl.phased(rl.phase(10, group, stress=3), rl.phase(5, group, stress=0), rl.phase(10, group))
        assert m.unreliability() == approx(group.unreliability(40), rel=1e-8)


def test_alike_repaired_modules_are_counted():
    def unreliability():
        train = rl.series(rl.unit(mtbf=50, mttr=10), rl.unit(mtbf=90, mttr=5))
        trains = rl.copies(train, 3)
        m = rl.phased(rl.phase(10, rl.kofn(2, trains), 3), rl.phase(5, rl.parallel(trains), 0.5))
        return m.unreliability(), m.explain().method[0]

    counted, method = unreliability()
    with without_reductions():
        assert counted == approx(unreliability()[0], rel=1e-12)
    assert method.endswith(", 10 states")


def dependent_missions():
    def units(count, mttr=4):
        return rl.copies(rl.unit(mtbf=12, mttr=mttr), count)

    a, b, c = units(3)
    spare = rl.standby(a, b, dormancy=0.2, switch=0.9)
    yield rl.phased(rl.phase(3, rl.parallel(spare, c), {a: 3, c: 0}), rl.phase(0, c), rl.phase(4, spare, 2))
    pumps = units(4)
    yield rl.repaired_by(rl.phased(rl.phase(5, rl.kofn(2, pumps), 2), rl.phase(2, rl.kofn(3, pumps), 0.5)))
    a, b, c, d = units(4)
    trains = rl.standby(rl.series(a, b), rl.series(c, d))
    yield rl.phased(rl.phase(3, trains, {(a, b): 0}), rl.phase(3, trains, {c: 2}), rl.phase(1, trains))
    sets = [rl.unit(life=rl.weibull(2, 9), capacity=size) for size in (10, 20, 30)]
    yield rl.phased(rl.phase(2, rl.meets(rl.parallel(sets), 40), 2), rl.phase(3, rl.meets(rl.parallel(sets), 20)))
    a, b = rl.common_cause(units(2), beta=0.3)
    yield rl.phased(rl.phase(1, rl.series(a, b)), rl.phase(5, rl.parallel(a, b), 2))
    a, b = rl.unit(life=rl.fixed(6)), rl.unit(life=rl.weibull(2, 9))
    yield rl.phased(rl.phase(0, rl.unit(q=0.1)), rl.phase(3, a, 2), rl.phase(4, rl.parallel(a, b)))
    a, b = units(2)
    yield rl.parallel(rl.phased(rl.phase(2, a, 4), rl.phase(2, rl.series(a, b))), rl.series(b, rl.unit(q=0.3)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:every run ended alike")
@pytest.mark.parametrize("m", list(dependent_missions()))
def test_against_the_rule_in_the_simulator(m):
    for measure in ("reliability", "availability"):
        times = [0, 2, 3, 4.5, m.mission_end, 50]
        found = rl.simulate(m, measure, times, runs=40_000, seed=1, level=0.9999)
        exact = getattr(m, measure)(times)
        assert (found.low - 1e-12 <= exact).all() and (exact <= found.high + 1e-12).all()
