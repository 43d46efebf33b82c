import itertools
import math
import random

import numpy as np
import pytest

import relang as rl
from relang.engine.laws.sources import Clock
from relang.engine.method import Refusal
from relang.engine.planner import PLANNER
from relang.engine.reductions import without_reductions
from relang.engine.static.shared_diagram import shared_diagram


def together(blocks):
    return shared_diagram([block.up_expr for block in blocks], str, PLANNER)


@pytest.mark.parametrize("seed", range(30))
def test_each_has_the_probability_that_enumeration_gives(seed):
    rng = random.Random(seed)
    chances = [rng.choice([0, 1, 0.3, 0.3, 1e-9, rng.random()]) for _ in range(7)] + [0.2]
    states = np.array(list(itertools.product([False, True], repeat=len(chances))))
    weights = np.where(states, chances, 1 - np.array(chances)).prod(axis=1)
    downs = {rl.unit(q=q): column for q, column in zip(chances, states.T, strict=True)}
    last = list(downs)[-1]
    for _ in range(25):
        members = rng.sample(list(downs), rng.randint(2, 3))
        k = rng.randint(1, len(members))
        gate, down = rl.at_least_fail(k, members), sum(downs[member] * 1 for member in members) >= k
        downs |= {rl.invert(gate): ~down} if rng.random() < 0.3 else {gate: down}
    blocks = [last, *rng.choices(list(downs), k=8)]
    state = together(blocks).state(Clock(np.array([1.0])))
    for side, expected in ((state.down, [downs[b] for b in blocks]), (state.up, [~downs[b] for b in blocks])):
        assert side[:, 0] == pytest.approx([math.fsum(weights[rows]) for rows in expected], rel=1e-12, abs=0)


def test_parts_may_change_with_time():
    a, b, c = rl.unit(mtbf=100, mttr=5), rl.unit(rl.weibull(2, 300)), rl.unit(rate=1e-3, test_interval=50)
    blocks, times = [rl.series(a, b), rl.parallel(rl.invert(a), c), rl.kofn(2, a, b, c)], np.array([10.0, 220.0])
    expected = [block.unavailability(times) for block in blocks]
    assert together(blocks).state(Clock(times)).down == pytest.approx(np.array(expected), rel=1e-12)


def test_tied_parts_share_no_diagram():
    a, b = rl.copies(rl.unit(mtbf=100, mttr=50), 2)
    assert isinstance(together([a, rl.repaired_by(rl.parallel(a, b))]), Refusal)


def test_it_can_be_turned_off():
    with without_reductions():
        assert isinstance(together([rl.unit(q=0.1), rl.unit(q=0.2)]), Refusal)
