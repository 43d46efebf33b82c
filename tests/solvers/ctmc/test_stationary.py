"""The long run of chains with wells. Independent walks have a product form, which is the reference."""

import mpmath as mp
import numpy as np
import pytest

import relang as rl
from relang.solvers.ctmc import Chain, iteration
from relang.solvers.ctmc.absorption import limiting
from relang.solvers.ctmc.aggregation import proven_error
from relang.solvers.ctmc.balance import Inflows
from relang.solvers.ctmc.frontal import Front
from relang.solvers.ctmc.tiers import Tiered
from tests.oracles import close


def walk(*slopes, toggles=0, start=0, ends=False):
    """Each slope is a number of steps, with their rates up and down. With `ends`, the walk stops at either end."""
    top, edge, ups, downs = sum(slope[0] for slope in slopes), 0, "", ""
    for steps, up, down in slopes:
        edge += steps
        ups, downs = ups + f"if j < {edge} then {up} else ", downs + f"if j <= {edge} then {down} else "
    lines = [
        f"var j : 0..{top} = {start}",
        f"when j < {top} and j >= {int(ends)} -> j += 1 : {ups} 0",
        f"when j > 0 and j <= {top - ends} -> j -= 1 : {downs} 0",
        *[f"var x{i} = true; when true -> x{i} = not x{i} : {1 + i / 10}" for i in range(toggles)],
    ]
    return rl.loads("M = markov {\n" + "\n".join(lines) + "\n}")


def weights(*slopes):
    found = [mp.mpf(1)]
    for steps, up, down in slopes:
        for _ in range(steps):
            found.append(found[-1] * up / down)
    return found


def assert_shares(slopes, **options):
    model, exact = walk(*slopes, **options), weights(*slopes)
    for cut in (1, len(exact) // 3, len(exact) - 1):
        assert model.eval(f"probability(M.j >= {cut})") == close(float(sum(exact[cut:]) / sum(exact)))


WELLS = {
    "shallow": [(6, 1, 3), (7, 3, 1)],
    "deep": [(60, 1, 1e8), (60, 1.01e8, 1)],
    "start in the lighter": [(40, 1, 1e10), (42, 1e10, 1)],
    "three": [(20, 1, 1e20), (20, 1e20, 1), (9, 1, 50), (10, 40, 1)],
    "tiny rates": [(10, 1, 1.5), (1, 1e-15, 3e-15), (10, 2, 1), (1, 2e-200, 1e-200), (5, 1, 1)],
}


@pytest.mark.parametrize("toggles", [0, 4])
@pytest.mark.parametrize("wells", WELLS)
def test_wells_by_elimination(wells, toggles):
    assert_shares(WELLS[wells], toggles=toggles)


@pytest.mark.parametrize("wells", WELLS)
def test_wells_by_iteration(wells, monkeypatch):
    monkeypatch.setattr(iteration, "_QUICK_WORK", 0)
    monkeypatch.setattr(iteration, "_MOST_WORK", 0)
    with rl.tracing() as trace:
        assert_shares(WELLS[wells], toggles=5)
    assert "proven to 1.0e-09" in trace.method


@pytest.mark.slow
def test_three_wells_too_wide_to_eliminate():
    assert_shares([(5, 1, 1e4), (5, 1e4, 1), (4, 1, 300), (5, 300, 1)], toggles=12)


@pytest.mark.parametrize("toggles", [0, 3])
def test_absorption_over_two_deep_passes(toggles):
    slopes = [(50, 1e9, 1), (50, 1, 1.02e9)]
    resistances = [1 / (weight * (1e9 if place < 50 else 1)) for place, weight in enumerate(weights(*slopes)[:-1])]
    exact = float(sum(resistances[:50]) / sum(resistances))
    assert walk(*slopes, toggles=toggles, start=50, ends=True).eval("probability(M.j == 100)") == close(exact)


def random_chain(rng, size):
    """Far from reversible, with rates of every size."""
    sources = np.append(np.arange(size), rng.integers(size, size=2 * size))
    targets = (sources + np.append(np.ones(size, int), rng.integers(1, size, size=2 * size))) % size
    rates = 10.0 ** rng.uniform(-12, 2, len(sources))
    return Chain(sources.astype(np.int32), targets.astype(np.int32), rates, np.eye(1, size)[0])


@pytest.mark.parametrize("seed", range(10))
def test_the_proof_holds_and_is_of_use(seed):
    rng = np.random.default_rng(seed)
    chain = random_chain(rng, 300)
    exact, rows = limiting(chain).distribution(), chain.inflows
    inflows = Inflows(rows.indptr, rows.indices, Tiered.of(rows.data), Tiered.of(chain.exit_rates))
    assert proven_error(inflows, Tiered.of(exact)) < 1e-10
    for errors in (rng.random(300), np.arange(300) < 150, np.arange(300) == 7, exact > np.median(exact)):
        assert (
            1e-8 * np.ptp(1.0 * errors) * 0.999 <= proven_error(inflows, Tiered.of(exact * (1 + 1e-8 * errors))) < 1e-3
        )


@pytest.mark.parametrize("seed", range(4))
def test_the_frontal_method_agrees_with_plain_elimination(seed):
    chain = random_chain(np.random.default_rng(seed), 200)
    found = Front(chain.sources, chain.targets, chain.size, reorder=seed % 2).long_run(Tiered.of(chain.rates)).floats()
    assert found / found.sum() == close(limiting(chain).distribution(), 1e-12)
