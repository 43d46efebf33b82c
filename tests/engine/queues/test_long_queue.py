"""A low limit on states makes a queue long, so the shortcuts can be checked against its whole chain."""

import mpmath as mp
import numpy as np
import pytest

import relang as rl
from relang.engine.reductions import Reduction, without_reductions
from tests.oracles import close, random_structure

PRODUCT_FORM = "product form for first come first served"


def pumps(count, mttr=lambda i: 10, mtbf=lambda i: 30 + 17 * i):
    return [rl.unit(mtbf=mtbf(i), mttr=mttr(i), capacity=10 + i % 3) for i in range(count)]


def both_ways(ask, states=40):
    """With the shortcuts, under a limit that the whole chain is past; and by that chain."""
    with rl.limits(joint_states=states):
        found = ask()
    with without_reductions():
        return found, ask()


@pytest.mark.parametrize("seed", range(12))
def test_the_long_run_of_any_structure(seed):
    """The units are used outside their group too, together with parts that are not under the crews."""

    def ask():
        rng, units = np.random.default_rng(seed), pumps(5)
        others = [rl.unit(mtbf=50, mttr=7), rl.unit(p=0.9)][: seed % 3]
        crewed = rl.repaired_by(rl.parallel(units), crews=1 + seed % 2)
        block = rl.series(crewed, random_structure(rng, units + others, gates=4, negate=seed % 4 > 1)[0])
        return [block.availability(), block.unavailability(), block.failure_frequency()]

    found, by_chain = both_ways(ask)
    assert found == close(by_chain)


def test_the_frequency_of_repairs_under_a_not_gate():
    def ask():
        group = rl.repaired_by(rl.kofn(3, pumps(5)), crews=2)
        return rl.series(rl.invert(group), rl.unit(mtbf=50, mttr=7)).failure_frequency()

    found, by_chain = both_ways(ask)
    assert found == close(by_chain)


def test_levels():
    def ask():
        plant = rl.parallel(rl.repaired_by(rl.parallel(pumps(5)), crews=2), rl.unit(mtbf=9, mttr=1, capacity=4))
        level, table = plant.performance(), rl.distribution(plant.performance())
        measures = [rl.mean(level), plant.deficit(40), rl.probability(level < 30), rl.meets(plant, 35).mtbf()]
        return [*measures, *table["value"], *table["probability"]]

    found, by_chain = both_ways(ask)
    assert found == close(by_chain)


def test_two_queues_and_tested_units_in_one_condition():
    def ask():
        sides = [rl.repaired_by(rl.parallel(pumps(4)), crews=1) for _ in range(2)]
        tested = rl.unit(mtbf=100, test_interval=10, capacity=5)
        return rl.meets(rl.parallel(*sides, tested), 60).unavailability()

    found, by_chain = both_ways(ask)
    assert found == close(by_chain)


@pytest.mark.parametrize(("needed", "crews"), [(1, 1), (100, 20), (190, 2)])
def test_two_hundred_units_keep_their_digits(needed, crews):
    lives = [900 + 10 * i for i in range(200)]
    sums = [mp.mpf(1)]
    for life in lives:
        sums = [a + b * 10 / life for a, b in zip([*sums, 0], [0, *sums], strict=True)]
    weights = [total * mp.fprod(max(1, mp.mpf(j) / crews) for j in range(k + 1)) for k, total in enumerate(sums)]
    block = rl.repaired_by(rl.kofn(needed, pumps(200, mtbf=lives.__getitem__)), crews)
    down = 201 - needed
    assert block.unavailability() == close(float(sum(weights[down:]) / sum(weights)))
    assert block.failure_frequency() == close(float(weights[down] * min(down, crews) / 10 / sum(weights)))


