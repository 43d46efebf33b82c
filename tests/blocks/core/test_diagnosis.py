import math

import numpy as np
import pytest

import relang as rl
from relang.solvers.bdd import breadth_first, build
from relang.solvers.bdd.breadth_first import exact_bdd
from relang.solvers.bdd.circuit import Circuit, Connective, Gate
from tests.oracles import close, random_structure, states

pytestmark = pytest.mark.filterwarnings("ignore:with NOT gates")


def random_case(seed, units=7, gates=7):
    rng = np.random.default_rng(seed)
    chances = [
        (1 - q, q) for q in (rng.choice([0.1, 0.3], units) if seed % 4 == 1 else 10.0 ** rng.uniform(-5, -0.3, units))
    ]
    parts = [rl.unit(q=q, label=str(i)) for i, (_, q) in enumerate(chances)]
    return chances, *random_structure(rng, parts, gates, negate=seed % 3 == 0)


@pytest.mark.parametrize("seed", range(60))
def test_importance_agrees_with_enumeration(seed):
    chances, block, works = random_case(seed, gates=2 + seed % 6)

    def down(given):
        return math.fsum(
            p for state, p in states([given.get(i, pair) for i, pair in enumerate(chances)]) if not works(state)
        )

    if not down({}):
        with pytest.warns(rl.RelangWarning, match="cannot be down"):
            rows = block.importance()
        for row in rows:
            assert row.birnbaum == close(down({int(row.name): (0, 1)}) - down({int(row.name): (1, 0)}))
        return
    for row in block.importance():
        i = int(row.name)
        one, none = down({i: (0, 1)}), down({i: (1, 0)})
        rest = states([(1, 0) if j == i else pair for j, pair in enumerate(chances)])
        gain = math.fsum(p * (int(works(state)) - works((*state[:i], False, *state[i + 1 :]))) for state, p in rest)
        assert [row.birnbaum, row.criticality] == pytest.approx(
            [gain, gain * chances[i][1] / down({})], rel=1e-9, abs=1e-25
        )
        assert [row.raw, row.rrw] == close([one / down({}), down({}) / none if none else math.inf])


@pytest.mark.parametrize("seed", range(60))
def test_cut_sets_agree_with_enumeration(seed):
    chances, block, works = random_case(seed, gates=2 + seed % 6)
    cuts = [{str(i) for i, up in enumerate(state) if not up} for state, _ in states(chances) if not works(state)]
    minimal = sorted(sorted(cut) for cut in cuts if not any(other < cut for other in cuts))
    table = block.cut_sets()
    assert sorted(table.units) == minimal
    assert block.count_cut_sets() == len(minimal)
    assert (np.diff(table.probability) <= 1e-9 * table.probability[1:]).all()
    assert sorted(block.cut_sets(max_order=2).units) == [cut for cut in minimal if len(cut) <= 2]


