import itertools
import math
from collections import Counter

import numpy as np
import pytest

import relang as rl
from tests.oracles import close

RULES = [
    (rl.series, min),
    (rl.parallel, lambda a, b: a + b),
    (lambda *parts: rl.interact(parts, rule=max), max),
    (lambda *parts: rl.interact(parts, rule="product"), lambda a, b: a * b),
    (lambda *parts: rl.interact(parts, rule=rl.harmonic), lambda a, b: a * b / (a + b) if a and b else 0),
    (lambda *parts: rl.interact(parts, rule=rl.rss), math.hypot),
    (lambda *parts: rl.interact(parts, rule=lambda a, b: a + b / 2), lambda a, b: a + b / 2),
    (lambda *parts: rl.interact(parts, rule=lambda a, b: a if a > 2 else b), lambda a, b: a if a > 2 else b),
]


def random_plant(rng, parts, steps, rules=RULES):
    """A multi-state block over shared parts, and its performance given theirs."""
    nodes = [(part, lambda levels, i=i: levels[i]) for i, part in enumerate(parts)]
    for _ in range(steps):
        (a, f), (b, g) = nodes[-1], nodes[rng.integers(len(nodes) - 1)]
        if rng.random() < 0.3:
            (a, f), (b, g) = (nodes[i] for i in rng.choice(len(nodes), 2, replace=False))
        combine, rule = rules[rng.integers(len(rules))]
        nodes.append((combine(a, b), lambda levels, f=f, g=g, rule=rule: rule(f(levels), g(levels))))
    return nodes[-1]


@pytest.mark.parametrize("seed", range(40))
def test_shared_legions_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    tables = [
        dict(zip(rng.choice(6, 3, replace=False).tolist(), rng.dirichlet([1] * 3), strict=True)) for _ in range(5)
    ]
    block, level = random_plant(rng, [rl.legion(table) for table in tables], 7)
    expected = Counter()
    for levels in itertools.product(*tables):
        expected[round(level(levels), 9)] += math.prod(table[x] for table, x in zip(tables, levels, strict=True))
    table = rl.cohorts(block)
    assert table.performance == pytest.approx(sorted(expected))
    assert table.probability == close([expected[x] for x in sorted(expected)])
    assert block.performance().mean() == pytest.approx(sum(x * p for x, p in expected.items()))
    assert rl.meets(block, 2).availability() == close(sum(p for x, p in expected.items() if x >= 2))
    assert rl.deficit(block, [1, 3]) == pytest.approx(
        sum(max(d - x, 0) * p / 2 for x, p in expected.items() for d in (1, 3))
    )


def test_legions_cohorts_and_maniples_are_classes():
    pump = rl.Legion([rl.Cohort(0.9, [rl.Maniple("flow", 50), rl.Maniple("cost", 3)]), rl.cohort(0.1, flow=0, cost=20)])
    line = rl.interact(rl.copies(pump, 2), flow=sum, cost=max)
    assert isinstance(line, rl.Legion)
    assert [(cohort["flow"], cohort["cost"]) for cohort in line] == [(0, 20), (50, 20), (100, 3)]
    assert rl.probability((line.flow >= 50) & (line.cost > 10)) == close(0.18)


def test_a_margin_that_is_zero_to_rounding_is_zero():
    assert (rl.performance(rl.legion({0.3: 1})) - 0.1 - 0.2 >= 0).probability() == 1


def test_a_unit_without_capacity_sets_no_limit():
    block = rl.series(rl.unit(p=0.5), rl.kofn(2, rl.copies(rl.unit(p=0.9, capacity=10), 3)))
    assert block.performance().mean() == close(0.5 * (30 * 0.729 + 20 * 0.243))
