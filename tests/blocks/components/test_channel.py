import inspect
import math
import pickle

import pytest

import relang as rl
from relang.blocks.components.unit_keywords import Keywords
from tests.safety_oracle import Event, long_run

RATE = 2e-4
GIVEN = {"rate": RATE, "detected": 0.6, "mttr": 20, "test_interval": 500, "test_coverage": 0.7, "full_test": 1500}


def channel(**changes):
    return rl.unit(**GIVEN | changes)


def events(place, first=500, first_full=1500):
    ways = [(0.6, None), (0.4 * 0.7, (500, first)), (0.4 * 0.3, (1500, first_full))]
    return [Event(RATE * share, (((place,), tests),)) for share, tests in ways]


def test_one_channel_and_a_staggered_pair():
    one, pair = channel(), rl.parallel(channel(), channel(first_test=200))
    for block, expected in (
        (one, long_run(1, 1, events(0), 20, 1500)),
        (pair, long_run(1, 2, events(0) + events(1, 200, 200), 20, 1500)),
    ):
        assert [block.pfd(), block.pfh(), block.pfh(trip=False)] == pytest.approx(expected, rel=1e-9)


def test_the_full_test_never_comes_before_the_first_proof_test():
    missed = channel(detected=0, test_coverage=0, mttr=0, first_test=700)
    assert missed.unavailability([1700, 1800]) == pytest.approx([-math.expm1(-RATE * t) for t in (1700, 100)])


@pytest.mark.parametrize("mttr", [0, None])
def test_what_is_found_may_be_renewed_at_once(mttr):
    block, hidden = rl.unit(rate=RATE, detected=0.6, mttr=mttr, test_interval=500), 0.4 * RATE * 500
    up = -math.expm1(-hidden) / hidden
    assert [block.pfd(), block.pfh(), block.pfh(False)] == pytest.approx([1 - up, 0.4 * RATE * up, RATE * up])


def test_all_failures_may_be_detected():
    block = rl.unit(life=rl.weibull(2, 1000), detected=1, repair=rl.fixed(10))
    mean_life = 1000 * math.gamma(1.5)
    assert [block.pfd(), block.pfh(False)] == pytest.approx([10 / (mean_life + 10), 1 / (mean_life + 10)])
    assert block.pfh() == 0


def test_without_tests_an_undetected_failure_stays():
    block = rl.unit(rate=RATE, detected=0.6, mttr=0)
    assert block.unavailability(1000) == pytest.approx(-math.expm1(-0.4 * RATE * 1000))
    assert block.pfh(t=1000) == pytest.approx(-math.expm1(-0.4 * RATE * 1000) / 1000)


def test_the_modes_share_the_hazard_of_any_life():
    life = rl.lognormal(7, 0.5)
    with pytest.warns(rl.RelangWarning, match="modes are renewed apart"):
        block = channel(rate=None, life=life)
    assert block.reliability(900) == pytest.approx(life.reliability(900))


def test_it_is_one_unit():
    block = channel(cost=5, weight=2, capacity=30, pei=0.5, label="valve")
    pair = pickle.loads(pickle.dumps(rl.parallel(rl.copies(block, 2))))
    assert (pair.total("cost"), pair.total("weight"), block.fields().members) == (10, 4, [])
    assert rl.mean(rl.performance(pair)) == pytest.approx(60 * block.availability())
    assert block.effectiveness() == pytest.approx(1 - 0.5 * block.pfd())
    assert pair.pfh() == pytest.approx(rl.parallel(channel(), channel()).pfh())
    assert rl.unit(**block.settings()).pfd() == pytest.approx(block.pfd())


def test_importance_is_by_unit_and_cut_sets_are_by_mode():
    valve = channel(label="valve")
    block = rl.series(valve, rl.unit(q=0.1, label="relay"))
    table = block.importance()
    assert list(table.name) == ["relay", "valve"]
    assert table.birnbaum == pytest.approx([valve.availability(), 0.9])
    assert block.importance(of=valve).criticality == pytest.approx(table.criticality[1])
    modes = {name for (name,) in valve.cut_sets().units}
    assert modes == {"valve (detected)", "valve (undetected)", "valve (missed by proof tests)"}


def test_in_a_mission_too_importance_is_by_unit():
    valve = rl.unit(rate=RATE, detected=0.6, label="valve")
    table = rl.phased(rl.phase(100, rl.series(valve, rl.unit(q=0.1, label="relay")))).importance()
    assert dict(zip(table.name, table.birnbaum, strict=True)) == pytest.approx(
        {"valve": 0.9, "relay": math.exp(-100 * RATE)}
    )


def test_a_fit_in_a_channel_from_python_is_drawn_again():
    life = rl.fit(rl.exponential, rl.lifedata([4000, 9000, 2000, 7000]))
    text = "c = unit(life = life, detected = 0.6, mttr = 0)\nr = uncertainty(pfh(c, t = 1), runs = 50, seed = 1)"
    written = rl.loads("life = exponential(1)\n" + text, set={"life": life})["r"]
    given = rl.loads("life = 0\n" + text, set={"c": rl.unit(life, detected=0.6, mttr=0)})["r"]
    assert given.low < given.high
    assert [given.low, given.high] == pytest.approx([written.low, written.high])


def test_without_repair_it_still_tells_detected_failures():
    block = rl.without_repair(channel())
    assert block.pfh(t=1000) == pytest.approx(0.4 * -math.expm1(-RATE * 1000) / 1000)
    assert rl.unit(**block.settings()).pfd(1000) == pytest.approx(block.pfd(1000))


def test_no_modes_make_a_plain_unit():
    assert isinstance(channel(detected=0, test_coverage=1), rl.Unit)


def test_the_overloads_list_every_keyword():
    others = {"life", "repair", "detected", "test_coverage", "full_test"}
    assert set(inspect.signature(rl.unit).parameters) == set(Keywords.__annotations__) | others


@pytest.mark.parametrize(
    ("keyword", "changes"),
    [
        ("detected", {"detected": 90}),
        ("test_coverage", {"test_coverage": -0.1}),
        ("test_coverage", {"test_interval": None}),
        ("full_test", {"test_interval": None, "test_coverage": 1}),
        ("full_test", {"full_test": 100}),
        ("full_test", {"full_test": -1}),
        ("replace_at", {"replace_at": 1000}),
        ("initial_q", {"initial_q": 0.1, "test_interval": None, "test_coverage": 1, "full_test": None}),
        ("detected", {"rate": None, "q": 0.1, "mttr": None, "test_interval": None}),
    ],
)
def test_a_contradiction_names_its_keyword(keyword, changes):
    with pytest.raises(rl.RelangError, match=keyword):
        channel(**changes)


def test_an_imperfect_switch_is_refused():
    with pytest.raises(rl.RelangError, match="several failure modes"):
        rl.standby(channel(), channel(), switch=0.9)
