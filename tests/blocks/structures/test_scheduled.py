"""Scheduled stops and overhauls, against closed forms and quadrature."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate

import relang as rl
from relang.formats.openpsa.writer import openpsa_text
from relang.pictures.outline import outline

DOWN, FLOW = 1 / 11, 1 / 220  # of a pump


@pytest.fixture(autouse=True)
def _by_the_engine():
    with rl.no_simulation():
        yield


def pump(**settings):
    return rl.unit(mtbf=200, mttr=20, **settings)


def test_a_stop_is_down_time_but_no_failure():
    block = rl.scheduled(pump(), every=100, duration=10, first=250)
    up = 0.9 * (1 - DOWN)
    assert block.availability() == pytest.approx(up)
    assert block.failure_frequency() == pytest.approx(0.9 * FLOW)
    assert block.mtbf() == pytest.approx(200)
    assert block.mttr() == pytest.approx((1 - up) / (0.9 * FLOW + (1 - DOWN) / 100))
    assert (block.availability([0, 150, 249.9, 250, 259.9, 260, 350]) > 0).tolist() == [1, 1, 1, 0, 0, 1, 0]


def test_a_stop_that_begins_as_another_ends_is_no_new_outage():
    stops = [rl.scheduled(rl.unit(p=1), every=0.9, duration=0.1, first=first) for first in (0, 0.1, 0.1 + 0.1, 0.3)]
    assert rl.series(stops).mttr() == pytest.approx(0.4)
    assert rl.parallel(stops[:2]).unavailability() == 0


def test_stops_are_in_step_with_proof_tests():
    """The stop comes just before each test, when a hidden failure is likeliest."""
    pair = rl.parallel(rl.unit(rate=0.001, test_interval=100), rl.scheduled(rl.unit(p=1), 100, 10, first=90))
    assert pair.unavailability() == pytest.approx((10 - 1000 * (math.exp(-0.09) - math.exp(-0.1))) / 100, rel=1e-9)


@pytest.mark.parametrize("shape", [0.5, 2.5, 40])
@pytest.mark.parametrize("duration", [0, 20])
def test_an_overhauled_unit_lives_one_run_in_each_cycle(shape, duration):
    life = rl.weibull(shape, 1000)
    block, run = rl.scheduled(rl.unit(life=life), 1000, duration, first=1000 - duration, renews=True), 1000 - duration
    lived = integrate.quad(lambda age: math.exp(-((age / 1000) ** shape)), 0, run, epsrel=1e-12)[0]
    failed = life.unreliability(run)
    assert block.availability() == pytest.approx(lived / 1000, rel=1e-9)
    assert block.mtbf() == pytest.approx(lived / failed, rel=1e-8)
    assert block.mttr() == pytest.approx((1000 - lived) / (1 if duration else failed), rel=1e-8)
    assert block.expected_failures(3000) == pytest.approx(3 * failed, rel=1e-8)


def test_a_unit_is_renewed_wherever_it_is_used_and_by_each_calendar():
    shared = rl.unit(mtbf=100)
    inner = rl.scheduled(shared, 30, renews=True)
    block = rl.parallel(rl.scheduled(inner, 70, 5, renews=True), shared)
    assert block.availability([20, 72, 80, 100]) == pytest.approx(np.exp([-0.2, -0.12, -0.05, -0.1]))


def test_tests_stay_on_their_calendar():
    block = rl.scheduled(rl.unit(rate=0.01, test_interval=40), 100, renews=True)
    assert block.availability([95, 110, 130]) == pytest.approx(np.exp([-0.15, -0.1, -0.1]))
    spans = np.array([40, 40, 20, 20, 40, 40])
    assert block.availability() == pytest.approx(-np.expm1(-0.01 * spans).sum() / 0.01 / 200, rel=1e-10)


@pytest.mark.parametrize(
    "group",
    [
        lambda: rl.repaired_by(rl.parallel(pump(capacity=30), pump(capacity=50))),
        lambda: rl.standby(rl.copies(rl.unit(rate=0.01, mttr=5, test_interval=25, capacity=50), 2)),
    ],
)
def test_a_dependent_group_starts_again(group):
    block = rl.scheduled(group(), 100, 10, first=90, renews=True)
    assert block.unavailability(260) == pytest.approx(group().unavailability(60), rel=1e-10)
    assert block.deficit(80, 260) == pytest.approx(group().deficit(80, 60), rel=1e-10)
    assert block.availability() == pytest.approx(0.9 * group().mean_availability(90), rel=1e-9)


def test_an_overhaul_of_part_of_a_group_is_left_to_simulation():
    with pytest.raises(rl.NoMethodError, match="not all that is tied"):
        rl.repaired_by(rl.parallel(rl.scheduled(pump(), 100, renews=True), pump())).availability()


def test_a_hot_spare_that_takes_over_from_a_stopped_member_is_a_parallel_one():
    def members():
        return [rl.scheduled(pump(), 100, 20, first) for first in (0, 20)]

    group, pair = rl.standby(members(), dormancy=1 - 1e-12), rl.parallel(members())
    for measure in ("unavailability", "mtbf", "mttr", "mttf"):
        assert getattr(group, measure)() == pytest.approx(getattr(pair, measure)(), rel=1e-9)


def test_the_calendar_needs_no_crew_and_is_no_unit():
    block = rl.scheduled(pump(cost=7, label="pump"), 100, 10, cost=1000)
    assert rl.repaired_by(block).availability() == pytest.approx(block.availability())
    assert block.total("cost") == 7
    assert rl.without_repair(block).availability([105, 120]) == pytest.approx([0, math.exp(-0.6)])
    assert list(block.cut_sets()["units"]) == [["scheduled.stop"], ["pump"]]
    assert pickle.loads(pickle.dumps(block)).availability() == block.availability()


def test_importance_sees_a_renewed_unit_once():
    table = rl.scheduled(rl.unit(mtbf=100, label="fan"), 100, renews=True).importance()
    assert list(table["name"]) == ["fan", "scheduled.stop"]
    assert table["unavailability"][0] == pytest.approx(math.exp(-1))


def test_a_diagram_tells_calendars_apart_and_a_fault_tree_refuses_them():
    plant = rl.parallel([rl.scheduled(pump(), 100, 10, first) for first in (100, 50)])
    details = [train.members[1].detail for train in outline(plant).members]
    assert details == ["stop of 10 every 100", "stop of 10 every 100, from 50"]
    with pytest.raises(rl.RelangError, match="`scheduled` stop"):
        openpsa_text(plant)


@pytest.mark.parametrize(
    ("keyword", "value"),
    [("duration", 100), ("duration", -1), ("first", -1), ("every", 0), ("cost", -1), ("renews", 2)],
)
def test_bad_input_names_its_keyword(keyword, value):
    with pytest.raises(rl.RelangError, match=f"`{keyword}`"):
        rl.scheduled(pump(), **{"every": 100, "duration": 1, keyword: value})


def test_stops_that_do_nothing_draw_a_warning():
    with pytest.warns(rl.RelangWarning, match="`duration`"):
        rl.scheduled(pump(), 100)


@pytest.mark.parametrize("tests", [{}, {"test_interval": 1000}])
def test_a_life_that_ends_as_an_overhaul_is_due_is_a_failure(tests):
    block = rl.scheduled(rl.unit(life=rl.fixed(100), **tests), 100, renews=True)
    assert block.failure_frequency() == pytest.approx(0.01)
    assert block.expected_failures(350) == pytest.approx(3)
    assert block.mttf() == pytest.approx(100)
