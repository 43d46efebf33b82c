"""What `tolerance` and the limits promise, against the same model solved in full."""

import math
import warnings

import numpy as np
import pytest

import relang as rl
from tests.oracles import close

TIMES = [0.0, 0.3, 2.0]
PROBABILITIES = {
    "availability": lambda b: b.availability(TIMES),
    "unavailability": lambda b: b.unavailability(0.7),
    "long run": lambda b: b.unavailability(),
    "reliability": lambda b: b.reliability(TIMES),
    "unreliability": lambda b: b.unreliability(TIMES),
    "reliability once": lambda b: b.reliability(1.0),
    "unreliability once": lambda b: b.unreliability(0.1),
    "mean availability": lambda b: b.mean_availability(1.0),
    "mean unavailability": lambda b: b.mean_unavailability([0.5, 1.0]),
    "probability": lambda b: rl.probability(b.performance() < 1, 0.5),
}
OTHERS = {
    "frequency": lambda b: b.failure_frequency(TIMES),
    "mtbf": lambda b: b.mtbf(),
    "mttf": lambda b: b.mttf(),
    "hazard": lambda b: b.hazard([0.0, 0.5]),
    "effectiveness": lambda b: b.effectiveness(0.5),
    "deficit": lambda b: b.deficit(2, 0.5),
    "importance": lambda b: np.sort(b.importance(0.5).birnbaum),
    "functional entropy": lambda b: b.functional_entropy(0.5),
    "recovery entropy": lambda b: b.recovery_entropy(0.5),
}


def random_model(seed, tolerance):
    """Supplies that drop cohorts, under gates, NOTs and copies, with units shared between them."""
    rng = np.random.default_rng(seed)

    def unit(kind):
        capacity, rare = math.sqrt(rng.integers(1, 9)), 10 ** rng.uniform(-3, -0.2)
        how = [{"q": rare}, {"rate": rare}, {"rate": rare, "mttr": 0.5}][kind]
        return rl.unit(capacity=capacity, **how), capacity

    def supply():
        kind = rng.choice([0, 0, 1, 2])
        units, capacities = zip(*[unit(kind) for _ in range(3)], strict=True)
        pool.append(units[0])
        return rl.meets(rl.interact(units, rule=sum, tolerance=tolerance), rng.uniform(0.3, 0.99) * sum(capacities))

    def part(depth):
        if not depth:
            return supply()
        match rng.integers(6):
            case 0:
                return rl.invert(part(depth - 1))
            case 1:
                return rl.kofn(rng.integers(1, 3), rl.copies(supply(), 2))
            case 2:
                return rl.series(part(depth - 1), unit(2)[0])
        members = [part(depth - 1), part(0), pool[rng.integers(len(pool))]]
        return rl.kofn(rng.integers(1, 4), members)

    pool = [unit(0)[0]]
    inner = part(seed % 3)
    return rl.series(inner, unit(2)[0]) if seed % 2 else inner


def traced(measure, block):
    with rl.tracing() as trace:
        return np.asarray(measure(block)), trace


def check_promise(measure, exact, rough, *, too_low):
    """Whether bounds were stated."""
    try:
        truth, _ = traced(measure, exact)
    except rl.RelangError:
        return False
    for _ in range(2):  # the second query finds whatever was kept
        value, trace = traced(measure, rough)
        if trace.accuracy != "approximate":
            assert value == close(truth, 1e-8)
        if too_low:
            assert (value <= truth * (1 + 1e-10)).all()
        if trace.bounds:
            assert (trace.bounds[0] <= truth * (1 + 1e-10)).all() and (truth * (1 - 1e-10) <= trace.bounds[1]).all()
        assert not too_low or (trace.accuracy == "approximate") == bool(trace.bounds)
    return bool(trace.bounds)


@pytest.mark.parametrize("seed", range(22))
def test_every_measure_keeps_the_promise_of_tolerance(seed):
    exact, rough = random_model(seed, 0), random_model(seed, 0.05)
    for measure in PROBABILITIES.values():
        check_promise(measure, exact, rough, too_low=True)
    for measure in OTHERS.values():
        assert not check_promise(measure, exact, rough, too_low=False)


