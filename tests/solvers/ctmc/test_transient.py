"""Time in large chains with slow rates beside fast ones. The reference is the slow part alone, or dense squaring."""

import numpy as np
import pytest

import relang as rl
from relang.solvers.ctmc import Chain, Rewards, solve, transient
from relang.solvers.ctmc.quotient import quotient
from tests.oracles import close

START = "states good, poor, dead; up = not dead; start = {good: 0.9, poor: 0.1}\n"
SLOW = {
    "two rates": START + "good -> dead : 1e-11; poor -> dead : 1e-10",
    "drift": "states good, poor, dead; up = not dead\n good -> poor : 1e-13; good -> dead : 1e-11; poor -> dead : 1e-9",
    "repaired": START + "good -> dead : 1e-11; poor -> dead : 1e-10; dead -> good : 1e-9; good -> poor : 1e-12",
    "one rate": "states good, dead; up = not dead\n good -> dead : 1e-11",
    "one rate, repaired": "states good, dead; up = not dead\n good -> dead : 1e-3; dead -> good : 20",
}
QUERIES = ["unreliability(M, [1, 100 yr])", "unavailability(M, [1e5, 1e11])", "mean_unavailability(M, [1e6, 1e11])"]


def queue(places):
    return f"var q : 0..{places} = 0; when q < {places} -> q += 1 : 60; when q > 0 -> q -= 1 : 3600"


def assert_as_without(slow, fast):
    alone, both = (rl.loads(f"M = markov {{\n{SLOW[slow]}\n{more}\n}}") for more in ("", fast))
    for query in QUERIES:
        assert both.eval(query) == close(alone.eval(query)), query


@pytest.fixture
def no_lumping(monkeypatch):
    monkeypatch.setattr(solve, "quotient", lambda *_: None)


@pytest.mark.parametrize("places", [450, 12_000])
@pytest.mark.parametrize("slow", SLOW)
@pytest.mark.slow
def test_slow_rates_beside_a_queue(slow, places, no_lumping):
    assert_as_without(slow, queue(places))


@pytest.mark.parametrize("slow", SLOW)
def test_without_implicit_steps_a_settled_shape_or_lumping_serves(slow, monkeypatch):
    monkeypatch.setattr(transient, "_USUAL_SOLVES", np.inf)
    with rl.tracing() as trace, rl.limits(sweeps=5000):
        assert_as_without(slow, queue(450))
    assert any("lumped" in method for method in trace.notes) == (slow != "one rate, repaired")


def test_what_no_method_reaches_is_refused(no_lumping):
    model = rl.loads(f"M = markov {{\n{SLOW['two rates']}\n{queue(2500)}\n}}")
    with rl.limits(sweeps=1), pytest.raises(rl.NoMethodError, match="too stiff"):
        model.eval("reliability(M, 1e11)")


def assert_as_by_squaring(chain, rewards, times):
    for accumulated in (False, True):
        exact = chain.squaring.at(times, rewards.dense(chain.size), accumulated)
        assert solve.transient(chain, times, rewards, accumulated=accumulated) == close(exact)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_random_stiff_chains(seed):
    rng, size = np.random.default_rng(seed), 420
    sources = np.repeat(np.arange(size - seed % 2), 4)
    targets = (sources + np.tile([-7, -1, 1, 3], size - seed % 2)) % size
    rates = 10.0 ** rng.choice([-13, -6, 0, 2], len(sources)) * rng.random(len(sources))
    chain = Chain(sources.astype(np.int32), targets.astype(np.int32), rates, np.eye(1, size, 200)[0])
    assert_as_by_squaring(chain, Rewards.of(rng.random(size), np.arange(size) > 210), np.array([1e3, 1e7, 1e12]))


@pytest.mark.slow
def test_a_slow_wave_is_not_stepped_over():
    ring = np.arange(210, dtype=np.int32)
    sources, targets = np.r_[ring, ring, ring + 210], np.r_[(ring + 1) % 210, ring + 210, ring]
    chain = Chain(sources, targets, np.repeat([1e-6, 1e3, 1e3], 210), np.eye(1, 420)[0])
    assert_as_by_squaring(chain, Rewards.of(np.arange(420) < 100), np.array([3e8, 4e9, 1e10]))


def test_a_far_tail_keeps_its_digits(no_lumping):
    model = rl.loads(f"M = markov {{\n{SLOW['two rates']}\n{queue(250)}\n}}")
    assert model.eval("reliability(M, 8e12)") == close(0.9 * np.exp(-80))


def test_a_slow_shape_that_settles_is_followed_to_the_end_of_floats(no_lumping):
    stages = "states new, worn, dead; up = not dead\n new -> worn : 1e-4; worn -> new : 2e-4; worn -> dead : 1e-9"
    alone, both = (rl.loads(f"M = markov {{\n{stages}\n{more}\n}}") for more in ("", queue(1000)))
    for query in ("reliability(M, [1e9, 1e11, 1.5e12])", "mean_availability(M, [1e10, 1e14])"):
        assert both.eval(query) == close(alone.eval(query))


def test_lumping_keeps_apart_what_differs_only_far_ahead():
    stage, side = np.divmod(np.arange(60, dtype=np.int32), 6)
    here = np.flatnonzero(stage < 9).astype(np.int32)
    rates = np.where((stage[here] == 8) & (side[here] == 0), 1 + 1e-12, 1.0)
    chain = Chain(here, here + 6, rates, np.where(stage == 0, 1 / 6, 0.0))
    smaller, rewards = quotient(chain, Rewards.of(stage == 9))
    assert smaller.size == 2 * 9 + 1
    unlumped = solve.transient(chain, np.array([5.0]), Rewards.of(stage == 9))
    assert solve.transient(smaller, np.array([5.0]), rewards) == close(unlumped, 1e-14)
