"""Pairs with any laws, against chains of Erlang stages, closed forms and plain sampling."""

from __future__ import annotations

import pickle
from collections.abc import Callable

import numpy as np
import pytest
from scipy import integrate, stats

import relang as rl
from relang.basics.dimensions import Array
from relang.engine.laws.base import OfChain
from relang.engine.laws.sources import LONG_RUN
from relang.engine.pairs.cold import ColdPair
from relang.engine.pairs.durations import Duration, Member
from relang.engine.pairs.law import OfPair
from relang.engine.pairs.parallel import ParallelPair
from relang.errors import NoMethodError
from relang.solvers.ctmc import Chain

Stages = list[list[tuple[int, float]]]  # for each unit, the stages and the mean of its life and of its repair
Kind = tuple[bool, bool, float]  # whether it is cold, whether it has one crew, and its switch
KINDS: list[Kind] = [(False, True, 1.0), (True, True, 1.0), (True, True, 0.8), (True, False, 1.0), (True, False, 0.8)]


@pytest.fixture(autouse=True)
def _by_the_engine_alone():
    with rl.no_simulation():
        yield


def chain_of(stages: Stages, cold: bool, one_crew: bool, switch: float) -> OfChain:
    """A state has each unit's being up and its stage, the unit in the slot, and the unit that is first in the queue."""
    states, moves = [((True, True), (0, 0), 0, None)], []
    for number, (up, stage, slot, queued) in enumerate(states):
        for i, j in ((0, 1), (1, 0)):
            if (cold and slot != i) if up[i] else (one_crew and queued == j):
                continue
            count, mean = stages[i][not up[i]]
            after = tuple((stage[k] + (k == i)) % (count if k == i else 99) for k in (0, 1))
            turned = tuple(up[k] != (k == i) for k in (0, 1))
            if after[i]:
                outcomes = [(1.0, (up, after, slot, queued))]
            elif not up[i]:
                outcomes = [(1.0, (turned, after, slot if up[j] else i, None))]
            elif up[j]:
                outcomes = [(switch, (turned, after, j, None)), (1 - switch, ((False, False), after, None, i))]
            else:
                outcomes = [(1.0, (turned, after, None, j))]
            for chance, state in outcomes:
                if chance:
                    states += [state] * (state not in states)
                    moves.append((number, states.index(state), chance * count / mean))
    return OfChain(Chain.of(moves, np.eye(1, len(states))[0]), np.array([any(state[0]) for state in states]))


def law_of(stages: Stages, cold: bool, one_crew: bool, switch: float) -> OfPair:
    first, second = (Member(*(Duration(rl.erlang(count, mean / count)) for count, mean in own)) for own in stages)
    return OfPair(ColdPair(first, second, switch) if cold else ParallelPair(first, second), one_crew, False)


def random_stages(seed: int) -> Stages:
    random = np.random.default_rng(seed)
    means = 10 ** random.uniform(0, 5) * 10 ** (random.uniform(-0.5, 0.5, (2, 2)) + [0, random.uniform(-5, -0.5)])
    return [[(int(random.integers(1, 4)), mean) for mean in own] for own in means]


def compare_with_chain(stages: Stages, kind: Kind) -> None:
    exact, found = chain_of(stages, *kind), law_of(stages, *kind)
    life, true_life = found.first_failure(), exact.first_failure()
    assert life.mean() == pytest.approx(true_life.mean(), rel=1e-9)
    assert life.spread() == pytest.approx(true_life.spread(), rel=1e-7)
    times = np.array([stages[0][1][1] / 10, 2 * stages[0][0][1], 3 * life.mean()])
    np.testing.assert_allclose(life.tails(times), true_life.tails(times), rtol=1e-6)
    np.testing.assert_allclose(life.h(times), true_life.h(times), rtol=1e-6)
    np.testing.assert_allclose(found.state(LONG_RUN, True), np.ravel(exact.state(LONG_RUN, True)), rtol=1e-7)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_erlang_laws_against_their_chain(kind: Kind) -> None:
    compare_with_chain([[(3, 1e5), (2, 1.0)], [(2, 6e4), (1, 3.0)]], kind)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_random_erlang_laws_against_their_chain(seed: int) -> None:
    stages = random_stages(seed)
    compare_with_chain(stages if seed % 3 else [stages[0]] * 2, KINDS[seed % 5])


