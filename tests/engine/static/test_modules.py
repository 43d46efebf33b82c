import math

import numpy as np
import pytest
from scipy import integrate, stats

import relang as rl
from tests.oracles import close, independent_units, random_structure, states


@pytest.mark.parametrize("seed", range(40))
def test_shared_units_agree_with_enumeration_in_both_tails(seed):
    rng = np.random.default_rng(seed)
    chances = [(1 - x, x) if seed % 2 else (x, 1 - x) for x in 10.0 ** rng.uniform(-14, -0.5, 7)]
    units = [rl.unit(q=q) if seed % 2 else rl.unit(p=p) for p, q in chances]
    block, works = random_structure(rng, units, 7, negate=seed % 3 == 0)
    assert block.reliability() == close(math.fsum(p for state, p in states(chances) if works(state)), 1e-12)
    assert block.unreliability() == close(math.fsum(p for state, p in states(chances) if not works(state)), 1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_repaired_structures_agree_with_the_product_chain(seed):
    rng = np.random.default_rng(seed)
    kinds = [(rng.uniform(0.2, 1), rng.uniform(1, 4)) for _ in range(1 + seed % 4)]
    rates = [kinds[i % len(kinds)] for i in range(6)]
    units = [rl.unit(rate=a, repair_rate=b) for a, b in rates]
    block, works = random_structure(rng, units, 2 + seed % 4, negate=seed % 3 == 0)
    independent_units(rates, works).assert_matches(block)


@pytest.mark.parametrize("seed", range(10))
def test_lifetime_measures_of_shared_units(seed):
    rng = np.random.default_rng(seed)
    laws = [stats.weibull_min(rng.uniform(0.8, 3), scale=rng.uniform(1, 3)) for _ in range(5)]
    block, works = random_structure(rng, [rl.unit(rl.weibull(law.args[0], law.kwds["scale"])) for law in laws])

    def survival(t):
        return sum(p for state, p in states([(law.sf(t), law.cdf(t)) for law in laws]) if works(state))

    t = np.exp(logs := np.linspace(-35, 6, 1500))
    mean = integrate.trapezoid(survival(t) * t, logs)
    assert block.mttf() == close(mean)
    assert block.variance() == close(integrate.trapezoid(2 * survival(t) * t * t, logs) - mean**2)
    assert block.density(1.0) == close((survival(1 - 1e-5) - survival(1 + 1e-5)) / 2e-5, 1e-7)
    assert survival(block.quantile(0.3)) == close(0.7)


def test_copies_of_subsystems_are_counted():
    arm = rl.series(rl.unit(rate=0.3, repair_rate=2), rl.unit(rate=0.5, repair_rate=3))
    block = rl.kofn(2, rl.copies(arm, 3))
    plain = independent_units([(0.3, 2), (0.5, 3)] * 3, lambda s: sum(s[i] and s[i + 1] for i in (0, 2, 4)) >= 2)
    plain.assert_matches(block)
    assert rl.state_count(block) == math.comb(4 + 2, 3)


def test_a_large_vote_of_repaired_copies():
    n, k, a, b = 300, 280, 0.05, 1.0
    passage = total = 0.0
    for failed in range(n - k + 1):
        passage = (1 + failed * b * passage) / ((n - failed) * a)
        total += passage
    assert rl.kofn(k, rl.copies(rl.unit(rate=a, repair_rate=b), n)).mttf() == close(total)


def test_a_tiny_frequency_beside_a_large_unavailability_keeps_its_digits():
    a, b, c = rl.unit(q=0.5), rl.unit(q=1e-18), rl.unit(rate=1, repair_rate=1)
    block = rl.series(rl.parallel(b, c), rl.parallel(a, rl.series(b, rl.unit(q=0.5))))
    assert block.failure_frequency() == close(1e-18 * 0.5 * 0.5)


def test_far_tails_of_a_shared_structure():
    a, b, c = (rl.unit(rl.weibull(2, 1)) for _ in range(3))
    vote = rl.parallel(rl.series(a, b), rl.series(a, c), rl.series(b, c))
    assert vote.hazard([40, 1e6]) == close([160, 4e6])
    assert vote.cumulative_hazard(40) == close(3200 - math.log(3))
    assert rl.parallel(rl.copies(a, 200)).reversed_hazard(1e-3) == close(200 * 2e-3 / math.expm1(1e-6))


def test_the_hazard_at_zero_is_its_limit():
    assert [rl.parallel(rl.copies(rl.weibull(shape, 1), 2)).hazard(0) for shape in (0.4, 0.5, 0.8)] == close(
        [math.inf, 1, 0]
    )


def test_ten_thousand_nested_blocks():
    block = rl.unit(q=1e-6)
    for _ in range(10_000):
        block = rl.series(block, rl.unit(q=1e-6))
    assert rl.copies(block, 1)[0].reliability() == close((1 - 1e-6) ** 10_001)
    assert block.graph().number_of_nodes() == 20_001


def test_the_long_run_of_an_unrepaired_unit_warns():
    with pytest.warns(rl.RelangWarning, match="pump is never repaired"):
        assert rl.parallel(rl.unit(mttf=5, label="pump"), rl.unit(mtbf=9, mttr=1)).availability() == close(0.9)


def test_what_may_never_fail_has_an_infinite_mttf():
    assert rl.parallel(rl.unit(p=0.1), rl.weibull(2, 1)).mttf() == math.inf
    assert rl.parallel(rl.unit(p=0.1), rl.unit(mtbf=5, mttr=1)).mttf() == math.inf
    assert rl.series(rl.unit(p=0.1), rl.weibull(1, 7)).mttf() == close(0.7)


def test_the_diagram_limit_is_a_clear_refusal():
    units = rl.copies(rl.unit(p=0.9), 30)
    block = rl.parallel(rl.kofn(15, units), rl.kofn(5, units[:9]))
    with rl.limits(bdd_nodes=40), pytest.raises(rl.LimitError, match="--max-bdd-nodes"):
        block.importance()