def supply(tolerance, count=3, **how):
    units = [rl.unit(capacity=math.sqrt(2 + i), **(how or {"q": 0.001 if i else 0.7})) for i in range(count)]
    return rl.meets(rl.interact(units, rule=sum, tolerance=tolerance), 3 * count / 2.2)


def test_each_copy_adds_what_it_drops():
    exact, rough = (rl.series(rl.copies(supply(tolerance, q=0.01), 40)) for tolerance in (0, 0.01))
    assert check_promise(PROBABILITIES["unavailability"], exact, rough, too_low=True)


@pytest.mark.parametrize(
    "around",
    [
        lambda b: rl.series(rl.copies(rl.unit(life=b), 50)),
        lambda b: rl.series(rl.aged(b, 20), rl.unit(p=0.9)),
        lambda b: rl.mixture([b, rl.weibull(2, 5)], [0.5, 0.5]),
        lambda b: rl.standby(rl.copies(b, 2)),
    ],
)
def test_a_block_that_serves_as_a_lifetime(around):
    exact, rough = (around(supply(tolerance, life=rl.weibull(2, 10))) for tolerance in (0, 0.05))
    for measure in (lambda b: b.reliability(1), lambda b: b.unreliability(1)):
        assert traced(measure, rough)[0] == close(traced(measure, exact)[0])


def test_a_large_table_inside_a_lifetime_is_labelled_and_has_no_bounds():
    block = rl.series(rl.copies(rl.unit(life=supply(1e-3, 9, q=0.01)), 50))
    with rl.limits(cohorts=200):
        for _ in range(2):
            _, trace = traced(lambda b: b.unavailability(1), block)
            assert (trace.accuracy, trace.bounds) == ("approximate", None)


def test_a_state_that_is_rare_but_often_entered_is_kept():
    units = [rl.unit(rate=1e-3, mttr=1, capacity=math.sqrt(2 + i)) for i in range(10)]
    total = rl.interact(units, rule=sum, tolerance=1e-4)
    block = rl.meets(total, sum(math.sqrt(2 + i) for i in range(10)) - 0.1)
    with rl.limits(cohorts=200):
        for t in (0.0, 1e-6):
            assert traced(lambda b: b.failure_frequency(t), block)[0] == close(0.01, 1e-4)  # noqa: B023


def cross_linked(members):
    return rl.series(
        [rl.parallel(a, members[(3 * i + 1) % len(members)], members[i - 2]) for i, a in enumerate(members)]
    )


@pytest.mark.slow
def test_tolerance_under_an_oversize_diagram():
    def build(tolerance):
        return cross_linked([supply(tolerance, q=0.01 + i / 1000) for i in range(16)])

    truth = build(0).availability()
    with rl.limits(bdd_nodes=60):
        _, trace = traced(lambda b: b.availability(), build(0.1))
    assert "--max-bdd-nodes" in trace.method and "dropped" in trace.method
    assert trace.bounds[0] <= truth <= trace.bounds[1]


@pytest.mark.slow
def test_an_oversize_diagram_inside_a_lifetime_is_refused():
    inner = cross_linked([rl.unit(life=rl.weibull(2, 10 + i)) for i in range(16)])
    with rl.limits(bdd_nodes=60), pytest.raises(rl.LimitError):
        rl.unit(life=inner, mttr=1).availability(5)


def repaired_sides():
    return rl.parallel([rl.series([rl.unit(rate=0.01 * (i + side), mttr=1) for i in range(4)]) for side in (1, 1.5)])


def test_tolerance_beside_dominant_terms():
    exact, rough = (rl.series(supply(tolerance, q=0.02), repaired_sides()) for tolerance in (0, 0.05))
    for measure in (lambda b: b.reliability([1, 30]), lambda b: b.unreliability(30), lambda b: b.mttf()):
        truth, _ = traced(measure, exact)
        with rl.limits(joint_states=10):
            _, trace = traced(measure, rough)
        assert "dominant terms" in trace.method
        assert np.all(trace.bounds[0] <= truth) and np.all(truth <= trace.bounds[1])