@pytest.mark.parametrize("kind", KINDS)
def test_the_rules_are_those_of_the_chain_for_constant_rates(kind: Kind) -> None:
    """In particular, who is repaired first after the switch breaks a spare."""
    cold, one_crew, switch = kind
    units = [rl.unit(mtbf=100, mttr=30), rl.unit(mtbf=40, mttr=5)]
    block = rl.standby(*units, switch=switch) if cold else rl.parallel(*units)
    block = rl.repaired_by(block) if one_crew else block
    _, down, fails, _ = law_of([[(1, 100), (1, 30)], [(1, 40), (1, 5)]], *kind).state(LONG_RUN, True)
    assert [down, fails] == pytest.approx([block.unavailability(), block.failure_frequency()], rel=1e-8)


def test_gnedenko_cold_pair() -> None:
    life, repair = stats.weibull_min(0.7, scale=1000), stats.lognorm(0.5, scale=np.exp(4))
    caught = integrate.quad(lambda t: life.cdf(t) * repair.pdf(t), 0, 5000, points=[50, 500])[0]
    waiting = integrate.quad(lambda t: life.cdf(t) * repair.sf(t), 0, 5000, points=[50, 500])[0]
    pair = rl.repaired_by(rl.standby(rl.copies(rl.unit(life=rl.weibull(0.7, 1000), repair=rl.lognormal(4, 0.5)), 2)))
    with rl.tracing() as trace:
        assert pair.mttf() == pytest.approx(life.mean() * (1 + 1 / caught), rel=1e-7)
        assert pair.mtbf() == pytest.approx(life.mean() / caught, rel=1e-7)
        assert pair.mttr() == pytest.approx(waiting / caught, rel=1e-7)
    assert trace.accuracy == "numerical"
    assert "to a relative 1e-6" in trace.method


def test_a_cold_pair_that_is_replaced_at_an_age() -> None:
    worn = rl.series(rl.weibull(2, 1000), rl.fixed(500))
    pair = rl.standby(rl.copies(rl.unit(life=worn, repair=rl.fixed(50)), 2))
    assert pair.mttf() == pytest.approx(worn.mttf() * (1 + 1 / worn.unreliability(50)), rel=1e-8)
    assert rl.standby(rl.copies(rl.unit(life=rl.uniform(60, 90), repair=rl.fixed(50)), 2)).mttf() == np.inf


def test_an_ageing_unit_beside_one_that_is_never_repaired() -> None:
    """With repairs of no length, the pair fails at the first failure of one unit after the other's only one."""
    pair = rl.parallel(rl.unit(life=rl.exponential(mean=50), repair=rl.fixed(0)), rl.weibull(0.6, 300))
    assert pair.mttf() == pytest.approx(rl.weibull(0.6, 300).mttf() + 50, rel=1e-8)
    assert pair.variance() == pytest.approx(rl.weibull(0.6, 300).variance() + 50**2, rel=1e-7)


def test_small_probabilities_keep_their_digits() -> None:
    """Within a fixed repair time, the pair has failed if both units have."""
    life = rl.weibull(10, 1e5)
    pair = rl.parallel(rl.copies(rl.unit(life=life, repair=rl.fixed(1)), 2))
    assert pair.unreliability(0.5) == pytest.approx(life.unreliability(0.5) ** 2, rel=1e-7, abs=0)
    assert pair.quantile(life.unreliability(0.25) ** 2) == pytest.approx(0.25, rel=1e-7)


def ageing_pair() -> rl.Block:
    first = rl.unit(life=rl.weibull(2.5, 1000), repair=rl.lognormal(3, 0.5))
    return rl.parallel(first, rl.unit(life=rl.weibull(1.5, 700), repair=rl.fixed(30)))


def test_a_crew_does_not_change_the_first_failure() -> None:
    assert rl.repaired_by(ageing_pair()).mttf() == ageing_pair().mttf() == pytest.approx(11415.939900225, rel=1e-8)


@pytest.mark.slow
def test_the_curve_in_series_integrates_to_the_mean() -> None:
    pair = ageing_pair()
    assert rl.series(pair, rl.unit(rate=1e-20)).mttf() == pytest.approx(pair.mttf(), rel=1e-7)
    assert pair.hazard(1e9) == pytest.approx(pair.hazard(2e4), rel=1e-6)


