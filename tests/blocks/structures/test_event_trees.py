import itertools
import math
import pickle
import random
from collections import Counter

import pytest

import relang as rl

LEAK = """
power = unit(q = 0.01)
detect = series(power, unit(q = 0.05)); spray = series(power, unit(q = 0.1))
leak = event_tree(0.02/yr, fork(detect, up = "safe", down = fork(spray, up = "damage", down = "fire")))
"""


def exactly(value, rel=1e-11):
    return pytest.approx(value, rel=rel, abs=0)


def chances(tree, t=None):
    return {row.sequence: row.probability for row in rl.sequences(tree, t)}


def random_tree(rng, units):
    """A fork, and a plain function from the set of failed units to the chance of each outcome."""
    made = [(name, lambda failed, name=name: {name: 1.0}) for name in "abcd"]
    for _ in range(rng.randint(2, 7)):
        sequels, walks = zip(made[-1], rng.choice(made), rng.choice(made), strict=True)
        kind, q = rng.choice(["vote", "vote", "plain", "three ways"]), rng.random()
        members = rng.sample(range(len(units)), rng.randint(1, 3))
        k = rng.randint(1, len(members))
        if kind == "three ways":
            shares = [q / 3, 1 - q, 2 * q / 3]
            fork = rl.fork("f", [rl.path(*one) for one in zip("xyz", sequels, shares, strict=True)])
        else:
            shares = [q, 1 - q, 0] if kind == "plain" else None
            barrier = q if kind == "plain" else rl.at_least_fail(k, [units[i] for i in members])
            fork = rl.fork(barrier, down=sequels[0], up=sequels[1])

        def walk(failed, walks=walks, shares=shares, members=members, k=k):
            is_down = len(failed & set(members)) >= k
            found = Counter()
            for share, onward in zip(shares or [is_down, not is_down, 0], walks, strict=True):
                found.update({name: share * chance for name, chance in onward(failed).items()} if share else {})
            return found

        made.append((fork, walk))
    return made[-1]


@pytest.mark.parametrize("seed", range(12))
def test_random_trees_agree_with_enumeration(seed):
    t = 130.0
    cold_pair = rl.standby(rl.copies(rl.unit(rate=0.01), 2))
    parts = [
        (rl.unit(q=0.2), 0.2),
        (rl.unit(rate=0.01, repair_rate=0.03), -0.25 * math.expm1(-0.04 * t)),
        (rl.unit(rate=0.004, test_interval=100), -math.expm1(-0.004 * 30)),
        (rl.unit(life=rl.weibull(2, 200)), -math.expm1(-((t / 200) ** 2))),
        (cold_pair, 1 - math.exp(-1.3) * 2.3),
    ]
    fork, walk = random_tree(random.Random(seed), [block for block, _ in parts])
    expected = Counter()
    for state in itertools.product([False, True], repeat=len(parts)):
        weight = math.prod(q if down else 1 - q for down, (_, q) in zip(state, parts, strict=True))
        expected.update({name: weight * p for name, p in walk({i for i, down in enumerate(state) if down}).items()})
    tree = rl.event_tree(2.0, fork)
    table = rl.sequences(tree, t)
    assert list(table.frequency) == sorted(2 * table.probability, reverse=True)
    assert sum(table.probability) == exactly(1, 1e-9)
    for row in table:
        assert row.probability == exactly(expected[row.sequence], 1e-9)
        twins = rl.all_fail(rl.copies(rl.node_of(tree, row.sequence), 2))
        assert twins.unavailability(t) == exactly(expected[row.sequence] ** 2, 1e-9)
    if len(table) > 1:
        assert rl.all_fail([rl.node_of(tree, name) for name in table.sequence[:2]]).unavailability(t) == 0


def test_barriers_with_a_common_cause():
    first, second = rl.common_cause(rl.copies(rl.unit(q=0.1), 2), beta=0.2)
    tree = rl.event_tree(rl.fork(first, up="safe", down=rl.fork(second, up="near miss", down="fire")))
    assert chances(tree)["fire"] == exactly(rl.parallel(first, second).unavailability())
    assert chances(tree)["fire"] > 0.02


def test_a_crew_in_one_barrier_acts_on_every_outcome():
    first, second = rl.copies(rl.unit(mtbf=100, mttr=50), 2)
    both = rl.repaired_by(rl.parallel(first, second), crews=1)
    tree = rl.event_tree(rl.fork(first, up="safe", down=rl.fork(both, up="wet", down="fire")))
    # None, one and two are down with the chances 0.4, 0.4 and 0.2.
    assert chances(tree) == exactly({"safe": 0.6, "wet": 0.2, "fire": 0.2})
    assert rl.node_of(tree, "safe").unavailability() == exactly(0.6)


