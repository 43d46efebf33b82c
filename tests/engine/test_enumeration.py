"""Enumeration and the reductions-off switch, against the usual methods on random structures."""

import numpy as np
import pytest

import relang as rl
from relang.engine.enumeration import PlainStatistic, Statistic
from relang.engine.method import Refusal
from relang.engine.planner import PLANNER
from relang.engine.reductions import without_reductions
from tests.oracles import close, random_structure

TIMES = np.array([0.3, 2.0, np.inf])


def structure(seed):
    rng = np.random.default_rng(seed)
    units = [rl.unit(rate=rate, repair_rate=2) for rate in rng.choice([0.5, 1, 1.5], 5)]
    chain = rl.markov({("good", "worn"): 1, ("worn", "bad"): 2, ("bad", "good"): 3}, up=["good", "worn"])
    return random_structure(rng, [*units, chain], negate=seed % 2)[0]


def enumerated(block, statistic, times=TIMES):
    return PLANNER.attempt(PlainStatistic(block.up_expr, statistic, times))


@pytest.mark.parametrize("seed", range(12))
def test_enumeration_agrees_with_the_modules(seed):
    block = structure(seed)
    assert enumerated(block, Statistic.MEAN) == close(block.availability(TIMES))
    assert enumerated(block, Statistic.FALLS) == pytest.approx(block.failure_frequency(TIMES), 1e-9, 1e-15)
    assert enumerated(block, Statistic.TOTAL, TIMES[:2]) == close(block.mean_availability(TIMES[:2]) * TIMES[:2])


@pytest.mark.parametrize("seed", range(12))
def test_the_reductions_change_no_answer(seed):
    usual = structure(seed)
    expected = [usual.unavailability(), usual.failure_frequency(), usual.reliability(1)]
    with without_reductions(), rl.tracing() as trace:
        plain = structure(seed)
        assert [plain.unavailability(), plain.failure_frequency(), plain.reliability(1)] == close(expected)
    assert "the whole as one module" in trace.notes


def test_enumeration_says_why_it_refuses():
    pump = rl.unit(rate=1, repair_rate=2)
    assert enumerated(rl.standby(rl.copies(pump, 2)), Statistic.MEAN) == Refusal("its parts depend on each other")
    assert enumerated(rl.series(rl.copies(pump, 17)), Statistic.MEAN) == Refusal("it has too many states")
    assert enumerated(rl.parallel(rl.copies(pump, 2)), Statistic.SURVIVAL) == Refusal("a part may be repaired")
