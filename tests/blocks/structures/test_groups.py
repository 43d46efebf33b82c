"""Stocks, coverage, load sharing, pausing and riding through, against chains that are written by hand."""

import pickle

import numpy as np
import pytest

import relang as rl
from relang.engine.reductions import without_reductions

RATE, REPAIR = 0.01, 0.2
PUMP = rl.unit(rate=RATE, repair_rate=REPAIR)
INSTANT = rl.unit(rate=RATE, mttr=0)


def by_hand(start, moves, is_up):
    """The long-run unavailability and frequency of failure, and the MTTF."""
    states, rows = [start], []
    for source, state in enumerate(states):
        for rate, target in moves(*state):
            if rate:
                states += [target] * (target not in states)
                rows.append((source, states.index(target), rate))
    rates = np.zeros((len(states), len(states)))
    for source, target, rate in rows:
        rates[source, target] += rate
    generator, up = rates - np.diag(rates.sum(axis=1)), np.array([is_up(*state) for state in states])
    chances = np.linalg.solve(np.vstack([np.ones(len(states)), generator.T[1:]]), np.eye(len(states))[0])
    mttf = np.linalg.solve(-generator[up][:, up], np.ones(up.sum()))[0]
    return chances[~up].sum(), chances[up] @ rates[up][:, ~up].sum(axis=1), mttf


def measures(block):
    return block.unavailability(), block.failure_frequency(), block.mttf()


@pytest.mark.parametrize(("n", "k", "coverage", "exponent"), [(2, 1, 0.9, 0), (3, 1, 1, 2), (4, 2, 0.8, 1.5)])
def test_coverage_and_load_sharing(n, k, coverage, exponent):
    def moves(covered, uncovered):
        working = n - covered - uncovered
        failing = working and working * RATE * (n / working) ** exponent
        yield failing * coverage, (covered + 1, uncovered)
        yield failing * (1 - coverage), (covered, uncovered + 1)
        yield covered * REPAIR, (covered - 1, uncovered)
        yield uncovered * REPAIR, (covered, uncovered - 1)

    group = rl.kofn(k, rl.copies(PUMP, n), coverage=coverage, load_exponent=exponent)
    expected = by_hand((0, 0), moves, lambda covered, uncovered: not uncovered and n - covered >= k)
    assert measures(group) == pytest.approx(expected, rel=1e-9)


def stock_by_hand(n, k, spares, delivery, crews):
    def moves(failed, orders):
        yield (n - failed) * RATE, (failed + 1, orders + 1)
        yield orders * delivery, (failed, orders - 1)
        yield min(failed - max(orders - spares, 0), crews) * REPAIR, (failed - 1, orders)

    return by_hand((0, 0), moves, lambda failed, _: n - failed >= k)


def test_a_unit_that_waits_for_a_part_holds_no_crew():
    group, lead_time = rl.kofn(2, rl.copies(PUMP, 4)), rl.exponential(mean=40)
    assert measures(rl.stocked(group, 1, lead_time)) == pytest.approx(stock_by_hand(4, 2, 1, 1 / 40, 4), rel=1e-9)
    for both in rl.repaired_by(rl.stocked(group, 1, lead_time)), rl.stocked(rl.repaired_by(group), 1, lead_time):
        assert measures(both) == pytest.approx(stock_by_hand(4, 2, 1, 1 / 40, 1), rel=1e-9)


def test_a_unit_that_the_structure_does_not_read_takes_parts_too():
    first, second = rl.copies(PUMP, 2)
    net = rl.network([rl.link("a", "b", first), rl.link("b", "spur", second)])
    with_spur = rl.stocked(rl.connected(net, "a", "b"), 1, rl.exponential(mean=40))
    both, either = (stock_by_hand(2, k, 1, 1 / 40, 2)[0] for k in (1, 2))
    assert with_spur.unavailability() == pytest.approx((both + either) / 2, rel=1e-9)


