"""What a structure would be without its stops, and its first failure by that definition."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import expm

import relang as rl
from relang.engine.planned_stops import but_for_stops, has_plans, has_stops, is_stop, may_stop
from relang.engine.reductions import without_reductions
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import rewrite, walk
from relang.expressions.operations import Op


@pytest.fixture(autouse=True)
def _by_the_engine():
    with rl.no_simulation():
        yield


def pump(mtbf=200):
    return rl.unit(mtbf=mtbf, mttr=20)


def is_alive(block, down=(), replaced=()):
    """With these leaves down, and those of them for a replacement."""
    lifted = rewrite([but_for_stops(block.up_expr)], lambda node, args: args[0] if node.op is Op.RENEWS else None)[0]
    nodes = walk([lifted])[0]
    known = {node: node.data not in down for node in nodes if node.op is Op.UNIT}
    known |= {node: node.args[0].data in replaced for node in nodes if node.op is Op.STOPPED}
    return bool(evaluate([lifted], known)[0])


def test_only_stops_of_some_length_take_anything_down():
    stopped, serviced = rl.scheduled(pump(), 10, 1), rl.scheduled(pump(), 10, renews=True)
    assert may_stop(stopped.calendar.up_expr) and has_stops(stopped.up_expr)
    assert is_stop(serviced.calendar.up_expr) and has_plans(serviced.up_expr) and not has_stops(serviced.up_expr)
    plain = rl.parallel(pump(), pump()).up_expr
    assert but_for_stops(plain) is plain and not has_plans(plain)


def test_a_failure_counts_during_a_stop_unless_the_stop_renews():
    unit = pump()
    stopped, overhauled = rl.scheduled(unit, 10, 1), rl.scheduled(unit, 10, 1, renews=True)
    assert is_alive(stopped, [stopped.calendar])
    assert not is_alive(stopped, [stopped.calendar, unit])
    assert is_alive(overhauled, [overhauled.calendar, unit])
    assert not is_alive(overhauled, [unit])


def test_a_replacement_is_told_from_a_failure():
    worn, other = rl.unit(life=rl.weibull(2, 100), mttr=5, replace_at=50, replace_time=1), pump()
    assert is_alive(rl.parallel(worn, other), [worn, other], replaced=[worn])
    assert not is_alive(rl.parallel(worn, other), [worn, other])


def survival_by_hand(trains, is_up, until):
    """Each train is (mtbf, first, every, duration, renews), on whole hours. One matrix for each hour."""
    states = list(itertools.product([True, False], repeat=len(trains)))

    def stopped(hour):
        return [hour >= first and (hour - first) % every < duration for _, first, every, duration, _ in trains]

    def hourly(stops):
        actual = [is_up([up and not stop for up, stop in zip(one, stops, strict=True)]) for one in states]
        excused = [stop and train[4] for stop, train in zip(stops, trains, strict=True)]
        alive = [is_up([up or free for up, free in zip(one, excused, strict=True)]) for one in states]
        rates = np.zeros((len(states),) * 2)
        for (i, state), (n, train) in itertools.product(enumerate(states), enumerate(trains)):
            j, rate = states.index((*state[:n], not state[n], *state[n + 1 :])), 1 / train[0] if state[n] else 1 / 20
            rates[i, i] -= rate
            rates[i, j] += rate * (alive[j] and not (actual[i] and not actual[j]))
        return expm(rates)

    matrices = {stops: hourly(stops) for stops in {tuple(stopped(hour)) for hour in range(until)}}
    chances = np.eye(len(states))[0]
    for hour in range(1, until + 1):
        chances = chances @ matrices[tuple(stopped(hour - 1))]
        for n, (_, first, every, duration, renews) in enumerate(trains):
            if renews and hour >= first + duration and (hour - first - duration) % every == 0:
                new = [states.index((*state[:n], True, *state[n + 1 :])) for state in states]
                chances = np.bincount(new, chances, len(states))
    return chances.sum()


def built(trains, shape):
    return shape([rl.scheduled(pump(m), every, length, first, renews) for m, first, every, length, renews in trains])


SHAPES = [
    (lambda b: rl.parallel(b), any),
    (lambda b: rl.kofn(3, b), lambda up: sum(up) >= 3),
    (lambda b: rl.series(rl.parallel(b[:2]), rl.parallel(b[2:])), lambda up: any(up[:2]) and any(up[2:])),
    (lambda b: rl.series(rl.parallel(b[:2]), b[2:]), lambda up: any(up[:2]) and all(up[2:])),
]


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 32))])
def test_trains_agree_with_a_chain_written_by_hand(seed):
    """Calendars on a coarse grid often coincide, abut and overlap."""
    draw = np.random.default_rng(seed).choice
    trains = [
        (draw([100, 300]), draw([0, 10, 20, 70]), draw([30, 60]), draw([0, 10, 10]), bool(draw(2))) for _ in range(4)
    ]
    trains = [(*train[:4], train[4] or not train[3]) for train in trains]
    shape, is_up = SHAPES[seed % len(SHAPES)]
    expected = 1 - survival_by_hand(trains, is_up, 205)
    assert built(trains, shape).unreliability(205) == pytest.approx(expected, rel=1e-9)
    if seed >= len(SHAPES):
        with without_reductions():
            assert built(trains, shape).unreliability(205) == pytest.approx(expected, rel=1e-9)


def test_stops_of_the_whole_leave_its_reliability_alone():
    pair = rl.parallel(rl.copies(rl.unit(life=rl.weibull(2, 100)), 2))
    in_step = rl.parallel([rl.scheduled(unit, 30, 10, first=0) for unit in pair.members])
    for block in (rl.scheduled(pair, 30, 10, first=0), in_step):
        assert block.reliability([5, 95]) == pytest.approx(pair.reliability([5, 95]), rel=1e-14)


def test_the_mttf_of_trains_in_series_with_a_unit_is_the_integral_of_the_reliability():
    trains = [rl.scheduled(pump(50), 40, 10, first) for first in (0, 20)]
    plant = rl.series(rl.parallel(trains), pump(300))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    times = np.add.outer(np.arange(0, 2000, 10), 5 + 5 * nodes)
    assert plant.mttf() == pytest.approx(
        5 * (plant.reliability(times.ravel()).reshape(-1, 8) @ weights).sum(), rel=1e-10
    )


def test_an_overhauled_block_has_the_classic_reliability_and_moments():
    """With a constant rate, the life is an exponential one and the stops that it has outlasted."""
    block = rl.scheduled(rl.unit(mtbf=100), every=50, duration=10, first=40, renews=True)
    assert block.reliability([40, 45, 60, 130]) == pytest.approx(np.exp([-0.4, -0.4, -0.5, -1.1]), rel=1e-14)
    kept = math.exp(-0.4)
    stops, spread = kept / (1 - kept), kept / (1 - kept) ** 2
    assert block.mttf() == pytest.approx(100 + 10 * stops, rel=1e-10)
    assert block.variance() == pytest.approx(100**2 + (50**2 - 40**2) * spread, rel=1e-9)


def test_a_service_inside_an_overhaul_restarts_only_its_own_block():
    def hazard(*ages):
        return sum((age / 100) ** 2 for age in ages)

    seal, shaft = rl.copies(rl.unit(life=rl.weibull(2, 100)), 2)
    plant = rl.scheduled(rl.series(rl.scheduled(seal, 30, renews=True), shaft), 70, 5, renews=True)
    expected = hazard(30, 30, 10, 15, 30, 20, 5) + hazard(70, 65, 5)
    assert plant.cumulative_hazard(150) == pytest.approx(expected, rel=1e-13)


def test_a_tiny_chance_of_failure_keeps_its_digits():
    pair = rl.parallel(rl.copies(rl.unit(life=rl.weibull(2, 1e7)), 2))
    block = rl.scheduled(pair, 100, renews=True)
    assert block.unreliability(1000) == pytest.approx(10 * 1e-20, rel=1e-9, abs=0)
    assert block.mttf() == pytest.approx(100 / 1e-20, rel=1e-9)


@pytest.mark.parametrize(
    "members",
    [
        lambda worn: rl.parallel(rl.copies(worn, 2)),
        lambda worn: rl.series(worn, rl.parallel(rl.scheduled(pump(), 30, 10), pump())),
        lambda worn: rl.parallel([rl.scheduled(rl.unit(life=worn.life), 30, 10, at) for at in (0, 15)]),
    ],
)
def test_a_failure_that_needs_a_stop_and_has_no_chain_is_refused(members):
    worn = rl.unit(life=rl.weibull(2, 100), mttr=5, replace_at=50, replace_time=1)
    with pytest.raises(rl.NoMethodError):
        members(worn).reliability(100)
