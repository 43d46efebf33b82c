import itertools
import math
import pickle

import pytest

import relang as rl
from tests.safety_oracle import Event, long_run

RATE, DETECTED, BETA, BETA_DETECTED, MTTR, FULL = 3e-4, 0.6, 0.3, 0.1, 20, 1200


def group(k, plans):
    """Each plan is a test interval, a first test and a coverage."""
    common = {"rate": RATE, "detected": DETECTED, "mttr": MTTR, "full_test": FULL}
    units = [rl.unit(test_interval=every, first_test=first, test_coverage=c, **common) for every, first, c in plans]
    return rl.kofn(k, rl.common_cause(units, beta=BETA, beta_detected=BETA_DETECTED))


def by_hand(k, plans):
    def layers(channels, share, detected_share):
        yield Event(RATE * DETECTED * detected_share, ((tuple(channels), None),))
        for low, high in itertools.pairwise(sorted({0, 1, *(plans[i][2] for i in channels)})):
            victims = {}
            for i in channels:
                every, first, coverage = plans[i]
                victims.setdefault((every, first) if high <= coverage else (FULL, first % every), []).append(i)
            rate = RATE * (1 - DETECTED) * share * (high - low)
            yield Event(rate, tuple((tuple(some), tests) for tests, some in victims.items()))

    n = len(plans)
    own = [event for i in range(n) for event in layers([i], 1 - BETA, 1 - BETA_DETECTED)]
    return long_run(k, n, [*own, *layers(range(n), BETA, BETA_DETECTED)], MTTR, FULL)


@pytest.mark.parametrize(
    ("k", "plans"),
    [
        (2, [(600, 600, 0.8)] * 3),
        (1, [(600, 600, 1), (600, 200, 1)]),
        pytest.param(2, [(600, 200, 0.8), (600, 400, 0.8), (600, 600, 0.8)], marks=pytest.mark.slow),
        pytest.param(2, [(600, 600, 1), (600, 600, 0.5), (400, 100, 0.8)], marks=pytest.mark.slow),
        pytest.param(3, [(600, 150 * i, 1) for i in (1, 2, 3, 4)], marks=pytest.mark.slow),
    ],
)
def test_against_a_chain_by_hand(k, plans):
    with rl.no_simulation():
        block = group(k, plans)
        assert [block.pfd(), block.pfh(), block.pfh(trip=False)] == pytest.approx(by_hand(k, plans), rel=1e-9)


def valves(beta=0.1, **keywords):
    units = [rl.unit(rate=1e-4, test_interval=1000, first_test=t, label=f"v{t}", **keywords) for t in (500, 1000)]
    return rl.common_cause(units, beta=beta)


def test_each_member_is_as_it_was_alone():
    alone = rl.unit(rate=1e-4, test_interval=1000, first_test=500, capacity=4)
    member = valves(capacity=4)[0]
    assert member.unavailability([400, 700, 1600]) == pytest.approx(alone.unavailability([400, 700, 1600]))
    assert rl.mean(rl.performance(member)) == pytest.approx(4 * alone.availability())


def test_copies_have_shocks_of_their_own():
    pair = rl.parallel(valves())
    both = pickle.loads(pickle.dumps(rl.parallel(rl.copies(pair, 2))))
    assert both.unavailability(1400) == pytest.approx(pair.unavailability(1400) ** 2)


def test_without_repair_the_tests_do_not_matter():
    plain = rl.parallel(rl.common_cause(rl.copies(rl.unit(rate=1e-4), 2), beta=0.1))
    assert rl.without_repair(rl.parallel(valves())).mttf() == pytest.approx(plain.mttf())


def test_a_shock_is_one_event_in_cut_sets_and_importance():
    pair, hazard = rl.parallel(valves()), 1e-5 * 500
    sets = pair.cut_sets()
    assert sorted(sets.units.tolist()) == [["common cause of v500 + v1000"], ["v1000", "v500"]]
    assert sets.probability[sets.order == 1] == pytest.approx(1 + math.expm1(-hazard) / hazard)
    table = pair.importance()
    apart = rl.parallel(rl.unit(rate=9e-5, test_interval=1000, first_test=first) for first in (500, 1000))
    assert table.rrw[table.name == "common cause of v500 + v1000"] == pytest.approx(pair.pfd() / apart.pfd())
    assert pair.importance(of="common cause of v500 + v1000").rrw == pytest.approx(pair.pfd() / apart.pfd())


def test_a_test_that_brings_a_block_down_is_not_missed():
    with rl.no_simulation(), pytest.raises(rl.NoMethodError):
        rl.invert(rl.parallel(valves())).expected_failures(3000)


def test_one_member_is_left_as_it_is():
    one = rl.unit(rate=RATE, detected=DETECTED, mttr=MTTR, test_interval=600)
    assert rl.kofn(1, rl.common_cause(rl.copies(one, 1), beta=0.1, beta_detected=0.05)).pfd() == one.pfd()


def test_other_models_apply_to_every_mode():
    one = rl.unit(rate=RATE, detected=DETECTED, mttr=MTTR, test_interval=600)
    by_beta, by_mgl = (
        rl.kofn(2, rl.common_cause(rl.copies(one, 3), **way)) for way in ({"beta": 0.1}, {"mgl": [0.1, 1]})
    )
    assert by_mgl.pfh(trip=False) == pytest.approx(by_beta.pfh(trip=False))


@pytest.mark.parametrize(
    ("message", "other", "model"),
    [
        ("beta_detected", {}, {"mgl": [0.1], "beta_detected": 0.1}),
        ("beta_detected", {}, {"beta": 0.1, "beta_detected": 2}),
        ("alpha", {"first_test": 100}, {"alpha": [0.9, 0.1]}),
        ("differs", {"detected": 0.5}, {"beta": 0.1}),
        ("differs", {"mttr": 5}, {"beta": 0.1}),
        ("differs", {"test_interval": None}, {"beta": 0.1}),
    ],
)
def test_refusals(message, other, model):
    given = {"rate": RATE, "detected": DETECTED, "mttr": MTTR, "test_interval": 600}
    with pytest.raises(rl.RelangError, match=message):
        rl.common_cause(rl.unit(**given), rl.unit(**given | other), **model)


@pytest.mark.slow
@pytest.mark.parametrize(("measure", "options"), [("pfd", {}), ("pfh", {}), ("pfh", {"trip": False, "t": 2000})])
def test_simulation_agrees(measure, options):
    block = group(1, [(600, 600, 0.8), (600, 200, 0.5)])
    found = rl.simulate(block, measure, seed=1, precision=0.03, level=0.999, **options)
    assert found.low < getattr(block, measure)(**options) < found.high
