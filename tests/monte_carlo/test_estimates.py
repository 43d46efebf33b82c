"""The simulator and the exact engine share no solver, so each checks the other."""

import math

import numpy as np
import pytest

import relang as rl
from tests.conftest import ROOT
from tests.oracles import close, random_structure

LEVEL = 1 - 1e-6


def agrees(subject, measure, exact, t=None, runs=30_000, **more):
    found = rl.simulate(subject, measure, t, runs=runs, seed=1, level=LEVEL, **more)
    assert np.all((found.low - 1e-7 * abs(exact) <= exact) & (exact <= found.high + 1e-7 * abs(exact))), (
        measure,
        exact,
        found,
    )
    assert np.all((found.high - found.low <= 0.6 * abs(exact)) | (found.high < 0.01)), (measure, found)


def mended(rate=1.0, **more):
    return rl.unit(rate=rate, repair_rate=2, capacity=10, **more)


def worn(**more):
    return rl.unit(life=rl.weibull(2, 1.5), capacity=10, **more)


def bridge(kind):
    net = rl.network([rl.link(a, b, mended(0.6)) for a, b in ["sa", "sb", "ab", "at", "bt"]])
    return kind(net, "s", "t")


KINDS = {
    "fixed probability": lambda: rl.unit(p=0.8, capacity=10),
    "ageing unit": worn,
    "repaired unit": mended,
    "general repair": lambda: worn(repair=rl.lognormal(-1, 0.5)),
    "tested unit": lambda: worn(test_interval=0.7, repair=rl.fixed(0.1)),
    "random start": lambda: mended(initial_q=0.2),
    "vote": lambda: rl.kofn(2, mended(), mended(0.5), mended(0.7)),
    "cold standby": lambda: rl.standby(rl.copies(worn(), 2), switch=0.9),
    "warm standby": lambda: rl.standby(
        mended(), mended(0.5), mended(0.7), k=2, dormancy=0.3, switch=0.8, switching=0.2
    ),
    "switching back": lambda: rl.standby(mended(0.5), mended(3.0), mended(), k=2, switching=0.2, switch_back=True),
    "switching": lambda: rl.parallel(mended(), mended(0.5), switching=0.2),
    "crew": lambda: rl.repaired_by(rl.kofn(2, mended(), mended(0.5), mended(0.7))),
    "listed crew": lambda: rl.repaired_by(rl.kofn(2, mended(), mended(0.5), mended(0.7)), order="listed"),
    "common cause": lambda: rl.parallel(rl.common_cause(rl.copies(mended(), 2), beta=0.3)),
    "chain": lambda: rl.markov(
        {("a", "b"): 2, ("b", "a"): 1, ("b", "c"): 1, ("c", "a"): 2}, performance={"a": 10, "b": 5, "c": 0}
    ),
    "legion": lambda: rl.legion({10: 0.6, 5: 0.2, 0: 0.2}),
    "network": lambda: bridge(rl.connected),
    "flow": lambda: rl.meets(bridge(rl.max_flow), 15),
    "meets": lambda: rl.meets(rl.parallel(mended(), mended(0.5), mended(0.7)), 20),
    "inverted": lambda: rl.invert(mended(3.0)),
}
NESTINGS = {
    "alone": lambda block: block,
    "series": lambda block: rl.series(block, mended(0.3)),
    "parallel": lambda block: rl.parallel(block, mended(2.0)),
    "shared": lambda block: rl.parallel(rl.series(block, mended()), rl.series(block, mended(0.5))),
    "copies": lambda block: rl.kofn(2, rl.copies(block, 2), mended()),
    "standby": lambda block: rl.standby(mended(2.0), block),
    "crew": lambda block: rl.repaired_by(rl.series(block, mended(0.5))),
}
QUESTIONS = [
    *[(measure, 0.8) for measure in ("reliability", "availability", "mean_unavailability")],
    *[(measure, None) for measure in ("mttf", "unavailability", "failure_frequency", "mtbf", "mttr", "effectiveness")],
]
MANUAL = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
REFUSALS = [
    line.split("`")[1]
    for line in MANUAL.partition("## Refusals")[2].split("\n## ")[0].splitlines()
    if line.startswith("| `")
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::relang.RelangWarning")
@pytest.mark.parametrize(
    "nesting", [pytest.param(name, marks=[pytest.mark.slow] * (place > 1)) for place, name in enumerate(NESTINGS)]
)
@pytest.mark.parametrize("kind", KINDS)
def test_each_cell_agrees_with_simulation_or_is_a_listed_refusal(kind, nesting):
    for measure, t in QUESTIONS:
        try:
            block = NESTINGS[nesting](KINDS[kind]())
            with rl.precision(0.2), rl.tracing() as trace:
                exact = getattr(block, measure)(*[t] * (t is not None))
        except rl.RelangError as error:
            assert any(words in error.message for words in REFUSALS), (measure, error.message)
            continue
        if trace.accuracy == "simulated":  # it has an answer, and nothing independent to be compared with
            continue
        if exact == math.inf and measure == "mttf":
            assert rl.simulate(block, "reliability", 50, runs=1000, seed=1).value > 0
        elif exact == math.inf or (exact == 0 and measure == "mttr"):
            assert rl.simulate(block, "failure_frequency", runs=1000, seed=1).value == 0
        else:
            agrees(block, measure, exact, t, runs=20_000)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:every run ended alike")  # a random structure may never fail
@pytest.mark.parametrize("seed", range(8))
def test_random_structures(seed):
    rng = np.random.default_rng(seed)
    block = random_structure(rng, [mended(rate) for rate in rng.uniform(0.5, 2, 5)], negate=seed % 2)[0]
    block = rl.repaired_by(block, 2) if seed % 4 > 1 else block
    agrees(block, "availability", block.availability([0.2, 1.0]), [0.2, 1.0])
    agrees(block, "failure_frequency", block.failure_frequency())


@pytest.mark.slow
def test_quantities():
    plant = rl.parallel(rl.standby(mended(), rl.unit(rate=1, repair_rate=1, capacity=4)), KINDS["chain"]())
    level = rl.performance(plant)
    agrees(level**2, "mean", rl.mean(level**2))
    agrees(level, "accumulated", rl.accumulated(level, 2), 2)
    agrees(level >= 14, "probability", rl.probability(level >= 14, 1), 1)
    agrees(plant, "deficit", rl.deficit(plant, 15), demand=15)


@pytest.mark.slow
def test_a_pair_with_fixed_repair_has_gavers_mean():
    pair = rl.repaired_by(rl.standby(rl.copies(rl.unit(rate=1, repair=rl.fixed(0.5)), 2)))
    agrees(pair, "mttf", 1 + 1 / -math.expm1(-0.5))


@pytest.mark.slow
def test_a_unit_that_is_mended_as_the_other_fails_must_be_switched_in():
    pair = rl.standby(rl.copies(rl.unit(life=rl.fixed(0.3), repair=rl.fixed(0.3)), 2), switch=0.75)
    agrees(pair, "mttf", 0.3 / 0.25)


@pytest.mark.slow
def test_nothing_is_in_doubt_at_the_start():
    assert rl.simulate(worn(), "unreliability", [0, 1], runs=100, seed=1).high[0] == 0


@pytest.mark.slow
def test_a_pole_within_an_interval_draws_a_warning(run):
    ran = run("simulate(1/(mttf(exponential(1)) - 1), runs = 100, seed = 1, level = 0.9999)")
    assert any("pole" in said["message"] for said in ran.said("warning"))


@pytest.mark.slow
def test_a_warm_spare_ages_at_its_pace():
    pair = rl.standby(rl.unit(life=rl.fixed(4)), rl.unit(life=rl.fixed(10)), dormancy=0.5)
    assert rl.simulate(pair, "mttf", runs=10).value == close(4 + 8)


@pytest.mark.slow
def test_a_mean_that_rests_on_a_few_runs_warns():
    with pytest.warns(rl.RelangWarning, match="unreliable"):
        rl.simulate(rl.loglogistic(0.8, 1), "mttf", seed=1)


@pytest.mark.slow
def test_precision_stops_the_runs():
    found = rl.simulate(rl.exponential(1), "mttf", precision=0.005, seed=2)
    assert (found.high - found.low) / 2 <= 0.005 * found.value
    assert found.runs < 2 * (1.96 / 0.005) ** 2


@pytest.mark.slow
def test_long_run_intervals_cover():
    block = rl.series(worn(repair=rl.fixed(0.3)), mended())
    found = [rl.simulate(block, "availability", runs=2000, seed=seed, level=0.8) for seed in range(100)]
    assert 68 <= sum(one.low <= block.availability() <= one.high for one in found) <= 92


@pytest.mark.slow
def test_a_hopeless_run_is_refused():
    with pytest.raises(rl.LimitError, match="events"):
        rl.simulate(rl.parallel(rl.unit(mtbf=1, mttr=1), rl.unit(p=1)), "mttf")


@pytest.mark.slow
def test_arithmetic_and_units_pass_through(run):
    ran = run("S = unit(mtbf = 1 yr)\nsimulate(mttf(S) to yr, seed = 1)\nsimulate(1 - S.reliability(1 yr), seed = 1)")
    for found, exact in zip(ran.values, [1, 1 - math.exp(-1)], strict=True):
        assert 0.98 * exact < found["low"] < found["value"] < found["high"] < 1.02 * exact
    assert ran.report["results"][0]["accuracy"] == "simulated"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_networks_with_directed_links_and_failing_nodes(seed):
    rng = np.random.default_rng(seed)
    pairs = [(a, (a + 1) % 7) for a in range(7)] + [rng.choice(7, 2, replace=False).tolist() for _ in range(8)]
    links = [rl.link(a, b, rl.unit(p=0.8), directed=rng.random() < 0.4) for a, b in pairs]
    net = rl.network(links, [rl.node(name, rl.unit(p=0.9)) for name in (0, 2, 4)])
    both = rl.parallel(rl.connected(net, 0, 3), rl.connected(net, 1, 5, 6))
    agrees(both, "unavailability", both.unavailability(), runs=200_000)


@pytest.mark.slow
@rl.no_simulation()
def test_a_network_too_wide_to_solve_is_simulated():
    # A grid of n by n + 1 between two bars is its own dual, so at p = 1/2 it is crossed half the time.
    n = 30
    across = [((x, y), (x + 1, y)) for x in range(n) for y in range(n)]
    down = [((x, y), (x, y + 1)) for x in range(1, n) for y in range(n - 1)]
    links = [[{0: "west", n: "east"}.get(end[0], end) for end in ends] for ends in across + down]
    crossed = rl.connected(rl.network([rl.link(a, b, rl.unit(p=0.5)) for a, b in links]), "west", "east")
    with pytest.raises(rl.LimitError, match="simulate"):
        crossed.reliability()
    agrees(crossed, "reliability", 0.5, runs=10_000)


@pytest.mark.slow
def test_an_availability_near_one_has_the_interval_of_its_complement():
    block = rl.unit(mtbf=1e5, mttr=1e-5)
    up, down = (rl.simulate(block, measure, seed=1) for measure in ("availability", "unavailability"))
    assert up.high - up.low == pytest.approx(down.high - down.low, rel=1e-3, abs=0)


@pytest.mark.slow
def test_lists_and_functions_of_measures(run):
    lives, root = run(
        "simulate([mttf(unit(mtbf = m)) for m in [1, 10]], seed = 1, level = 0.999)\nsimulate(sqrt(mttf(unit(mtbf = 9))), seed = 1, level = 0.999)"
    ).values
    for found, exact in ((lives, np.array([1, 10])), (root, 3)):
        assert np.all((0.98 * exact < found["low"]) & (found["low"] < exact))
        assert np.all((exact < found["high"]) & (found["high"] < 1.02 * exact))


@pytest.mark.slow
def test_the_performance_of_nested_groups():
    inner = rl.standby([rl.unit(mtbf=10, mttr=4, capacity=size) for size in (1, 2)])
    level = rl.standby(inner, rl.unit(mtbf=10, mttr=4, capacity=5), dormancy=0.5).performance()
    estimate = rl.simulate(level, "mean", seed=1, level=0.999)
    assert estimate.low < level.mean() < estimate.high