def test_a_spare_waits_in_every_outcome():
    duty, spare = rl.copies(rl.unit(rate=0.01), 2)
    tree = rl.event_tree(rl.fork(spare, up="safe", down=rl.fork(rl.standby(duty, spare), up="wet", down="fire")))
    assert chances(tree, 100) == exactly({"safe": 2 / math.e, "wet": 0, "fire": 1 - 2 / math.e}, 1e-9)


def test_tested_barriers_are_averaged_together():
    first, second = rl.copies(rl.unit(rate=1e-3, test_interval=100), 2)
    tree = rl.event_tree(rl.fork(first, up="safe", down=rl.fork(second, up="safe", down="fire")))
    assert chances(tree)["fire"] == exactly(1 + 20 * math.expm1(-0.1) - 5 * math.expm1(-0.2), 1e-8)


def test_all_sequences_are_taken_at_the_end_of_a_mission():
    flight = rl.phased(rl.phase(10, rl.unit(rate=0.01)))
    tree = rl.event_tree(rl.fork(rl.exponential(0.02), up=rl.fork(flight, up="home", down="lost"), down="grounded"))
    assert chances(tree) == exactly(chances(tree, 10))
    assert chances(tree)["grounded"] == exactly(-math.expm1(-0.2))


def test_the_long_run_of_unrepaired_barriers_draws_one_warning(run):
    ran = run(
        'a = unit(mttf = 9); b = unit(mttf = 5)\nsequences(event_tree(fork(a, up = "x", down = fork(b, up = "y", down = "z"))))'
    )
    (warning,) = ran.said("warning")
    assert "never repaired" in str(warning)


def test_rare_paths_keep_their_digits():
    shares = {"usual": 1 - 3e-14, "rare": 1e-14, "odd": 2e-14, "never": 0}
    tree = rl.event_tree(rl.fork("f", [rl.path(name, name, share) for name, share in shares.items()]))
    assert chances(tree) == exactly(shares)


@pytest.mark.slow
def test_a_deep_tree_of_very_many_paths_is_solved_and_pickled():
    fork = rl.fork(0.25, up="safe", down="fire")
    for _ in range(1500):
        fork = rl.fork(0.5, up=fork, down=fork)
    assert chances(pickle.loads(pickle.dumps(rl.event_tree(fork)))) == exactly({"safe": 0.75, "fire": 0.25})


def test_a_weight_counts_in_the_table_and_makes_no_block():
    demands = rl.fork("demands", rl.path("three", rl.fork(0.1, up="safe", down="fire"), weight=3))
    tree = rl.event_tree(rl.fork(0.5, up="safe", down=demands))
    assert chances(tree) == exactly({"safe": 0.5 + 1.35, "fire": 0.15})
    with pytest.raises(rl.RelangError, match="no probability"):
        rl.node_of(tree, "fire")


def test_several_initiators():
    barrier = rl.fork(0.1, up="safe", down="fire")
    rates = {"unknown": None, "rare": 1e-6, "often": 1e-3}
    tree = rl.event_tree([rl.event_tree(barrier, frequency=rate, initiator=name) for name, rate in rates.items()])
    table = rl.sequences(tree)
    assert list(table.initiator) == ["often", "often", "rare", "rare", "unknown", "unknown"]
    assert math.isnan(table.frequency[-1])
    assert rl.node_of(tree, "fire", initiator="rare").unavailability() == exactly(0.1)
    with pytest.raises(rl.RelangError, match="3 initiators lead to `fire`"):
        rl.node_of(tree, "fire")
    assert list(rl.sequences(rl.event_tree(5, tree, initiator="rare")).frequency) == exactly([4.5, 0.5])


def test_studies_of_a_tree():
    model = rl.loads(LEAK + "fire = sequences(leak)[2].frequency * 1 yr")
    assert model.eval("fire") == exactly(0.02 * 0.01495)
    assert model.eval("fire with (power = unit(q = 0))") == exactly(0.02 * 0.005)
    assert model.eval("((sequences(leak) to 1/yr) to 1/d).frequency[2] * 1 yr") == exactly(0.02 * 0.01495)


def test_an_uncertain_frequency_and_uncertain_paths():
    model = rl.loads("""
        q = uncertain(uniform(0.1, 0.7))
        wind = fork("wind", path("east", "town", q), path("west", "sea", (1 - q)/2), path("calm", "site", (1 - q)/2))
        leak = event_tree(uncertain(uniform(1, 3))/h, fork(q, up = "safe", down = wind))
    """)
    with rl.tracing() as trace:
        found = model.uncertainty("sequences(leak)", runs=4000, seed=1)
    square = 0.4**2 + 0.6**2 / 12
    expected = {"safe": 1.2, "town": 2 * square, "sea": 0.4 - square, "site": 0.4 - square}
    assert dict(zip(found.sequence, found.mean, strict=True)) == exactly(expected, 0.02)
    assert "all at once" in trace.method


