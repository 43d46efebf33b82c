import math

import numpy as np
import pytest

import relang as rl
from relang.blocks.core import sequence_flags
from tests.oracles import random_structure, states

pytestmark = pytest.mark.filterwarnings("ignore:with NOT gates", "ignore:this block cannot be down")


def sequence(works, fails):
    return rl.node_of(rl.event_tree(rl.fork(works, up=rl.fork(fails, up="ok", down="lost"), down="other")), "lost")


def events(**chances):
    return [rl.unit(q=q, label=name) for name, q in chances.items()]


def test_a_set_that_fails_a_system_which_must_work_is_not_listed():
    a, b, flag = events(a=0.1, b=0.2, flag=1)
    lost = sequence(rl.all_fail(a, flag), rl.any_fails(a, b))
    for block in lost, rl.series(lost):
        assert (block.cut_sets().units.tolist(), block.count_cut_sets()) == ([["b"]], 1)
    table = lost.importance()
    assert dict(zip(table.name, table.fussell_vesely, strict=True)) == pytest.approx(
        {"a": 0, "b": 1, "flag": math.nan}, nan_ok=True
    )


def test_a_flag_that_no_success_branch_reads_keeps_its_place():
    a, b, flag = events(a=0.1, b=0.2, flag=1)
    lost = sequence(a, rl.all_fail(b, flag))
    assert lost.cut_sets().units.tolist() == [["b", "flag"]]
    assert lost.importance(of=flag).fussell_vesely == pytest.approx(1)


def test_a_sequence_that_cannot_occur_has_no_cut_sets():
    a, b, always, never = events(a=0.1, b=0.2, always=1, never=0)
    for lost in sequence(always, b), sequence(a, rl.all_fail(b, never)), sequence(a, a):
        assert (len(lost.cut_sets(limit=3)), lost.count_cut_sets()) == (0, 0)


def test_a_sequence_of_successes_has_the_empty_set():
    a, b = events(a=0.1, b=0.2)
    safe = sequence(a, rl.invert(b))
    assert safe.cut_sets(limit=3).units.tolist() == [[]]
    assert safe.importance().fussell_vesely.tolist() == [0, 0]


@pytest.mark.parametrize("most", [0, 16])
@pytest.mark.parametrize("seed", range(15))
def test_cut_sets_agree_with_the_states_that_can_occur(seed, most, monkeypatch):
    monkeypatch.setattr(sequence_flags, "MOST_FLAGS_IN_SEQUENCE", most)
    rng = np.random.default_rng(seed)
    q = [1, 1, 0, 0.1, 0.2, 0.3, 0.4]
    units = [rl.unit(q=chance, label=str(i)) for i, chance in enumerate(q)]
    (first, works), (second, holds) = (random_structure(rng, units, 3, negate=seed % 2 == 0) for _ in range(2))
    possible = [up for up, p in states([(1 - chance, chance) for chance in q]) if p and works(up) and not holds(up)]
    failed = {frozenset(str(i) for i in range(3, 7) if not up[i]) for up in possible}
    listed = {frozenset(names) - {"0", "1"} for names in sequence(first, second).cut_sets().units}
    assert {cut for cut in failed if not any(other < cut for other in failed)} <= listed <= failed
    assert most or not any(one < other for one in listed for other in listed)
