import math

import numpy as np
import pytest
from scipy.stats import binom

import relang as rl
from relang.solvers.bdd import unions
from tests.oracles import random_structure, states

pytestmark = pytest.mark.filterwarnings("ignore:with NOT gates", "ignore:this block cannot be down")


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=0, nan_ok=True)


def by_enumeration(chances, works, groups=None):
    """For each group of units, by default each one alone."""
    down = [({i for i, up in enumerate(state) if not up}, p) for state, p in states(chances) if not works(state)]
    cuts = []
    for failed in sorted((failed for failed, _ in down), key=len):
        if not any(cut <= failed for cut in cuts):
            cuts.append(failed)
    top = math.fsum(p for _, p in down) or math.nan
    return [
        math.fsum(p for failed, p in down if any(cut & group and cut <= failed for cut in cuts)) / top
        for group in groups or [{i} for i in range(len(chances))]
    ]


def nested_case(seed):
    """A structure over three modules and two units. Some have NOT gates, flags or alike units."""
    rng = np.random.default_rng(seed)
    q = [10.0 ** rng.uniform(-12, -0.3, 9), rng.choice([0.1, 0.3], 9), rng.choice([0, 1, 0.2, 0.4, 0.01], 9)][seed % 3]
    units = [rl.unit(q=chance, label=str(i)) for i, chance in enumerate(q)]
    spans = [slice(0, 3), slice(3, 5), slice(5, 7)]
    inner = [random_structure(rng, units[span], 3, negate=seed % 4 > 1) for span in spans]
    block, works = random_structure(rng, [part for part, _ in inner] + units[7:], 5, negate=seed % 2 == 1)

    def whole_works(state):
        return works((*(rule(state[span]) for (_, rule), span in zip(inner, spans, strict=True)), *state[7:]))

    return block, [(1 - chance, chance) for chance in q], whole_works


def check_case(seed):
    block, chances, works = nested_case(seed)
    expected, table = by_enumeration(chances, works), block.importance()
    assert list(table.fussell_vesely) == close([expected[int(name)] for name in table.name])
    assert block.importance(of=table.name[0]).fussell_vesely == close(expected[int(table.name[0])])


@pytest.mark.parametrize("seed", range(24))
def test_it_agrees_with_enumeration(seed):
    check_case(seed)


@pytest.mark.slow
def test_the_compiled_loop_agrees_with_enumeration(monkeypatch):
    monkeypatch.setattr(unions, "_FEW_STEPS", 1)
    for seed in range(24, 120):
        check_case(seed)


def test_a_vote_of_many():
    table = rl.kofn(290, rl.copies(rl.unit(q=0.001), 300)).importance()
    assert list(table.fussell_vesely) == close([0.001 * binom.sf(9, 299, 0.001) / binom.sf(10, 300, 0.001)] * 300)


def test_a_block_is_in_every_cut_set_that_holds_one_of_its_units():
    a, b, c, d = (rl.unit(q=q) for q in (0.1, 0.2, 0.3, 0.4))
    part = rl.any_fails(a, b)
    top = rl.at_least_fail(2, part, c, d)
    (expected,) = by_enumeration(
        [(1 - q, q) for q in (0.1, 0.2, 0.3, 0.4)], lambda up: (up[0] and up[1]) + up[2] + up[3] >= 2, [{0, 1}]
    )
    assert top.importance(of=part).fussell_vesely == close(expected)
    success = rl.invert(a)
    assert math.isnan(rl.all_fail(success, b).importance(of=success).fussell_vesely)


def test_past_the_budget_cells_are_empty_with_one_warning_and_of_gets_the_whole_limit():
    units = [rl.unit(q=0.01 * (i + 1), label=str(i)) for i in range(12)]
    ring = rl.any_fails([rl.all_fail(units[i], units[i - 1], units[i - 4]) for i in range(12)])
    whole = ring.importance()
    with rl.limits(bdd_nodes=6000):
        with pytest.warns(rl.RelangWarning, match="`fussell_vesely` is left empty") as caught:
            table = ring.importance()
        assert len(caught) == 1
        assert math.isnan(table.fussell_vesely[-1])
        assert list(table.criticality) == list(whole.criticality)
        assert ring.importance(of=table.name[-1]).fussell_vesely == close(whole.fussell_vesely[-1])


def test_a_network_and_a_capacity():
    q = [0.1, 0.2, 0.3, 0.15, 0.25]
    chances = [(1 - chance, chance) for chance in q]
    units = [rl.unit(q=chance, capacity=i + 1, label=str(i)) for i, chance in enumerate(q)]
    links = [rl.link(*ends, unit) for ends, unit in zip(["sx", "sy", "xy", "xt", "yt"], units, strict=True)]
    bridge = rl.connected(rl.network(links), "s", "t")
    paths = [(0, 3), (1, 4), (0, 2, 4), (1, 2, 3)]
    for block, works in [
        (bridge, lambda up: any(all(up[i] for i in path) for path in paths)),
        (rl.meets(rl.parallel(units), 9), lambda up: np.dot(up, range(1, 6)) >= 9),
    ]:
        expected, table = by_enumeration(chances, works), block.importance()
        assert list(table.fussell_vesely) == close([expected[int(name)] for name in table.name])


def test_a_capacity_with_no_cut_sets_leaves_only_its_own_units_empty():
    supply = rl.meets(rl.parallel([rl.unit(q=0.1, capacity=1 + i % 2) for i in range(22)]), 25)
    block = rl.series(supply, rl.unit(q=0.01, label="valve"))
    table = block.importance()
    assert list(table.fussell_vesely) == close(
        [0.01 / block.unavailability() if name == "valve" else math.nan for name in table.name]
    )


def test_tested_units_are_averaged_in_step():
    a, b = rl.copies(rl.unit(rate=1e-4, test_interval=1000), 2)
    block = rl.series(pair := rl.parallel(a, b), rl.unit(q=0.01))
    assert block.importance(of=a).fussell_vesely == close(pair.unavailability() / block.unavailability())