@rl.no_simulation()
def test_an_approximation_without_bounds_voids_those_of_another():
    def collapsed():
        return rl.standby([rl.series([rl.unit(rate=0.01 * i + s, mttr=1) for i in range(4)]) for s in (0.01, 0.02)])

    with rl.limits(joint_states=10):
        for block, measure in [
            (rl.series(collapsed(), supply(0.01)), lambda b: b.availability()),
            (rl.series(collapsed(), repaired_sides()), lambda b: b.reliability(5)),
            (rl.series(collapsed(), repaired_sides()), lambda b: b.mttf()),
        ]:
            _, trace = traced(measure, block)
            assert "replaced by units" in "".join(trace.notes)
            assert (trace.accuracy, trace.bounds) == ("approximate", None)


def test_a_trace_forgets_the_bounds_of_an_earlier_measure():
    block = supply(0.01)
    with rl.tracing() as trace:
        block.availability()
        assert trace.bounds
        block.deficit(4)
        assert trace.bounds is None
        block.unavailability()
        assert trace.bounds


def test_python_is_warned_at_each_of_its_own_lines():
    block = supply(0.01)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        block.deficit(4)
        block.deficit(4)
        block.availability()
    assert [warning.filename for warning in caught] == [__file__] * 4
    assert "between" in str(caught[-1].message)


MODEL = """
q = 0.001
plant = interact([unit(q = q, capacity = sqrt(i)) for i in 2..4], rule = sum, tolerance = 0.1)
S = meets(plant, 1)
T = meets(plant, 4)
u = unavailability(S)
"""


@pytest.mark.parametrize(
    ("query", "low", "high"),
    [
        ("u", 0, 1e-9),
        ("u to min/yr", 0, 1e-9 * 525600),
        ("unavailability(T) to %", 100 * (1 - 0.999**3), 100 * (1 - 0.999**3)),
        ("u with (q = 0.002)", 0, 8e-9),
    ],
)
def test_an_answer_has_its_bounds_in_its_own_unit(run, query, low, high):
    *_, result = run(f"{MODEL}u\n{query}").report["results"]
    assert result["bounds"][0] <= low and high <= result["bounds"][1]


@pytest.mark.parametrize(
    "query",
    [
        "1e9 * u",
        "sqrt(u)",
        "u > 0",
        "1 - availability(T)",
        "1e9 * unavailability(S, [1, 2])",
        "max(unavailability(T), u)",
        "availability(series(T, unit(q = u)))",
        "sweep(u, q = [0.001, 0.002])",
        "sensitivity(availability(T), q)",
        "explain(1 - u)",
    ],
)
def test_what_is_made_from_a_bounded_measure_keeps_only_the_label(run, query):
    (result,) = run(MODEL + query).report["results"]
    assert result["accuracy"] == "approximate"
    assert "bounds" not in result and "between" not in result["method"] and "low" not in str(result["value"])


@pytest.mark.parametrize("tolerance", [1e-5, 1e-4])
def test_dominant_terms_made_from_a_table_that_dropped_cohorts(tolerance):
    def build(tolerance):
        sizes = np.sqrt(2 + np.arange(10))
        units = [rl.unit(rate=1e-3 * (1 + i / 9), mttr=1, capacity=size) for i, size in enumerate(sizes)]
        return rl.meets(rl.interact(units, rule=sum, tolerance=tolerance), sizes.sum() - 6.7)

    for measure in (lambda b: b.unreliability(1e4), lambda b: b.mttf()):
        (truth, _), rough = traced(measure, build(0)), build(tolerance)
        with rl.limits(cohorts=400, joint_states=25):
            for _ in range(2):
                _, trace = traced(measure, rough)
                assert trace.accuracy == "approximate"
                assert not trace.bounds or trace.bounds[0] <= truth <= trace.bounds[1]


def test_bounds_do_not_cover_dominant_terms_inside_another_life():
    def large():
        return rl.kofn(10, [rl.unit(mtbf=1000 + i, mttr=10) for i in range(14)])

    with rl.limits(joint_states=40):
        for measure in (lambda b: b.unreliability(1e4), lambda b: b.mttf()):
            assert traced(measure, rl.series(large(), large()))[1].bounds
            _, trace = traced(measure, rl.series(large(), rl.step_stress(large(), 1, 2)))
            assert (trace.accuracy, trace.bounds) == ("approximate", None)