@pytest.mark.slow
def test_a_fitted_barrier_has_its_bounds_in_a_tree_from_python():
    share = rl.proportion(3, 40)
    tree = rl.event_tree(rl.fork(share, up="safe", down="fire"))
    found = rl.confidence(lambda one: rl.sequences(one).probability[1], tree)
    plain = rl.confidence(float, share)
    assert [found.low, found.high] == exactly([plain.low, plain.high], 1e-6)


@pytest.mark.slow
def test_an_outcome_can_be_simulated():
    pumps = rl.standby(rl.copies(rl.unit(mtbf=100, mttr=30), 2))
    tree = rl.event_tree(rl.fork(rl.unit(mtbf=50, mttr=20), up="safe", down=rl.fork(pumps, up="wet", down="fire")))
    found = rl.simulate(rl.node_of(tree, "wet"), "unavailability", 80, runs=20_000, seed=1, level=0.999)
    assert found.low < chances(tree, 80)["wet"] < found.high


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('node_of(leak, "fir")', "did you mean `fire`"),
        ('node_of(leak, "fire", initiator = "x")', "no initiator `x`"),
        ("unavailability(leak)", "node_of(tree"),
        ("series(leak, power)", "not an event tree"),
        ('sequences(fork(power, up = "a", down = "b"))', "start it with an initiator"),
        ('event_tree(5 h, fork(power, up = "a", down = "b"))', "`frequency` must be a rate"),
        ('event_tree(-1/yr, fork(power, up = "a", down = "b"))', "zero or more"),
        ("event_tree(1/yr, power)", "needs one fork"),
        ("event_tree(leak, leak)", "2 of these trees"),
        ('fork(power, up = "a")', "needs `up` and `down`"),
        ('fork(power, up = "a", down = spray)', "to ask about it next"),
        ('fork(5, up = "a", down = "b")', "between 0 and 1"),
        ('fork("f")', "has no path"),
        ('fork("f", path("a", "x", 0.5), path("a", "y", 0.5))', "two paths for the state"),
        ('fork("f", path("a", "x", 0.6), path("b", "y", 0.5))', "sum to 1.1"),
        ('fork("f", path("a", "x", 0.4), path("b", "y", 0.5))', "sum to 0.9, not to 1"),
        ('L = weibull(2, 9); event_tree(fork(L, up = "a", down = fork(L, up = "b", down = "c")))', "stands twice"),
        ("sequences(leak, t = -1)", "`t`"),
        ("diagram(power, t = 1)", "only the diagram of an event tree"),
    ],
)
def test_mistakes(run, text, said):
    assert said in str(run(LEAK + text).report["diagnostics"])


@pytest.mark.parametrize("text", ['fork(0.1/yr, up = "a", down = "b")', 'path("late", "fire", when = 0.1/yr)'])
def test_a_frequency_is_no_probability(text):
    with pytest.raises(rl.RelangError, match="must be a probability"):
        rl.loads("").eval(text)


def test_a_mission_sets_the_time_of_its_own_tree_and_of_no_other():
    valve, flight = rl.unit(rate=1e-5, test_interval=8760), rl.phased(rl.phase(24, rl.unit(rate=1e-3)))
    flown = rl.event_tree(rl.fork(valve, up=rl.fork(flight, up="home", down="late"), down="early"), initiator="M")
    plain = rl.event_tree(rl.fork(valve, up="ok", down="bad"), initiator="N")
    with pytest.warns(Warning, match="just 24 h from new"):
        found = chances(rl.event_tree(flown, plain))
    assert found["bad"] == exactly(1 + math.expm1(-0.0876) / 0.0876, 1e-8)
    early, young = rl.node_of(flown, "early"), exactly(-math.expm1(-24e-5))
    assert found["early"] == young
    assert early.unavailability() == young
    assert list(early.cut_sets().probability) == [young]
    assert list(early.importance().unavailability) == [young]


def test_a_study_takes_an_outcome_at_the_end_of_its_trees_mission():
    model = rl.loads("""
        pump = unit(rate = uncertain(uniform(0.00999, 0.01001))/h, mttr = 100 h)
        tree = event_tree(fork(pump, up = fork(phased(phase(1 h, unit(q = 0.1))), up = "a", down = "b"), down = "c"))
    """)
    found = model.uncertainty('unavailability(node_of(tree, "c"))', runs=100, seed=1)
    assert found.mean == exactly(-0.5 * math.expm1(-0.02), 1e-3)


