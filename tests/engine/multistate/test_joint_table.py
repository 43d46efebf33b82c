import itertools
import math

import numpy as np
import pytest
from scipy import stats

import relang as rl
from tests.blocks.components.test_legion import RULES, random_plant
from tests.oracles import PlainChain, close, states


@pytest.mark.parametrize("seed", range(40))
def test_meeting_a_demand_agrees_with_the_product_chain(seed):
    rng = np.random.default_rng(seed)
    sizes = [2, 2, 2, 3, 3]
    rates = [rng.uniform(0.3, 2, (size, size)) for size in sizes]
    levels = [[int(rng.integers(1, 5)), 0] if size == 2 else rng.integers(0, 6, 3).tolist() for size in sizes]
    parts = [
        rl.unit(rate=r[0, 1], repair_rate=r[1, 0], capacity=x[0])
        if len(x) == 2
        else rl.markov({pair: r[pair] for pair in itertools.permutations(range(3), 2)}, performance=dict(enumerate(x)))
        for r, x in zip(rates, levels, strict=True)
    ]
    supply, level = (
        (rl.parallel(parts[:4]), sum) if seed % 4 == 0 else random_plant(rng, parts[:4], 4, RULES[: 2 + seed % 7])
    )

    def moves(state):
        for i, now in enumerate(state):
            yield from (((*state[:i], to, *state[i + 1 :]), rates[i][now, to]) for to in range(sizes[i]))

    def works(state):
        values = [x[now] for x, now in zip(levels, state, strict=True)]
        return level(values[:4]) >= (values[4] if seed % 2 == 0 else 2) - 1e-9

    PlainChain((0,) * 5, moves, works).assert_matches(rl.meets(supply, parts[4] if seed % 2 == 0 else 2))


def test_a_thousand_generators_keep_their_tails():
    small, large = (rl.unit(mtbf=49, mttr=1, capacity=size) for size in (12.5, 350))
    block = rl.meets(rl.parallel(rl.copies(small, 600), rl.copies(large, 400)), 112_500)
    lost = np.arange(401)

    def short(n, m, margin):
        return stats.binom.pmf(lost, m, 0.02) @ stats.binom.sf((margin - 350 * lost) // 12.5, n, 0.02)

    assert 0 < block.unavailability() == close(short(600, 400, 35_000)) and block.unavailability() < 1e-60
    pivotal = 600 * (short(599, 400, 35_000 - 12.5) - short(599, 400, 35_000)) + 400 * (
        short(600, 399, 35_000 - 350) - short(600, 399, 35_000)
    )
    assert block.failure_frequency() == close(pivotal / 50)


def test_a_load_curve():
    load = np.random.default_rng(0).uniform(100, 290, 8760)
    plant, up = rl.parallel(rl.copies(rl.unit(q=0.05, capacity=1), 300)), np.arange(301)
    chances = stats.binom.pmf(up, 300, 0.95)
    assert rl.meets(plant, load).unavailability() == close(chances @ (up[:, None] < load).mean(axis=1))
    assert rl.deficit(plant, load) == close(chances @ np.maximum(load - up[:, None], 0).mean(axis=1))


def test_dozens_of_shared_sources_in_any_order():
    n, rng = 40, np.random.default_rng(1)
    sources, wind = rl.copies(rl.legion({1: 0.9, 0: 0.1}), n), rl.legion({1: 0.7, 0: 0.3})
    ring = [rl.series(wind, sources[i], sources[(i + 1) % n], rl.unit(p=0.8, capacity=1)) for i in rng.permutation(n)]
    none_delivers = np.array([[0.2 * 0.9, 0.1], [0.9, 0.1]])
    expected = 0.7 * np.trace(np.linalg.matrix_power(none_delivers, n))
    assert rl.probability((rl.parallel(ring).performance() < 1) & (wind.performance() > 0)) == close(expected)
    two_lists = rl.parallel([[rl.series(s, rl.unit(p=0.5, capacity=1)) for s in sources] for _ in range(2)])
    assert rl.meets(two_lists, 1).unavailability() == close((0.1 + 0.9 * 0.25) ** n)


@rl.no_simulation()
def test_tolerance_reports_a_bound():
    sizes = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])
    units = [rl.unit(q=0.01, capacity=size) for size in sizes]
    exact = math.fsum(p for state, p in states([(0.99, 0.01)] * 12) if sizes @ state < 38)
    with rl.limits(cohorts=2000):
        with pytest.raises(rl.LimitError, match="tolerance"):
            rl.meets(rl.parallel(units), 38).unavailability()
        with rl.tracing() as trace:
            rl.meets(rl.interact(units, rule=sum, tolerance=1e-6), 38).unavailability()
    assert trace.accuracy == "approximate"
    assert trace.bounds[0] <= exact <= trace.bounds[1] <= trace.bounds[0] + 1e-6


def test_a_distribution_over_time():
    table = rl.distribution(rl.performance(rl.unit(rate=1, capacity=5)), [0, 1])
    assert (table.t.tolist(), table.value.tolist()) == ([0, 0, 1, 1], [0, 5, 0, 5])
    assert table.probability == close([0, 1, 1 - 1 / math.e, 1 / math.e])
