"""Lives that are made of blocks are drawn part by part, and must still follow their own distribution."""

import numpy as np
import pytest

import relang as rl

LIVES = {
    "age replacement": lambda: rl.series(rl.weibull(3, 2.5), rl.fixed(2)),
    "copies": lambda: rl.series(*rl.copies(rl.weibull(2, 4), 3), rl.exponential(0.1)),
    "vote": lambda: rl.kofn(2, rl.weibull(3, 2), rl.fixed(2), rl.parallel(rl.exponential(1), rl.weibull(1, 2))),
}


@pytest.mark.parametrize("name", LIVES)
def test_draws_follow_the_reliability(name):
    block, times = LIVES[name](), np.array([0.5, 1, 1.5, 1.999, 2, 3])
    draws = block.lifetime().draw(np.random.default_rng(1), 40_000)
    assert (draws[:, None] > times).mean(axis=0) == pytest.approx(block.reliability(times), abs=0.01)


def test_many_quantiles_at_once_land_on_a_jump_as_one_does():
    life = rl.mixture([rl.fixed(1), rl.fixed(3), rl.weibull(2, 2)], [0.25, 0.25, 0.5])
    levels = np.linspace(0.001, 0.999, 120)
    assert life.quantile(levels)[::7] == pytest.approx(life.quantile(levels[::7]), rel=1e-12)
    assert {1.0, 3.0} <= set(life.quantile(levels).tolist())