def test_it_survives_pickling_half_solved() -> None:
    life = rl.standby(rl.copies(rl.unit(life=rl.weibull(2, 100), repair=rl.fixed(9)), 2)).lifetime()
    before = life.reliability(150)
    assert pickle.loads(pickle.dumps(life)).reliability(150) == before


def sampled_first_failures(laws: list[tuple[rl.Lifetime, rl.Lifetime]], count: int) -> Array:
    random, found = np.random.default_rng(1), []
    fails = np.array([life.draw(random, count) for life, _ in laws])
    while count := fails.shape[1]:
        each, first = np.arange(count), fails.argmin(axis=0)
        lives, repairs = (np.array([own[part].draw(random, count) for own in laws])[first, each] for part in (0, 1))
        is_caught = fails[1 - first, each] < fails[first, each] + repairs
        found.append(fails.max(axis=0)[is_caught])
        fails[first, each] += repairs + lives
        fails = fails[:, ~is_caught]
    return np.concatenate(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    "laws",
    [
        [(rl.weibull(0.5, 100), rl.fixed(20)), (rl.lognormal(4, 1), rl.uniform(5, 30))],
        [(rl.weibull(10, 100), rl.weibull3(0.8, 5, 4))] * 2,
        [(rl.triangular(30, 80, 200), rl.lognormal(2, 1)), (rl.weibull3(2, 60, 40), rl.fixed(15))],
    ],
)
def test_rough_laws_against_sampling(laws: list[tuple[rl.Lifetime, rl.Lifetime]]) -> None:
    pair = rl.parallel([rl.unit(life=life, repair=repair) for life, repair in laws])
    sample = sampled_first_failures(laws, 100_000)
    error = 4 / np.sqrt(len(sample))
    assert pair.mttf() == pytest.approx(sample.mean(), abs=error * sample.std())
    assert pair.unreliability(np.quantile(sample, [0.1, 0.6])) == pytest.approx([0.1, 0.6], abs=error / 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        lambda a, b: rl.repaired_by(rl.parallel(a, b)),
        lambda a, b: rl.repaired_by(rl.standby(a, b, switch=0.7)),
        lambda a, b: rl.standby(a, b),
        lambda a, b: rl.standby(rl.copies(b, 2), switch=0.7),
    ],
)
def test_the_long_run_against_simulation(build: Callable[[rl.Block, rl.Block], rl.Block]) -> None:
    """In the last, two fixed repairs end together after the switch has failed."""
    pair = build(*(rl.unit(life=life, repair=rl.fixed(20)) for life in (rl.weibull(2, 100), rl.lognormal(3, 1))))
    for measure in ("unavailability", "failure_frequency"):
        estimate = rl.simulate(pair, measure, precision=0.003, seed=1)
        assert getattr(pair, measure)() == pytest.approx(estimate.value, rel=0.008)


@pytest.mark.parametrize(
    "ask",
    [
        lambda a, b: rl.standby(a, b, dormancy=0.5).mttf(),
        lambda a, b: rl.standby(a, b, switch_back=True).mttf(),
        lambda a, b: rl.series(rl.standby(a, b), a).unavailability(),
        lambda a, b: rl.repaired_by(rl.series(a, b)).unavailability(),
        lambda a, b: rl.repaired_by(rl.parallel(a, b), order="listed").unavailability(),
        lambda a, b: rl.parallel(rl.standby(a, b), rl.unit(mtbf=9, mttr=1)).mttf(),
        lambda a, b: rl.parallel(a, rl.unit(life=rl.fixed(70), mttr=3)).mttf(),
        lambda a, b: rl.standby(a, b).availability(50),
    ],
)
def test_what_is_no_such_pair_is_left_to_simulation(ask: Callable[[rl.Block, rl.Block], float]) -> None:
    with pytest.raises(NoMethodError):
        ask(*(rl.unit(life=rl.weibull(shape, 100), repair=rl.lognormal(1, 0.5)) for shape in (1.5, 2.5)))


def test_a_spare_that_is_mended_just_as_it_is_called_still_needs_the_switch() -> None:
    """It is always ready, so each spell of work is followed by another with the chance of the switch."""
    life = rl.mixture([rl.fixed(1), rl.uniform(1, 3)], [0.5, 0.5])
    pair = rl.standby(rl.copies(rl.unit(life=life, repair=rl.fixed(1)), 2), switch=0.75)
    with rl.no_simulation():
        assert pair.mttf() == pytest.approx(1.5 / 0.25, rel=1e-6)