def test_an_overhaul_refills_the_stock():
    store = rl.repaired_by(rl.stocked(rl.parallel(rl.copies(PUMP, 2)), 1, rl.exponential(mean=400)))
    overhauled = rl.scheduled(store, every=100, renews=True)
    with rl.no_simulation():
        assert overhauled.unavailability(350) == pytest.approx(store.unavailability(50))


def test_pausing_stops_the_survivors():
    def moves(failed):
        yield (failed < 2) * (3 - failed) * RATE, (failed + 1,)
        yield failed * REPAIR, (failed - 1,)

    expected = by_hand((0,), moves, lambda failed: failed < 2)
    assert measures(rl.pausing(rl.kofn(2, rl.copies(PUMP, 3)))) == pytest.approx(expected, rel=1e-9)


def test_riding_through_for_a_random_time():
    def moves(state):
        yield from {"up": [(RATE, ("riding",))], "riding": [(REPAIR, ("up",)), (0.5, ("down",))]}.get(
            state, [(REPAIR, ("up",))]
        )

    expected = by_hand(("up",), moves, lambda state: state != "down")
    assert measures(rl.ride_through(PUMP, rl.exponential(0.5))) == pytest.approx(expected, rel=1e-9)


def test_instant_repairs_wait_for_parts_and_count_as_failures():
    store, load = rl.stocked(INSTANT, 1, rl.exponential(mean=50)), 50 * RATE
    assert store.unavailability() == pytest.approx(load**2 / 2 / (1 + load + load**2 / 2))  # Erlang's loss formula
    assert (store.mtbf(), store.mttf()) == pytest.approx((1 / RATE, 1 / RATE))
    duplex = rl.parallel(rl.copies(INSTANT, 2), coverage=0.9)
    assert (duplex.unavailability(), duplex.mttf()) == (0, pytest.approx(1 / (2 * RATE * 0.1)))


def test_the_defaults_are_the_plain_block():
    pumps = rl.copies(PUMP, 2)
    plain = rl.parallel(pumps)
    assert type(rl.parallel(pumps, coverage=1, load_exponent=0)) is type(plain)
    assert rl.ride_through(plain, 0) is plain
    assert measures(rl.stocked(plain, 0, 0)) == measures(plain)


LUMPED = {
    "all at once": lambda: rl.repaired_by(
        rl.stocked(rl.kofn(2, rl.copies(PUMP, 3), coverage=0.9, load_exponent=1), 1, rl.exponential(0.03))
    ),
    "standby inside": lambda: rl.pausing(
        rl.series(rl.standby(rl.copies(PUMP, 3), dormancy=0.3, switch=0.9, switching=1), rl.unit(mtbf=70, mttr=9))
    ),
    "standby outside": lambda: rl.standby(rl.copies(rl.parallel(rl.copies(PUMP, 2), load_exponent=2), 2), dormancy=0.5),
    "switching": lambda: rl.kofn(2, rl.copies(PUMP, 3), coverage=0.9, load_exponent=1, switching=1),
    "a fixed repair": lambda: rl.repaired_by(
        rl.parallel(rl.copies(rl.unit(mtbf=50, repair=rl.fixed(9)), 3), coverage=0.9)
    ),
    "two kinds": lambda: rl.stocked(
        rl.kofn(3, rl.copies(PUMP, 2), rl.copies(rl.unit(mtbf=30, mttr=2), 2)), 1, rl.exponential(0.1)
    ),
}


@pytest.mark.parametrize("make", LUMPED.values(), ids=LUMPED)
def test_counting_alike_units_changes_nothing(make):
    with without_reductions():
        expected = measures(make())
    assert measures(pickle.loads(pickle.dumps(make()))) == pytest.approx(expected, rel=1e-9)


def test_a_hundred_alike_units_are_a_small_chain():
    assert rl.state_count(rl.kofn(95, rl.copies(PUMP, 100), load_exponent=1)) == 101
    assert rl.state_count(rl.pausing(rl.kofn(95, rl.copies(PUMP, 100)))) == 7


