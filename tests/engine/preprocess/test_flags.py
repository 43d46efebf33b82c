"""Units of probability 0 or 1 are simplified away. Nothing that can be asked may change by it."""

import math
import random

import numpy as np
import pytest

import relang as rl
from relang.engine.analysis import Structure
from relang.engine.static import decomposition
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("ignore::relang.RelangWarning")


def random_tree(seed, timed=False):
    rng = random.Random(seed)
    ordinary = (lambda: {"mtbf": rng.uniform(5, 20), "mttr": 1}) if timed else (lambda: {"q": rng.uniform(0.1, 0.6)})
    laws = [*(ordinary() for _ in range(4)), {"q": 0}, {"q": 1}, rng.choice([{"q": 0}, {"p": 0}, {"rate": 0}])]
    parts = [rl.unit(**law, label=f"e{number}") for number, law in enumerate(laws)]
    for _ in range(7):
        members = rng.sample(parts, 3)
        if rng.random() < 0.15:
            members[0] = rl.invert(members[0])
        parts.append(rl.kofn(rng.randint(1, 3), members))
    return rl.kofn(2, parts[-3:])


def outcome(question, block):
    try:
        return question(block)
    except rl.RelangError as error:
        return error.message


def with_and_without(monkeypatch, build, question):
    simplified = outcome(question, build())
    with monkeypatch.context() as patch:
        patch.setattr(decomposition, "flags_among", lambda order: [])
        return simplified, outcome(question, build())


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(Structure, "is_small", False)


@pytest.mark.parametrize("seed", range(25))
def test_measures_are_the_same(monkeypatch, seed):
    def measures(b):
        return [b.unavailability(), b.unavailability(2), b.failure_frequency(), b.unreliability(3), b.mttf()]

    ours, plain = with_and_without(monkeypatch, lambda: random_tree(seed, timed=True), measures)
    assert ours == close(plain)


@pytest.mark.parametrize("seed", range(40))
def test_importance_is_the_same(monkeypatch, as_if_large, seed):
    def by_name(block):
        return {row.name: list(row.to_dict().values())[1:] for row in block.importance(1)}

    ours, plain = with_and_without(monkeypatch, lambda: random_tree(seed), by_name)
    if isinstance(plain, str):
        assert ours == plain
        return
    assert ours.keys() == plain.keys()
    never_down = not random_tree(seed).unavailability(1)  # the ratios are then gaps
    for name in plain:
        assert ours[name] == pytest.approx(plain[name], rel=1e-9, abs=1e-14, nan_ok=never_down)


@pytest.mark.parametrize("seed", range(40))
def test_possible_cut_sets_are_the_same(monkeypatch, as_if_large, seed):
    def sets(block):
        possible = sorted(row.units for row in block.cut_sets(limit=100, t=1) if row.probability)
        return possible, block.count_cut_sets(), sorted(block.cut_sets(t=1).units)

    ours, plain = with_and_without(monkeypatch, lambda: random_tree(seed), sets)
    assert ours == plain


def tangle_behind_a_flag():
    rng = random.Random(1)
    events = [rl.unit(q=0.05, label=f"e{number}") for number in range(40)]
    tangle = rl.any_fails([rl.all_fail(rng.sample(events, 3)) for _ in range(60)])
    flag = rl.unit(q=0, label="flag")
    return rl.any_fails(rl.all_fail(events[:2]), rl.all_fail(flag, tangle)), flag


def test_what_is_behind_a_flag_needs_no_diagram():
    top, flag = tangle_behind_a_flag()
    with rl.limits(bdd_nodes=50), rl.tracing() as trace:
        assert top.unavailability() == close(0.0025)
        assert top.cut_sets(limit=10).units.tolist() == [["e0", "e1"]]
        assert top.importance(of="e0").raw == close(20)
        assert (top.importance(of=flag).rrw, math.isnan(top.importance(of=flag).raw)) == (1, True)
    assert trace.accuracy == "exact"
    assert [caution.message.split(" left out")[0] for caution in trace.cautions] == [
        "cut sets with an event of probability 0 are",
        "part of the importance of flag is",
    ]


def test_a_flag_in_a_standby_group_keeps_its_part(monkeypatch):
    def build():
        shared, spare = rl.unit(mtbf=10, mttr=1), rl.unit(rate=0, mttr=2)
        group = rl.standby(rl.unit(mtbf=5, mttr=1), spare, switch=0.9)
        return rl.parallel(rl.series(group, shared), rl.series(shared, rl.unit(q=1)))

    ours, plain = with_and_without(monkeypatch, build, lambda block: block.unavailability(np.array([1.0, 30.0])))
    assert ours == close(plain)


@pytest.mark.parametrize("small", [True, False])
def test_a_flag_that_switches_the_top_off_keeps_its_birnbaum_importance(small, monkeypatch):
    monkeypatch.setattr(Structure, "is_small", small)
    top = rl.all_fail(rl.unit(q=0.1, label="a"), rl.unit(q=0, label="flag"))
    with pytest.warns(rl.RelangWarning, match="cannot be down"):
        table = top.importance()
    assert list(table.name) == ["flag", "a"]
    assert list(table.birnbaum) == close([0.1, 0])
    assert np.isnan([table.criticality, table.raw, table.rrw]).all()
