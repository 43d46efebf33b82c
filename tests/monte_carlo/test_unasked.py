"""What is simulated without being asked. A low limit on states makes a block with a known answer need it."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import relang as rl
from relang.engine.reductions import without_reductions
from relang.monte_carlo import estimates
from relang.monte_carlo.censored import least_mean_life
from relang.monte_carlo.question import Question


@pytest.fixture(autouse=True)
def _rough():
    with rl.precision(0.05):
        yield


def crewed():
    return rl.repaired_by(rl.kofn(2, [rl.unit(mtbf=10 + 2 * i, mttr=2 + i, capacity=i) for i in range(3)]))


def ageing():
    return rl.kofn(2, [rl.unit(life=rl.weibull(2, 10 + i), repair=rl.lognormal(0.5, 0.5)) for i in range(3)])


def simulated(measure, block):
    with rl.limits(joint_states=2), rl.tracing() as trace:
        value = measure(block)
    assert trace.accuracy == "simulated"
    return value, *trace.bounds, "; ".join(trace.notes)


def assert_near(exact, value, low, high, *_):
    """Within twice the interval, which is four standard errors."""
    assert np.all(low <= value) and np.all(value <= high)
    assert np.all(2 * low - value <= exact) and np.all(exact <= 2 * high - value), (exact, low, high)


MEASURES = {
    "reliability": lambda b: b.reliability([5, 20]),
    "unreliability": lambda b: b.unreliability(t=5),
    "mttf": lambda b: b.mttf(),
    "variance": lambda b: b.variance(),
    "quantile": lambda b: b.quantile(p=[0.1, 0.5]),
    "density": lambda b: b.density(10),
    "hazard": lambda b: b.hazard(10),
    "cumulative_hazard": lambda b: b.cumulative_hazard(10),
    "reversed_hazard": lambda b: b.reversed_hazard(10),
    "aging_intensity": lambda b: b.aging_intensity(10),
    "mean_residual_life": lambda b: b.mean_residual_life(10),
    "availability": lambda b: b.availability(),
    "unavailability": lambda b: b.unavailability([[math.inf, 3]]),
    "mean_unavailability": lambda b: b.mean_unavailability([0, 10, math.inf]),
    "failure_frequency": lambda b: b.failure_frequency([4, math.inf]),
    "expected_failures": lambda b: rl.expected_failures(b, 30, since=5),
    "mtbf": lambda b: b.mtbf(),
    "mttr": lambda b: b.mttr(),
    "effectiveness": lambda b: b.effectiveness(5),
    "functional_entropy": lambda b: b.functional_entropy(5),
    "recovery_entropy": lambda b: b.recovery_entropy(5),
    "mean": lambda b: rl.mean(b.performance(), 5),
    "probability": lambda b: rl.probability(b.performance() >= 3, 5),
    "accumulated": lambda b: rl.accumulated(b.performance(), 20),
    "deficit": lambda b: b.deficit(3, 5),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MEASURES)
def test_each_measure_agrees_with_the_chain(name):
    exact = MEASURES[name](crewed())
    with rl.limits(events=30_000_000):
        found = simulated(MEASURES[name], crewed())
    assert type(found[0]) is type(exact) and np.shape(found[0]) == np.shape(exact)
    assert_near(exact, *found)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.05, 0.01])
def test_the_precision_is_of_the_smaller_tail(share):
    with rl.precision(share):
        value, low, high, _ = simulated(lambda b: b.availability(5), crewed())
    assert share / 3 < (high - low) / 2 / (1 - value) <= share


@pytest.mark.slow
def test_an_answer_is_reproducible_and_remembered(monkeypatch):
    block = ageing()
    first = simulated(lambda b: b.reliability([5, 9]), block)
    assert (simulated(lambda b: b.reliability([5, 9]), pickle.loads(pickle.dumps(block)))[0] == first[0]).all()
    expected, first[0][:] = first[0].copy(), 0
    monkeypatch.setattr(estimates, "estimate", pytest.fail)
    assert (simulated(lambda b: b.reliability([5, 9]), block)[0] == expected).all()
    with rl.no_simulation(), pytest.raises(rl.NoMethodError, match="constant rates"):
        block.reliability([5, 9])


@pytest.mark.slow
def test_a_raised_limit_brings_back_the_exact_answer():
    simulated(lambda b: b.availability(5), block := crewed())
    assert block.availability(5) == crewed().availability(5)


@pytest.mark.slow
def test_outside_a_trace_it_warns_with_the_interval():
    with pytest.warns(rl.RelangWarning, match="^simulated: ") as caught:
        ageing().mttf()
    assert "between" in str(caught[-1].message)


@pytest.mark.slow
def test_the_settings_hold_for_one_thread_and_reach_the_workers():
    model = rl.loads("k = 1; S = kofn(2, [unit(life = weibull(2, k + i), mttr = 1) for i in 1..3])")
    with ThreadPoolExecutor(1) as pool, rl.no_simulation():
        with rl.workers(executor=pool), pytest.raises(rl.NoMethodError):
            model.sweep("mttf(S)", k=[1, 2])
        assert pool.submit(simulated, lambda b: b.reliability(5), ageing()).result()[0] > 0


@pytest.mark.parametrize("share", [0, 1, 5, -0.1, math.nan, "1"])
def test_a_precision_is_a_share(share):
    with pytest.raises(rl.RelangError, match="precision"), rl.precision(share):
        pass


def around(group):
    other = rl.unit(mtbf=30, mttr=9)
    return rl.series(rl.parallel(group, other), rl.parallel(crewed(), other, rl.unit(mtbf=5, mttr=5)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "build"),
    [
        *((name, around) for name in ("availability", "unavailability", "mtbf", "mttr")),
        ("availability", lambda group: rl.parallel(rl.invert(group), rl.unit(mtbf=3, mttr=9))),
        *((name, lambda group: rl.series(group, rl.weibull(3, 30))) for name in ("mttf", "reliability", "quantile")),
    ],
)
def test_only_the_modules_that_need_it_are_simulated(name, build):
    exact, part = MEASURES[name](build(crewed())), simulated(MEASURES[name], build(crewed()))
    with without_reductions():
        whole = simulated(MEASURES[name], build(crewed()))
    assert "of which only" in part[3] and "of which only" not in whole[3]
    assert_near(exact, *part)
    assert_near(exact, *whole)


@pytest.mark.slow
def test_a_rare_rest_costs_nothing_and_needs_no_history():
    def build():
        return rl.parallel(crewed(), rl.unit(q=lambda t: 1e-12 * t))

    value, low, high, _ = found = simulated(lambda b: b.unavailability(5), build())
    assert_near(build().unavailability(5), *found)
    assert high - low <= 0.1 * value


@pytest.mark.slow
def test_what_shares_a_unit_or_runs_in_step_is_simulated_whole():
    def tested():
        return rl.unit(life=rl.weibull(1.5, 20), mttr=1, test_interval=10)

    group = crewed()
    shared = rl.parallel(group, rl.invert(group.members[0].members[0]))
    in_step = rl.parallel(rl.repaired_by(rl.series(tested(), tested())), tested())
    for block in (shared, in_step):
        assert "of which only" not in simulated(lambda b: b.unavailability(), block)[3]


@pytest.mark.slow
def test_equivalent_units_yield_to_a_quick_simulation():
    def build():
        return rl.standby([rl.series([rl.unit(rate=0.05 * i + s, mttr=i + 1) for i in range(4)]) for s in (0.01, 0.02)])

    with rl.limits(joint_states=10), rl.tracing() as trace:
        value = build().unavailability(5)
    assert trace.accuracy == "simulated"
    assert_near(build().unavailability(5), value, *trace.bounds)


@pytest.mark.slow
def test_a_simulated_group_is_one_part_in_importance_and_cut_sets():
    for ask, column in [(lambda b: b.importance(5), "criticality"), (lambda b: b.cut_sets(t=5), "probability")]:
        exact = ask(around(crewed()))
        with rl.limits(joint_states=2), rl.precision(0.02), rl.tracing() as trace:
            found = ask(around(crewed()))
        assert trace.accuracy == "simulated"
        assert found[column] == pytest.approx(exact[column], rel=0.1)
    with rl.limits(joint_states=2):
        count = around(crewed()).count_cut_sets()
    assert count == around(crewed()).count_cut_sets() == 2


@pytest.mark.slow
def test_a_distribution_is_simulated_value_by_value():
    exact = rl.distribution(crewed().performance(), 5)
    found = simulated(lambda b: rl.distribution(b.performance(), 5), crewed())[0]
    assert list(found.value) == list(exact.value)
    assert_near(exact.probability, found.probability, found.low, found.high)


def test_a_block_that_may_never_fail_has_no_finite_mttf():
    wearing, clockwork = (rl.unit(life=life, repair=rl.weibull(2, 1)) for life in (rl.weibull(2, 9), rl.fixed(9)))
    lasting = [
        rl.standby(*rl.copies(wearing, 2), rl.unit(q=0.3), switch=0.9),
        rl.parallel(*rl.copies(clockwork, 3), rl.unit(q=0.3)),
    ]
    for block in lasting:
        with rl.tracing() as trace:
            assert block.mttf() == math.inf
        assert (trace.accuracy, trace.bounds) == ("exact", None)


def test_what_is_certain_is_not_simulated():
    group = rl.repaired_by(ageing())
    with rl.tracing() as trace:
        assert rl.series(group, rl.weibull(2, 9)).availability() == 0
        assert rl.meets(group, 0).unreliability([1, 50]).tolist() == [0, 0]
        assert (rl.invert(group).mttf(), rl.invert(group).unreliability(5)) == (0, 1)
        assert rl.mean(group.performance(), 5) == math.inf
    assert trace.accuracy == "exact"


@pytest.mark.slow
def test_a_sample_is_made_of_histories():
    with rl.limits(joint_states=2):
        lives = crewed().sample(4000, seed=1)
    assert abs(lives.mean() - crewed().mttf()) < 4 * lives.std() / math.sqrt(4000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda b: b.importance(of=b.members[0].members[0]), "whole group"),
        (lambda b: b.hazard_shape(), "too rough"),
        (rl.state_count, "only a chain"),
        (lambda b: rl.cohorts(b), "probability of each level"),
        (lambda b: rl.unit(life=b), "whole curve"),
        (lambda b: rl.allocate([[b]], t=5), "noise"),
        (lambda b: rl.series(b, rl.weibull(2, 9)).mtbf(), "ends up down"),
        (lambda b: b.reliability(), "time"),
        (lambda b: b.reliability(-1), "zero or more"),
        (lambda b: b.quantile(2), "between 0 and 1"),
        (lambda b: rl.accumulated(b.performance(), math.inf), "finite time"),
        (lambda b: rl.repaired_by(rl.series(b.members[0], rl.unit(q=lambda t: t / 9))).availability(1), "no history"),
    ],
)
@pytest.mark.filterwarnings("ignore::relang.RelangWarning")
def test_what_simulation_cannot_give_is_refused_in_words_that_fit(ask, words):
    with rl.limits(joint_states=2), pytest.raises(rl.RelangError, match=words) as refusal:
        ask(crewed())
    assert "simulate(" not in str(refusal.value)


@pytest.mark.parametrize("life", [rl.exponential(0.01), rl.weibull(2, 100)])
def test_spares_that_are_repaired_at_once_never_run_out(life):
    with rl.tracing() as trace:
        assert rl.standby(rl.copies(rl.unit(life, mttr=0), 3), k=2).mttf() == math.inf
    assert trace.accuracy == "exact"


@pytest.mark.slow
def test_a_switch_still_fails_spares_that_are_repaired_at_once():
    group = rl.standby(rl.copies(rl.unit(mtbf=100, mttr=0), 3), switch=0.5)
    with rl.tracing():
        assert group.mttf() == pytest.approx(100 / 0.5**2, rel=0.15)


@pytest.mark.slow
def test_a_life_that_only_a_timetable_keeps_from_ending_has_a_lower_bound():
    group = rl.standby(rl.copies(rl.unit(rl.fixed(5), repair=rl.fixed(1)), 3))
    with rl.limits(events=2_000_000), rl.tracing() as trace:
        assert group.mttf() == math.inf
    assert trace.accuracy == "simulated" and trace.bounds[0] > 1000
    assert "only a lower bound" in trace.cautions[0].message


@pytest.mark.slow
def test_the_lower_bound_of_a_finite_mean_life():
    group = rl.repaired_by(rl.parallel(rl.copies(rl.unit(mtbf=100, mttr=1), 2)))
    with rl.tracing() as trace:
        value, low, high = least_mean_life(Question("mttf", group.up_expr, str), precision=0.1, seed=1)
    assert "had not failed" in trace.cautions[0].message
    assert 0.1 * group.mttf() < low < group.mttf() < high
    assert value == pytest.approx(group.mttf(), rel=0.4)


WARM_CHAIN = """
chain = markov { states a, b; a -> b : 1; start = {a: 1}; performance = 3 * a }
S = standby(unit(rate = 1), chain, unit(p = CHANCE), dormancy = 0.5)
"""


@pytest.mark.parametrize(
    ("chance", "query", "value"),
    [("1e-7", "mttf(S)", math.inf), ("1e-7", "mean(performance(S))", math.inf), ("0", "mean(performance(S))", 0)],
)
def test_a_chain_as_a_warm_spare_has_a_twin(chance, query, value):
    with rl.tracing() as trace:
        assert rl.loads(WARM_CHAIN.replace("CHANCE", chance)).eval(query) == value
    assert trace.accuracy in ("exact", "numerical")


@pytest.mark.slow
def test_an_unlimited_level_that_is_never_seen_is_not_ruled_out():
    units = rl.copies(rl.unit(rl.fixed(2), repair=rl.weibull(2, 1), capacity=1), 3)
    plant = rl.parallel(rl.repaired_by(rl.parallel(units)), rl.unit(p=1e-9))
    with rl.tracing() as trace:
        rl.mean(plant.performance(), 7.1)
    assert trace.bounds[1] == math.inf


def never_woken():
    """A member that starts down is idle, so its parts never age, and it never comes up."""
    return rl.invert(rl.parallel(rl.unit(life=rl.fixed(2)), rl.unit(rate=0.7)))


def test_a_group_whose_members_never_wake_ends_up_down():
    with pytest.raises(rl.RelangError, match="ends up down"):
        rl.standby(rl.copies(never_woken(), 2), k=2, switching=0.2).mtbf()


@pytest.mark.slow
def test_a_long_run_that_comes_to_rest_is_that_of_a_new_system():
    group = rl.standby(rl.copies(never_woken(), 2), k=2, switching=0.2)
    with rl.tracing():
        assert rl.simulate(group, "availability", runs=100, seed=1).value == 0


@pytest.mark.slow
def test_hot_tested_units_that_seldom_slip_a_test_start_in_their_own_long_run():
    """Nearly every cycle is 6 h, so each is up for 3/4 of the time, and the two are in each of three phases alike."""
    repair = rl.mixture([rl.fixed(0.25), rl.weibull(2, 0.5)], [0.5, 0.5])
    units = rl.copies(rl.unit(life=rl.fixed(4.5), repair=repair, test_interval=2), 2)
    with rl.tracing():
        found = rl.parallel(units, switching=1e-6).unavailability()
    in_step = 1.5 - 2 * (repair.mean() - rl.series(rl.copies(repair, 2)).mttf())  # from the later failure
    assert found == pytest.approx(in_step / 6 / 3, rel=0.1)