@pytest.mark.slow
@pytest.mark.parametrize("make", [*LUMPED.values(), lambda: rl.stocked(rl.parallel(rl.copies(INSTANT, 2)), 1, 90)])
def test_simulation_agrees(make):
    found = rl.simulate(make(), "unavailability", runs=40_000, seed=1)
    assert abs(found.value - make().unavailability()) < found.high - found.low


@pytest.mark.slow
@pytest.mark.parametrize("exponent", [0, 1.5])
def test_many_members_are_simulated_by_small_rules(exponent):
    group = rl.kofn(26, rl.copies(PUMP, 30), coverage=0.95, load_exponent=exponent)
    found = rl.simulate(group, "unavailability", 20, runs=20_000, seed=1)
    assert abs(found.value - group.unavailability(20)) < found.high - found.low


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:every run ended alike")
def test_a_planned_stop_is_never_uncovered_and_orders_no_part():
    serviced = rl.unit(life=rl.fixed(1e9), mttr=1, replace_at=90, replace_time=10)
    for block in rl.parallel(serviced, rl.unit(p=1), coverage=0), rl.stocked(serviced, 0, 500):
        found = rl.simulate(block, "mean_availability", 1000, runs=100, seed=1)
        assert found.value == pytest.approx(1 if block.kind == "parallel" else 0.9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:every run ended alike")
def test_a_stop_rests_the_units_but_not_the_calendar():
    def up_time(block):
        return 300 * rl.simulate(block, "mean_availability", 300, runs=100, seed=1).value

    assert up_time(rl.pausing(rl.scheduled(rl.fixed(150), every=100, duration=10))) == pytest.approx(150)
    worn_out = rl.unit(life=rl.fixed(50), repair=rl.fixed(20))  # fails at 50, 130, 200 and 270
    assert up_time(rl.pausing(rl.scheduled(worn_out, every=100, duration=10))) == pytest.approx(210)
    assert up_time(rl.ride_through(rl.scheduled(rl.unit(p=1), every=100, duration=10), 4)) == pytest.approx(288)


@pytest.mark.parametrize(
    ("make", "keyword"),
    [
        (lambda: rl.parallel(rl.copies(PUMP, 2), coverage=1.5), "coverage"),
        (lambda: rl.kofn(1, rl.copies(PUMP, 2), load_exponent=-1), "load_exponent"),
        (lambda: rl.kofn(1, rl.copies(PUMP, 2), load_exponent=1e6), "load_exponent"),
        (lambda: rl.stocked(PUMP, 1.5, 10), "spares"),
        (lambda: rl.stocked(PUMP, 1, -10), "lead_time"),
        (lambda: rl.ride_through(PUMP, -1), "time"),
        (lambda: rl.stocked(rl.stocked(PUMP, 1, 5), 1, 5).availability(), "two stocked groups"),
    ],
)
def test_errors_name_the_keyword(make, keyword):
    with pytest.raises(rl.RelangError, match=keyword):
        make()


@pytest.mark.slow
def test_a_ride_through_that_is_never_needed_performs_as_its_block_does():
    with rl.tracing():
        deficit = rl.deficit(rl.ride_through(rl.legion({1: 0.5, 2: 0.5}), 0.1), 2, 0.8)
    assert deficit == pytest.approx(0.5, rel=0.025)


def test_failures_are_counted_where_every_part_is_tied_or_a_chain():
    supply = rl.kofn(2, rl.unit(p=0.5, capacity=2), rl.unit(rate=1, capacity=2), load_exponent=1)
    with rl.tracing():
        count = rl.expected_failures(rl.meets(supply, rl.legion({1: 0.5, 3: 0.5})), 1)
    assert count == pytest.approx(0.5 * (1 - np.exp(-1)), rel=1e-6)
