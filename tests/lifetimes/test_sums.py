import math
import pickle

import numpy as np
from scipy import stats

import relang as rl
from tests.oracles import close


def test_a_fixed_time_only_shifts():
    work = rl.lognormal(mean=24, sd=12)
    for total in (48 + work, work + np.float64(48), 24 + work + rl.fixed(24)):
        with rl.tracing() as trace:
            assert (total.unreliability(48.5), total.reliability(4048)) == (
                work.unreliability(0.5),
                work.reliability(4000),
            )
            assert (total.mttf(), total.variance(), total.quantile(0.5)) == close((72, 144, 48 + work.quantile(0.5)))
        assert trace.accuracy == "exact"


def test_both_tails_of_a_convolution_keep_their_digits():
    total = pickle.loads(pickle.dumps(rl.exponential(0.1) + rl.exponential(0.2)))
    for t in (1e-9, 7, 3000):
        assert total.unreliability(t) == close(math.expm1(-0.1 * t) ** 2, 1e-8)
        assert total.reliability(t) == close(2 * math.exp(-0.1 * t) - math.exp(-0.2 * t), 1e-8)


def irwin_hall(x):
    return sum((-1) ** k * math.comb(3, k) * np.maximum(x - k, 0) ** 3 for k in range(3)) / 6


def test_a_sum_of_uniforms_is_irwin_and_halls():
    total = sum([rl.uniform(1, 2)] * 3)
    for x in (2.0**-20, 0.7, 1.5):
        exact = irwin_hall(x)
        assert (total.unreliability(3 + x), total.reliability(6 - x)) == close((exact, exact), 1e-7)
    assert (total.unreliability(3), total.reliability(6)) == (0, 0) and total.density(3) < 1e-20
    assert list(total.quantile([0, 1])) == [3, 6]
    assert stats.kstest(total.sample(2000, seed=1) - 3, irwin_hall).pvalue > 1e-3


def test_atoms_add():
    step = rl.mixture([rl.fixed(1), rl.fixed(3)], [0.5, 0.5])
    assert (step + step + 1).unreliability([2.9, 3, 5, 7]) == close([0, 0.25, 0.75, 1])
    assert not (step + rl.exponential(1)).has_jumps()


def test_stages_make_a_chain():
    steps = rl.exponential(0.5) + rl.erlang(2, 3)
    pair = rl.parallel(rl.copies(rl.unit(mtbf=100, repair=steps), 2))
    by_hand = rl.loads(
        "M = markov { states up_, a, b, c; up_ -> a : 0.01; a -> b : 0.5; b -> c : 1/3; c -> up_ : 1/3; up = up_ }"
    )
    assert pair.mttf() == close(by_hand.eval("mttf(parallel(copies(M, 2)))"))


def test_the_order_of_the_terms_does_not_matter():
    a, b = rl.uniform(1, 2), rl.weibull(2, 3)
    assert (a + 1 + b).key() == (b + (a + 1)).key() != (a + b + b + 1).key()


def test_in_a_model():
    model = rl.loads("steps = [2 d, uniform(2 h, 12 h), erlang(2, 30 min)]")
    assert model.eval("mttr(unit(mtbf = 1 yr, repair = sum(steps)))") == close(56)
    assert model.eval("[mttf(one) for one in [1 h, 1 d] + normal(10, 0.1)]") == close([11, 34])
    assert model.eval("reliability(sum([exponential(1) for i in 1..500]), 520)") == close(stats.gamma(500).sf(520))


def test_a_fit_in_a_sum_is_drawn():
    model, fitted = rl.loads(""), rl.fit(rl.exponential, [5, 9, 20, 31])
    model.define("work", fitted)
    model.define("total", 48 + fitted)
    spans = [model.eval(f"uncertainty(mttf({name}), runs = 200, seed = 1)") for name in ("work", "total")]
    assert spans[1].high == close(48 + spans[0].high)
