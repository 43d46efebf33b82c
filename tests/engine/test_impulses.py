"""Units with fixed times, which run in step, against a chain that moves an hour at a time."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import relang as rl
from tests.oracles import close, random_structure

HOURS, WINDOW = 12_000, 2520  # every cycle of up to ten hours divides the second


class Stepped:
    """A unit whose lives and repairs are whole hours.

    `passages` has the distribution of being up before, during and after each hour's instant.
    """

    def __init__(self, lives, repairs, interval=None, first=None):
        self.arguments = lives, repairs, interval, first
        states = [("hidden", 0), *itertools.product(["up", "mending"], range(1, 7))]
        as_new = {("up", life): p for life, p in lives.items()}
        in_repair = {("mending", repair): p for repair, p in repairs.items()}
        moves, changes = np.zeros((2, len(states), len(states))), np.zeros((2, len(states), 2, 2, 2))
        for is_found, (source, (stage, left)) in itertools.product([0, 1], enumerate(states)):
            outcomes = {(stage, left - 1): 1.0}
            if stage == "hidden" or (stage, left) == ("up", 1):
                outcomes = in_repair if is_found else {("hidden", 0): 1.0}
            for state, share in outcomes.items():
                is_renewed = state == ("mending", 0)
                before, after = stage == "up", state[0] == "up" or is_renewed
                during = after and not (is_renewed and stage != "mending")  # a test comes last
                changes[is_found, source, int(before), int(during), int(after)] += share
                for target, p in (as_new if is_renewed else {state: 1.0}).items():
                    moves[is_found, source, states.index(target)] += share * p
        found = [int(not interval or (t >= first and (t - first) % interval == 0)) for t in range(1, HOURS + 1)]
        history = [np.array([as_new.get(state, 0) for state in states])]
        for is_found in found:
            history.append(history[-1] @ moves[is_found])
        self.passages = np.einsum("ts,tsabc->tabc", history[:-1], changes[found])
        self.up = np.array(history) @ [stage == "up" for stage, _ in states]

    def unit(self, scale):
        def law(chances):
            return rl.mixture([rl.fixed(time * scale) for time in chances], list(chances.values()))

        lives, repairs, interval, first = self.arguments
        tests = {"test_interval": interval * scale, "first_test": first * scale} if interval else {}
        return rl.unit(life=law(lives), repair=law(repairs), capacity=1, **tests)


def random_stepped(rng, tested):
    def durations(*choices):
        times = sorted(set(rng.choice(choices, 2).tolist()))[: rng.integers(1, 3)]
        return dict(zip(times, [1.0] if len(times) == 1 else [0.375, 0.625], strict=True))

    if tested:
        return Stepped(
            durations(1, 2, 3, 4, 6), durations(0, 0, 1, 2), int(rng.integers(1, 3)), int(rng.integers(1, 4))
        )
    return Stepped(durations(2, 3, 4, 6), durations(1, 2, 4))


@pytest.mark.parametrize("seed", range(24))
def test_random_structures_of_fixed_times(seed):
    rng, negate = np.random.default_rng(seed), seed % 3 == 0
    kinds = [random_stepped(rng, rng.random() < 0.5) for _ in range(3)]
    parts, scale = [*kinds, kinds[0]], rng.choice([1, 0.1, 730 / 7])
    units = [*(part.unit(scale) for part in parts), rl.unit(q=0.3, capacity=1)]
    block, works = random_structure(rng, units, 3, negate)
    if seed % 4 == 1:
        block, works = rl.meets(rl.parallel(units), 3), lambda state: sum(state) >= 3
    ups = [*(part.up for part in parts), np.full(HOURS + 1, 0.7)]
    stages = [[*(part.passages[-WINDOW:].sum(axis) for part in parts), np.diag([0.3, 0.7])[None]] for axis in (3, 1)]
    states = {state: works(state) for state in itertools.product([0, 1], repeat=len(units))}
    down = sum(
        math.prod(up if on else 1 - up for up, on in zip(ups, state, strict=True)) * (not is_up)
        for state, is_up in states.items()
    )
    falls = sum(
        math.prod(pair[:, a, b] for pair, a, b in zip(pairs, before, after, strict=True)).mean()
        for pairs, before, after in itertools.product(stages, states, states)
        if states[before] and not states[after]
    )
    assert block.unavailability() == pytest.approx(down[-WINDOW:].mean(), rel=1e-8, abs=1e-12)
    assert block.failure_frequency() * scale == pytest.approx(falls, rel=1e-8, abs=1e-12)
    assert block.unavailability((np.arange(40) + 0.5) * scale) == pytest.approx(down[:40], rel=1e-9, abs=1e-12)
    assert block.mean_unavailability(40 * scale) == pytest.approx(down[:40].mean(), rel=1e-7, abs=1e-12)


def stop(life=90, repair=10, **more):
    return rl.unit(life=rl.fixed(life), repair=rl.fixed(repair), **more)


def test_every_measure_sees_two_trains_stop_together():
    stops, q = rl.copies(stop(), 2), 0.02
    plant = rl.parallel([rl.series(rl.unit(mtbf=980, mttr=20, capacity=50), one) for one in stops])
    down, frequency = 0.1 + 0.9 * q * q, (1 - q * q) / 100 + 0.9 * 2 * q * (1 - q) / 980
    with rl.tracing() as trace:
        assert plant.unavailability() == close(down)
        assert plant.deficit(50) == close(50 * down)
        assert plant.effectiveness() == close(1 - down)
        assert rl.distribution(plant.performance()).probability[0] == close(down)
        assert [rl.meets(plant, 50).mttr(), plant.mttr()] == close([down / frequency] * 2)
        assert plant.cut_sets().probability[0] == close(0.1)
        assert plant.importance(of=stops[0]).birnbaum == close((1 - q) * (0.1 + 0.9 * q))
    assert trace.accuracy == "exact"


def test_a_stop_in_step_with_proof_tests():
    valve = rl.unit(rate=0.01, test_interval=50)
    hidden = 10 - (math.exp(-0.4) - math.exp(-0.5)) / 0.01  # in the last ten hours before a test
    pair = rl.parallel(stop(), valve)
    assert pair.unavailability() == close(hidden / 100)
    assert pair.failure_frequency() == close(-math.expm1(-0.5) / 100)


@pytest.mark.parametrize("repair", [None, rl.exponential(0.1), rl.fixed(3), rl.weibull(2, 30)], ids=repr)
@pytest.mark.parametrize("life", [rl.exponential(0.01), rl.weibull(0.5, 100)], ids=repr)
def test_a_tested_unit_comes_up_as_often_as_it_goes_down(life, repair):
    valve = rl.unit(life=life, repair=repair, test_interval=50)
    assert rl.invert(valve).failure_frequency() == close(valve.failure_frequency(), 1e-8)
    pair = rl.series(rl.copies(valve, 2))
    assert rl.invert(pair).failure_frequency() == close(pair.failure_frequency(), 1e-7)


def test_cycles_that_drift_are_independent_but_their_twins_are_not():
    block = rl.parallel(rl.copies(stop(), 2), rl.copies(stop(3 * math.pi, math.pi), 2))
    assert block.unavailability() == close(0.1 * 0.25)
    assert block.failure_frequency() == close(0.25 / 100 + 0.1 / (4 * math.pi))


def test_too_many_cycles_are_labelled():
    lives = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59])
    with rl.tracing() as trace:
        assert rl.series([stop(life, 1) for life in lives]).availability() == close(math.prod(lives / (lives + 1)))
    assert trace.accuracy == "approximate"


def test_a_random_life_that_always_ends_in_the_same_interval():
    cell = rl.unit(life=stats.uniform(120, 60), test_interval=100)
    pair = rl.parallel(rl.copies(cell, 2))
    assert pair.unavailability() == close((60 / 3 + 20) / 200)
    assert pair.failure_frequency() == close(1 / 200)


def test_allocation_gives_the_value_of_stages_in_step():
    stages = [rl.redundant(rl.unit(rate=1e-3, test_interval=500, cost=1), most=2) for _ in range(2)]
    with rl.tracing() as trace:
        best = rl.allocate(stages, cost=4)
    assert (best.value, trace.accuracy) == (close(best.system.availability()), "approximate")


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 0.1])
@pytest.mark.parametrize("group", [rl.series, rl.parallel])
@pytest.mark.parametrize(
    "cycles", [[(100, 10), (50, 10)], [(30, 0), (30, 0), (25, 10)]], ids=["back to back", "of no length"]
)
def test_the_simulator_takes_changes_in_one_instant_together(cycles, group, scale):
    block = group([stop(life * scale, repair * scale) for life, repair in cycles])
    estimate = rl.simulate(block, "failure_frequency", runs=20_000, seed=1)
    assert estimate.value == close(block.failure_frequency(), 0.01)


def test_outages_that_only_touch_never_overlap():
    at_a_test = rl.unit(life=rl.fixed(26280), test_interval=8760, first_test=4380)
    assert at_a_test.unavailability() == 0
    pair = rl.parallel(stop(10, 290), rl.unit(life=rl.fixed(300), repair=rl.fixed(0), test_interval=10))
    assert pair.unavailability() == pair.mean_unavailability(3000) == 0


@pytest.mark.slow
def test_a_life_that_ends_at_a_test_is_down_beside_one_that_ended_earlier():
    cell = rl.unit(life=rl.series(rl.exponential(1e-3), rl.fixed(100)), test_interval=100)
    pair = rl.parallel(rl.copies(cell, 2))
    assert pair.unavailability(100) == 1
    assert pair.failure_frequency() == close(1 / 100)
    assert rl.simulate(pair, "failure_frequency", runs=20_000, seed=1).value == close(1 / 100, 0.01)


@pytest.mark.slow
def test_the_simulator_sees_the_state_before_a_test_and_after_a_jump():
    estimate = rl.simulate(rl.unit(rate=1, test_interval=0.1), "unavailability", t=0.3, seed=1, level=0.999)
    assert estimate.low < -math.expm1(-0.1) < estimate.high
    with rl.tracing():
        assert rl.simulate(stop(0.1, 0.2), "availability", t=[0.1, 0.3], runs=10, seed=1).value.tolist() == [0, 1]
        assert rl.simulate(rl.parallel(stop(0.1, 0.2), stop(0.3, 0.1)), "mttf", runs=10, seed=1).value == close(0.7)


def test_cycles_in_step_that_are_too_long_to_follow_are_labelled():
    hourly = stop(50 / 60, 10 / 60)
    valves = [rl.unit(rate=1e-6, test_interval=period) for period in (744, 2184, 8760, 24)]
    for block in (rl.parallel(hourly, stop(350_400 - 1 / 6, 1 / 6)), rl.series(valves)):
        with rl.tracing() as trace:
            block.unavailability()
        assert trace.accuracy == "approximate"


def test_allocation_reaches_a_target_by_stops_in_step():
    with rl.tracing():
        assert rl.allocate([[stop(cost=1)], [stop(40, 10, cost=1)]], target=0.78).value == close(0.8)