@pytest.mark.parametrize("seed", range(30))
def test_simplification_and_bounds_on_larger_structures(seed):
    rng = np.random.default_rng(seed)
    q = rng.uniform(0.02, 0.4, 14)
    table = (np.arange(1 << 14) >> np.arange(14)[:, None] & 1).astype(bool)
    nodes = [(rl.unit(q=chance), up) for chance, up in zip(q, table, strict=True)]
    unused = []
    for _ in range(45):
        picked = [nodes[i] for i in rng.choice(14, rng.integers(1, 4), replace=False)] + [
            unused.pop(0) for _ in range(min(len(unused), rng.integers(3)))
        ]
        if seed % 3 == 0 and rng.random() < 0.3:
            picked[0] = rl.invert(picked[0][0]), ~picked[0][1]
        k = rng.choice([1, len(picked), (len(picked) + 1) // 2])
        unused.append((rl.kofn(k, [b for b, _ in picked]), sum(up.astype(int) for _, up in picked) >= k))
    k = (len(unused) + 1) // 2
    down = sum(up.astype(int) for _, up in unused) < k
    expected = np.where(table, 1 - q[:, None], q[:, None]).prod(axis=0)[down].sum()
    assert rl.kofn(k, [b for b, _ in unused]).unavailability() == close(expected)
    with rl.limits(bdd_nodes=100), rl.tracing() as trace:
        value = rl.kofn(k, [b for b, _ in unused]).unavailability()
    low, high = trace.bounds or (value * (1 - 1e-9), value * (1 + 1e-9))
    assert low <= expected <= high


@pytest.mark.parametrize("seed", range(40))
def test_a_diagram_built_level_by_level_agrees_with_the_truth_table(seed):
    rng, count = np.random.default_rng(seed), 9
    values, gates = list((np.arange(1 << count) >> np.arange(count)[:, None] & 1).astype(bool)), []
    connectives = {"and": Connective.AND, "or": Connective.OR, "not": Connective.NOT, "atleast": Connective.AT_LEAST}
    for _ in range(rng.integers(1, 25)):
        op = rng.choice(["and", "or", "not", "atleast"])
        args = (len(values) - 1, *rng.choice(len(values), 0 if op == "not" else rng.integers(1, 5)).tolist())
        k = {"and": len(args), "or": 1}.get(op, rng.integers(1, len(args) + 1))
        gates.append(Gate(connectives[op], args, k))
        values.append(~values[-1] if op == "not" else sum(values[arg].astype(int) for arg in args) >= k)
    circuit, order = Circuit(count, tuple(gates)), rng.permutation(count).tolist()
    assert exact_bdd(circuit, order, 10**6)(*values[:count]).tolist() == values[-1].tolist()


def test_a_structure_past_the_trial_budget_has_every_measure(monkeypatch):
    def answers():
        build._compile.cache_clear()
        units = [rl.unit(rate=1 + i / 7, repair_rate=30, label=str(i)) for i in range(24)]
        pairs = [rl.parallel(units[i], units[i * step % 23 + 1]) for i in range(0, 24, 2) for step in (4, 6, 10)]
        block = rl.kofn(len(pairs) - 1, pairs)
        return [block.unavailability(), block.mtbf(), block.count_cut_sets(), *block.importance().birnbaum]

    by_oxidd, calls = answers(), []
    monkeypatch.setattr(build, "_FIRST_BUDGET", 100)
    monkeypatch.setattr(build, "_TRIAL_BUDGET", 100)
    monkeypatch.setattr(breadth_first, "exact_bdd", lambda *args: calls.append(args) or exact_bdd(*args))
    assert answers() == close(by_oxidd)
    assert calls


def test_importance_of_blocks_chains_and_capacities():
    chain, pair = rl.markov({("ok", "bad"): 1, ("bad", "ok"): 9}, up=["ok"]), rl.parallel(rl.copies(rl.unit(q=0.5), 2))
    big, small = rl.unit(q=0.1, capacity=2), rl.copies(rl.unit(q=0.2, capacity=1), 2)
    block = rl.series(chain, pair, supply := rl.meets(rl.parallel(big, small), 2))
    assert block.importance(of=chain).birnbaum == close(0.75 * 0.964)
    assert block.importance(of=pair).birnbaum == close(0.9 * 0.964)
    assert block.importance(of=small[1]).birnbaum == close(0.9 * 0.75 * 0.1 * 0.8)
    assert supply.cut_sets().probability == close([0.02, 0.02])


def test_a_few_of_very_many_cut_sets():
    block = rl.all_fail([rl.any_fails(rl.unit(q=0.1), rl.unit(q=0.1)) for _ in range(100)])
    assert block.count_cut_sets() == 2**100
    assert block.cut_sets(limit=5).order.tolist() == [100] * 5
    with pytest.raises(rl.RelangError, match="limit"):
        block.cut_sets()


def test_the_importance_of_a_block_that_a_group_slows_is_refused():
    line = rl.series(rl.unit(mtbf=100, mttr=10), rl.unit(mtbf=50, mttr=10))
    with pytest.raises(rl.NoMethodError, match="standby"):
        rl.standby(line).importance(of=line)
    assert rl.standby(line, dormancy=1).importance(of=line).unavailability == close(line.unavailability())
    group = rl.standby(line)
    assert rl.series(group, rl.unit(q=0.1)).importance(of=group).unavailability == close(3 / 13)
