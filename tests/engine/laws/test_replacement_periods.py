"""Age replacement period by period, against the lattices that it stands in for."""

import numpy as np
import pytest

import relang as rl
from relang.engine.laws.replacement_periods import Periods
from relang.engine.reductions import without_reductions


def drawn(seed):
    random = np.random.default_rng(seed)
    shape, limit = random.uniform(1, 5), random.uniform(200, 1500)
    life = [rl.weibull(shape, 1000), rl.gamma(shape, 1000 / shape), rl.lognormal(7, shape / 4)][seed % 3]
    mttr, stop = 10 ** random.uniform(0, 3), [0.0, *10 ** random.uniform([0, 0, 2], [1, 2, 3.3])][seed % 4]
    at_kinks = [limit, limit + stop, 2 * limit + stop, 3 * (limit + stop) + 0.5]
    return life, mttr, limit, stop, np.array([*at_kinks, *random.uniform(0, 12 * limit, 6)])


@pytest.mark.parametrize("seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))])
def test_it_agrees_with_the_lattices(seed):
    life, mttr, limit, stop, times = drawn(seed)
    with np.errstate(all="ignore"):
        down, errors = Periods(life, 1 / mttr, limit, stop).down(times, 1e-6)
    is_found = errors <= 1e-6 * down
    assert is_found.sum() > 5
    with without_reductions(), rl.no_simulation():
        expected = rl.unit(life, mttr=mttr, replace_at=limit, replace_time=stop).unavailability(times[is_found])
    assert down[is_found] == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("life", [rl.weibull(0.3, 1000), rl.normal(300, 0.5)])
def test_a_life_that_the_mesh_cannot_follow_is_left_to_the_lattices(life):
    with np.errstate(all="ignore"):
        assert np.isinf(Periods(life, 0.1, 590, 7).down(np.array([1000.0]), 1e-6)[1]).all()
