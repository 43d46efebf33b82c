import math

import mpmath as mp
import numpy as np
import pytest

import relang as rl
from tests.oracles import PlainChain, close, precise_generator


def chain_of(rates, up, **more):
    return rl.markov({(i, j): rates[i, j] for i in range(len(rates)) for j in range(len(rates)) if i != j}, up, **more)


@pytest.mark.parametrize("seed", range(12))
def test_stiff_and_reducible_chains_agree_with_mpmath(seed):
    rng = np.random.default_rng(seed)
    rates = 10.0 ** rng.uniform(-9, 3, (5, 5)) * (rng.random((5, 5)) < 0.45)
    rates[0, 1] = 1e-3
    chain = chain_of(rates, [0, 1, 2])
    with mp.workdps(120):
        generator = precise_generator(rates)
        for t in (1e-3, 1e5, None):
            exact = mp.expm(generator * (t or mp.mpf(10) ** 60))
            for state in range(5):
                assert rl.probability(chain[state], t) == pytest.approx(float(exact[0, state]), rel=1e-10, abs=1e-100)
        with_total = mp.matrix(6, 6)
        with_total[:5, :5], with_total[4, 5] = generator, 1
        assert rl.accumulated(chain[4], 1e4) == pytest.approx(
            float(mp.expm(with_total * 1e4)[0, 5]), rel=1e-10, abs=1e-100
        )


@pytest.mark.parametrize("seed", range(10))
def test_a_chain_read_twice_beside_a_unit(seed):
    rng = np.random.default_rng(seed)
    rates = rng.uniform(0.2, 2, (4, 4))
    chain, spare = chain_of(rates, [0, 1, 2]), rl.unit(rate=0.4, repair_rate=1.5)
    block = rl.series(chain, rl.parallel(rl.up_while(chain[0] | chain[3]), spare))

    def moves(state):
        yield from (((other, state[1]), rates[state[0], other]) for other in range(4))
        yield (state[0], not state[1]), 0.4 if state[1] else 1.5

    PlainChain((0, True), moves, lambda s: s[0] < 3 and (s[0] == 0 or s[1])).assert_matches(block)


def test_the_far_tail_of_a_chain():
    stages = rl.markov({("a", "b"): 1, ("b", "c"): 1}, up=["a", "b"])
    assert stages.cumulative_hazard(5000) == close(5000 - math.log(5001))
    assert stages.hazard(5000) == close(5000 / 5001)
    assert rl.parallel(rl.copies(stages, 2)).hazard(5000) == close(5000 / 5001)


@pytest.mark.parametrize(("stages", "t"), [(20, 1e9), (60, 1e6), (150, 1e4)])
def test_the_far_tail_of_many_stages(stages, t):
    chain = rl.markov({(stage, stage + 1): 1 for stage in range(stages)}, up=list(range(stages)))
    terms = [mp.mpf(t) ** k / mp.factorial(k) for k in range(stages)]
    assert chain.cumulative_hazard(t) == close(float(t - mp.log(sum(terms))), 1e-12)
    assert chain.hazard(t) == close(float(terms[-1] / sum(terms)), 1e-10)


def test_python_chains_have_rewards_and_named_transitions():
    pump = rl.markov({("ok", "bad"): 1, ("bad", "ok", "fix"): 9}, up=["ok"], cost={"bad": 50})
    assert (rl.mean(pump.cost), rl.frequency(pump.fix), pump.mttr()) == close((5, 0.9, 1 / 9))
    with pytest.raises(rl.RelangError, match="no state `okk`"):
        rl.markov({("ok", "bad"): 1}, up=["okk"])


def test_a_chain_without_repair_stays_down():
    pump = rl.markov({("ok", "bad"): 1, ("bad", "ok"): 9}, up=["ok"])
    with pytest.warns(rl.RelangWarning):
        assert rl.without_repair(pump).availability(2) == close(math.exp(-2))
