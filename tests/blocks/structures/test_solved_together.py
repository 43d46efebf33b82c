import pickle

import pytest

import relang as rl
from relang.blocks.structures.event_trees import EventTree, Fork, Initiator, Path


def outcomes_of(first, second):
    later = Fork("second", (Path("up", rl.invert(second), "damage"), Path("down", second, "fire")))
    start = Fork("first", (Path("up", rl.invert(first), "safe"), Path("down", first, later)))
    return list(EventTree([Initiator("leak", None, Path("", None, start))]).outcomes.values())


def barriers(power):
    return rl.series(power, rl.unit(q=0.05)), rl.series(power, rl.unit(q=0.1))


@pytest.mark.parametrize(
    ("power", "t", "is_shared"),
    [
        (rl.unit(q=0.01), None, True),
        (rl.unit(mtbf=100, mttr=5), [0, 3, 50], True),
        (rl.unit(mtbf=100, mttr=5), None, True),
        (rl.unit(rate=1e-3, test_interval=100), None, False),
        (rl.repaired_by(rl.parallel(rl.copies(rl.unit(mtbf=100, mttr=50), 2))), 30, False),
    ],
)
def test_a_sequence_has_the_value_that_it_has_alone(power, t, is_shared):
    for outcome in outcomes_of(*barriers(power)):
        with rl.tracing() as trace:
            found = outcome.unavailability(t)
        assert found == pytest.approx(outcome.members[0].unavailability(t), rel=1e-13)
        assert ("all sequences" in trace.method) == is_shared


def test_a_fault_in_one_sequence_leaves_the_others_alone():
    safe, _, fire = outcomes_of(rl.unit(q=0.1), rl.unit(q=lambda t: 2.0))
    assert safe.unavailability(1) == pytest.approx(0.9)
    with pytest.raises(rl.RelangError):
        fire.unavailability(1)


def test_a_copy_and_a_pickle_stand_by_themselves():
    fire = outcomes_of(*barriers(rl.unit(q=0.01)))[2]
    assert fire.unavailability() == pytest.approx(0.01495)
    assert pickle.loads(pickle.dumps(fire)).unavailability() == pytest.approx(0.01495)
    assert rl.parallel(rl.copies(fire, 2)).unavailability() == pytest.approx(0.01495**2)


@pytest.mark.slow
def test_many_sequences_are_averaged_over_their_tests_together():
    fork = "end"
    for place in range(100):
        fork = rl.fork(rl.unit(rate=1e-4, test_interval=100 * (1 + place % 2)), up=fork, down=f"s{place}")
    for outcome in list(rl.event_tree(fork).outcomes.values())[::25]:
        with rl.tracing() as trace:
            found = outcome.unavailability()
        assert "all sequences" in trace.method
        assert found == pytest.approx(outcome.members[0].unavailability(), rel=1e-9)