@pytest.mark.parametrize("order", ["fcfs", "listed"])
@pytest.mark.parametrize("crews", [1, 2])
def test_the_first_failure_with_any_rates(order, crews):
    def ask():
        units = pumps(4, mttr=lambda i: 3 + i) + rl.copies(rl.unit(mtbf=80, mttr=2), 3)
        block = rl.repaired_by(rl.series(rl.kofn(5, units), rl.parallel(units[:2])), crews, order)
        return [block.mttf(), block.unreliability(0.01), block.reliability(500)]

    with rl.limits(joint_states=40):
        found = ask()
    with without_reductions(but=[Reduction.SYMMETRY]):
        assert found == close(ask())


@pytest.mark.parametrize(("order", "states"), [("fcfs", 300), ("listed", 60)])
def test_rare_queues_are_left_out_within_the_stated_precision(order, states):
    def ask():
        units = pumps(6, mttr=lambda i: 3 + i, mtbf=lambda i: 3000 + 1700 * i)
        block = rl.repaired_by(rl.kofn(5, units), 2, order)
        with rl.tracing() as trace:
            return [block.unavailability(), block.mttr()], trace

    (found, trace), (by_chain, _) = both_ways(ask, states)
    stated = next(float(method.split()[-1]) for method in trace.notes if "proven bound" in method)
    assert found == close(by_chain, stated)
    assert found != by_chain and stated <= 1e-5


def test_queues_that_are_not_rare_are_not_left_out():
    with rl.limits(joint_states=300), pytest.raises(rl.LimitError, match="joint chain"):
        rl.repaired_by(rl.kofn(5, pumps(6, mttr=lambda i: 3 + i)), 2).plan.at(np.array([np.inf]))


@pytest.mark.slow
def test_a_chain_within_the_limit_is_built_for_what_needs_it():
    def ask():
        block = rl.repaired_by(rl.kofn(5, pumps(7)), crews=3)
        return [
            block.unavailability(),
            block.mean_unavailability(20),
            block.expected_failures(20),
            rl.state_count(block),
        ]

    found, by_chain = both_ways(ask, states=3000)
    assert found == close(by_chain)


@pytest.mark.parametrize("crews", [1, 2, 4])
def test_the_size_of_the_chain_is_known_beforehand(crews):
    def make():
        return rl.repaired_by(rl.parallel(pumps(3) + rl.copies(rl.unit(mtbf=80, mttr=2), 2)), crews)

    size = rl.state_count(make())
    with rl.limits(joint_states=5), pytest.raises(rl.LimitError, match=f"with {size} states"):
        rl.state_count(make())


def test_a_time_is_not_answered_by_the_long_run():
    plant = rl.repaired_by(rl.parallel(pumps(12)), crews=2)
    with pytest.raises(rl.LimitError, match="joint chain"):
        plant.plan.at(np.array([5.0]))
    with pytest.raises(rl.LimitError, match="joint chain"):
        plant.performance()._mean.at(np.array([5.0]))


def test_parts_that_are_solved_with_the_queue_are_not_forgotten():
    units, valve = pumps(12), rl.unit(mtbf=1000, label="valve")
    block = rl.series(rl.repaired_by(rl.kofn(3, units), 2), rl.parallel(units[0], valve))
    with pytest.warns(rl.RelangWarning, match="valve is never repaired"):
        block.availability()
    with pytest.raises(rl.NoMethodError, match="cannot be told apart"):
        block.count_cut_sets()


@pytest.mark.slow
def test_only_the_mean_of_each_life_counts():
    lives = [rl.weibull(3, 40), rl.weibull(0.7, 60), rl.fixed(50), rl.uniform(20, 90), rl.lognormal(mean=70, sd=40)]
    block = rl.repaired_by(rl.kofn(3, [rl.unit(life, mttr=12) for life in lives]), crews=2)
    for measure in ("unavailability", "failure_frequency"):
        with rl.tracing() as trace:
            exact = getattr(block, measure)()
        estimate = rl.simulate(block, measure, runs=2_000_000, seed=1, level=0.999)
        assert PRODUCT_FORM in trace.notes
        assert estimate.low < exact < estimate.high < 1.02 * exact