GROUPS = """
c = unit(q = 0.1); a = unit(mtbf = 200 h, mttr = 50 h); b = unit(mtbf = 300 h, mttr = 50 h); pair = standby(a, b)
S = event_tree(fork(c, up = fork(pair, up = "x", down = "y"), down = fork(b, up = "z", down = "w")), initiator = "S")
K = event_tree(fork(c, up = fork(a, up = "safe", down = fork(pair, up = "safe", down = "lost")), down = "dark"))
wear = markov { states g, f
    g -> f : 0.01/h
    f -> g : 0.1/h
    up = g }
W = event_tree(fork(wear, up = fork(up_while(wear.f), up = "p", down = "q"), down = "r"))
"""


@pytest.mark.filterwarnings("ignore:with NOT gates")
def test_an_outcome_holds_only_the_groups_that_bear_on_it():
    model = rl.loads(GROUPS)
    dark, y, x = (model.eval(f"node_of({text})") for text in ('K, "dark"', 'S, "y"', 'S, "x"'))
    assert [row.units for row in dark.cut_sets()] == [["c"]]
    assert list(dark.importance().name) == ["c"]
    assert [row.units for row in y.cut_sets()] == [["pair"]]
    assert {row.name: row.birnbaum for row in y.importance()} == exactly({"pair": 0.9, "c": -1 / 59})
    assert {row.name: row.birnbaum for row in x.importance()} == exactly({"pair": -0.9, "c": -58 / 59})
    assert [row.units for row in model.eval("cut_sets(all_fail(c, invert(pair)))")] == [["c"]]


def test_a_group_that_is_asked_about_in_part_is_named(run):
    ran = run(GROUPS + 'importance(node_of(S, "w")); cut_sets(node_of(K, "lost")); cut_sets(node_of(W, "q"))')
    assert "`b` is asked about apart from its group `pair`" in str(ran.said("warning"))
    group, chain = map(str, ran.said("error"))
    assert "`a` is asked about apart from its group `pair`" in group
    assert "`wear` is asked about in several ways" in chain


def test_a_group_does_not_act_on_a_tree_that_is_joined_to_its_own():
    joined = rl.loads(GROUPS).eval('event_tree(S, event_tree(fork(b, up = "ok", down = "bad")))')
    assert chances(joined)["bad"] == exactly(1 / 7)


def test_weights_on_paths_that_exclude_each_other_add():
    x, y = rl.unit(q=0.1), rl.unit(q=0.2)
    paths = rl.path("a", "A", x, weight=3), rl.path("b", "A", rl.all_fail(y, rl.invert(x)), weight=0.5)
    assert chances(rl.event_tree(rl.fork("m", paths))) == exactly({"A": 0.3 + 0.09})


def test_a_lifetime_may_stand_on_branches_that_exclude_each_other():
    life = rl.weibull(2, 100)
    up, down = rl.fork(life, up="ok", down="bad"), rl.fork(life, up="wet", down="bad")
    worn = -math.expm1(-1)
    expected = {"ok": 0.9 * (1 - worn), "wet": 0.1 * (1 - worn), "bad": worn}
    assert chances(rl.event_tree(rl.fork(0.1, up=up, down=down)), 100) == exactly(expected)


@pytest.mark.parametrize(
    ("paths", "said"),
    [
        ('path("a", "A", 0.2), path("b", "B")', "write when = 0.8"),
        ('path("a", "A", power), path("b", "B")', "always taken"),
        ('path("a", "A", power, weight = 0.5), path("b", "A", spray, weight = 0.5)', "unclear which `weight`"),
        ('path("a", "A", power), path("b", fork("n", path("c", "A", weight = 2)), spray)', "counted twice"),
        ('path("a", fork(L, up = "A", down = "B"), power), path("b", fork(L, up = "A", down = "B"), spray)', "twice"),
    ],
)
def test_paths_that_can_be_taken_together(run, paths, said):
    assert said in str(run(f'{LEAK}L = weibull(2, 9); event_tree(fork("m", {paths}))').report["diagnostics"])


@pytest.mark.slow
def test_a_chain_of_thousands_of_outcomes_is_solved_or_refused():
    def chain(last):
        for place in reversed(range(3000)):
            last = rl.fork(rl.unit(rate=0.999, repair_rate=0.001), up=f"s{place}", down=last)
        return rl.event_tree(last)

    assert chances(chain("end")) == exactly({"end": 0.999**3000} | {f"s{i}": 0.999**i / 1000 for i in range(3000)})
    with pytest.raises(rl.RelangError, match="one by one"):
        rl.sequences(chain(rl.fork(rl.standby(rl.copies(rl.unit(mtbf=9, mttr=1), 2)), up="ok", down="end")))
