import math

import numpy as np
import pytest
from scipy import integrate, stats

import relang as rl
from tests.oracles import PlainChain, close, states


def plain_group(
    rates, members, k, dormancy=1, switch=1, switching=0, crews=None, order="fcfs", outside=None, switch_back=False
):
    """Every unit is told apart. `members` lists the units in series in each; a state is (failed, slots)."""

    def works(member, failed):
        return not set(members[member]) & set(failed)

    def search(failed, slots):
        taken = {member for member, _ in slots}
        spare = next((m for m in range(len(members)) if m not in taken and works(m, failed)), None)
        if spare is None:
            return [(1, failed, slots)]
        lost = search((*failed, members[spare][0]), slots) if switch < 1 else []
        return [(switch, failed, slots | {(spare, not switching)})] + [((1 - switch) * p, *rest) for p, *rest in lost]

    def state_of(failed, slots):
        if switch_back:
            entering = {slot for slot in slots if not slot[1]}
            able = [m for m in range(len(members)) if works(m, failed) and (m, False) not in entering]
            slots = entering | {(m, True) for m in able[: len(slots) - len(entering)]}
        return (tuple(failed if crews and order == "fcfs" else sorted(failed)), frozenset(slots))

    def moves(state):
        failed, slots = state
        for member, units in enumerate(members):
            mine = {slot for slot in slots if slot[0] == member}
            for unit in units:
                if unit not in failed:
                    after = search((*failed, unit), slots - mine) if mine else [(1, (*failed, unit), slots)]
                    yield from ((state_of(*rest), p * rates[unit][0] * (1 if mine else dormancy)) for p, *rest in after)
                elif unit in failed[:crews]:
                    left = [other for other in failed if other != unit]
                    enters = works(member, left) and len(slots) < k
                    yield state_of(left, slots | {(member, True)} if enters else slots), rates[unit][1]
            if (member, False) in slots:
                yield state_of(failed, slots - mine | {(member, True)}), 1 / switching

    def up(state):
        held = sum(holding for _, holding in state[1]) == k
        return held if outside is None else held and outside not in state[0]

    return PlainChain(state_of((), {(member, True) for member in range(k)}), moves, up)


@pytest.mark.parametrize("seed", range(80))
def test_random_groups_agree_with_a_plain_chain(seed):
    rng = np.random.default_rng(seed)
    width = 2 if seed % 4 == 0 else 1
    count = rng.integers(2, 4 if width == 2 else 5)
    kinds = [(rng.uniform(0.3, 1), rng.uniform(1, 3)) for _ in range(2)]
    rates = [kinds[rng.integers(2) if seed % 3 else 0] for _ in range(count * width)]
    members = [list(range(m * width, (m + 1) * width)) for m in range(count)]
    rule = {
        "k": int(rng.integers(1, count)),
        "dormancy": rng.choice([0, 0.3, 1]),
        "switch": rng.choice([1, 0.8]) if width == 1 else 1,
        "switching": rng.choice([0, 0.2]),
        "switch_back": seed >= 50,
    }
    crews = {"crews": int(rng.integers(1, 3)), "order": str(rng.choice(["fcfs", "listed"]))} if seed % 2 else {}
    outside = int(rng.integers(len(rates))) if seed % 5 == 0 else None
    units = [rl.unit(rate=a, repair_rate=b) for a, b in rates]
    block = rl.standby([units[m[0]] if width == 1 else rl.series([units[i] for i in m]) for m in members], **rule)
    block = rl.repaired_by(block, **crews) if crews else block
    block = block if outside is None else rl.series(block, units[outside])
    plain_group(rates, members, **rule, **crews, outside=outside).assert_matches(block)


def test_a_mean_time_past_the_range_of_a_float_is_not_cut_short():
    with pytest.warns(rl.RelangWarning, match="more than 1e"):
        assert rl.parallel(rl.copies(rl.unit(mtbf=1e6, mttr=1), 80)).mttf() == math.inf


def test_a_common_cause_among_renewed_ageing_units_warns():
    with pytest.warns(rl.RelangWarning, match="fail more often"):
        rl.common_cause(rl.copies(rl.unit(life=rl.weibull(3, 1000), mttr=1), 2), beta=0.1)


def test_interchangeable_members_are_counted():
    pumps = rl.copies(rl.unit(rate=0.005, repair_rate=1, capacity=1), 200)
    farm = rl.repaired_by(rl.kofn(190, pumps), crews=2)
    weights = np.cumprod([1] + [(200 - n) * 0.005 / min(n + 1, 2) for n in range(200)])
    assert rl.state_count(farm) == 201
    assert farm.unavailability() == close(weights[11:].sum() / weights.sum())
    assert rl.meets(rl.repaired_by(rl.parallel(pumps), crews=2), 190).unavailability() == close(farm.unavailability())


def test_a_unit_can_stand_in_several_designs_but_not_in_two_ties():
    a, b, c = (rl.unit(mtbf=10, mttr=1, label=name) for name in "abc")
    assert rl.standby(a, b).mttf() > rl.parallel(a, b).mttf() > rl.parallel(a, c, switching=1).mttf()
    for block in (
        rl.series(rl.standby(a, b), rl.standby(a, c)),
        rl.series(rl.repaired_by(rl.parallel(a, b)), rl.repaired_by(rl.parallel(a, c))),
        rl.series(a, rl.parallel(rl.common_cause(a, b, beta=0.1))),
    ):
        with pytest.raises(rl.RelangError, match="^a is"):
            block.availability()


def test_a_standby_of_chains_and_of_standbys():
    unit = rl.unit(rate=0.5, repair_rate=2)
    chain = rl.markov({("ok", "bad"): 0.5, ("bad", "ok"): 2}, up=["ok"])
    plain_group([(0.5, 2)] * 2, [[0], [1]], 1, switching=0.1).assert_matches(rl.parallel(chain, unit, switching=0.1))
    pair = rl.standby(rl.copies(rl.exponential(2), 2))
    assert rl.standby(rl.copies(pair, 3)).reliability(2) == close(stats.gamma(6, scale=0.5).sf(2))


def test_a_standby_performs_what_its_slot_holder_does():
    group = rl.standby(rl.unit(rate=1, capacity=10), rl.unit(rate=1, capacity=4))
    assert group.performance().mean(1) == close(14 / math.e)


@rl.no_simulation()
def test_block_members_past_the_limit_are_marked_approximate():
    def pair():
        sides = [rl.series([rl.unit(mtbf=1000 + 90 * i + j, mttr=1) for i in range(4)]) for j in range(2)]
        return rl.parallel(sides, switching=0.01)

    exact, block = pair().unavailability(), pair()
    for _ in range(2):
        with rl.limits(joint_states=50), rl.tracing() as trace:
            assert block.unavailability() == close(exact, 1e-2)
        assert trace.accuracy == "approximate"


@rl.no_simulation()
def test_an_explosion_is_refused_with_its_count():
    units = [rl.unit(mtbf=100 + i, mttr=1) for i in range(12)]
    with pytest.raises(rl.LimitError, match="479,001,600 states"):
        rl.state_count(rl.repaired_by(rl.parallel(units)))


@pytest.mark.parametrize("shape", [0.4, pytest.param(2.5, marks=pytest.mark.slow)])
def test_cold_standby_of_gamma_lives_is_gamma(shape):
    group, law = rl.standby(rl.copies(rl.gamma(shape, 3), 4)), stats.gamma(4 * shape, scale=3)
    times = np.array([0.01, 5, 200])
    assert group.reliability(times) == close(law.sf(times), 1e-8)
    assert group.unreliability(times) == close(law.cdf(times), 1e-8)
    assert group.density(times) == close(law.pdf(times), 1e-8)
    assert group.mttf() == close(law.mean())


@pytest.mark.parametrize(
    ("count", "rule"),
    [
        (3, {"dormancy": 0.4, "switch": 0.9}),
        (3, {"k": 2, "dormancy": 0.4, "switch": 0.9}),
        pytest.param(5, {"k": 2, "switch": 0.9}, marks=pytest.mark.slow),
    ],
)
def test_convolution_agrees_with_the_chain(count, rule):
    disguised = rl.modified_weibull(0.5, 1, 0)
    by_convolution, by_chain = (rl.standby(rl.copies(life, count), **rule) for life in (disguised, rl.exponential(0.5)))
    for measure in ("reliability", "unreliability", "density"):
        assert getattr(by_convolution, measure)([0.01, 3, 30]) == close(getattr(by_chain, measure)([0.01, 3, 30]), 1e-8)


def test_a_warm_spare_ages_at_its_pace():
    first, spare = stats.weibull_min(2, scale=100), stats.weibull_min(3, scale=80)
    expected = first.sf(120) + integrate.quad(lambda s: first.pdf(s) * spare.sf(0.3 * s + 120 - s), 0, 120)[0]
    assert rl.standby(rl.weibull(2, 100), rl.weibull(3, 80), dormancy=0.3).reliability(120) == close(expected)
    assert rl.standby(rl.fixed(5), rl.weibull3(2, 10, 1)).reliability(16) == close(1 / math.e)


@pytest.mark.parametrize(
    ("factors", "shares"),
    [
        ({"mgl": [0.2, 0.3]}, [0.8, 0.2 * 0.7 / 2, 0.2 * 0.3]),
        ({"alpha": [0.9, 0.07, 0.03]}, [0.9 / 1.13, 0.07 / 1.13, 3 * 0.03 / 1.13]),
    ],
)
def test_common_cause_models(factors, shares):
    one, two, three = (1 - 0.1 * share for share in shares)
    forms = rl.common_cause(rl.copies(rl.unit(q=0.1), 3), **factors)
    assert rl.kofn(2, forms).reliability() == close(three * two**3 * (one**3 + 3 * one**2 * (1 - one)))


def test_effectiveness():
    shared = rl.unit(p=0.9, pei=0.5)
    arms = [rl.series(shared, rl.unit(p=0.8, pei=w)) for w in (0.2, 0.4, 1)]
    median = sum(
        p * sorted(1 - w * (not up) for w, up in zip((0.2, 0.4, 1), state, strict=True))[1]
        for state, p in states([(0.8, 0.2)] * 3)
    )
    assert rl.kofn(2, arms).effectiveness() == close(0.95 * median)
    plain = rl.parallel(rl.copies(rl.unit(mtbf=9, mttr=1), 2), switching=0.1)
    assert plain.effectiveness() == close(plain.availability())


def test_a_spare_that_only_its_switch_can_fail_is_repaired():
    units = [rl.unit(rate=0.5, repair_rate=2), rl.unit(rate=0, repair_rate=3)]
    group = rl.standby(units, switch=0.8, switch_back=True)
    expected = plain_group([(0.5, 2), (0, 3)], [[0], [1]], 1, 0, 0.8, crews=1, switch_back=True)
    expected.assert_matches(rl.repaired_by(group))
    assert rl.without_repair(group).availability(1) == close(1 + 0.2 * math.expm1(-0.5))


def test_a_spur_of_a_network_keeps_its_ties_and_its_pace():
    def with_spur(main, spur):
        return rl.connected(rl.network(rl.link(1, 2, main), rl.link(2, 3, spur)), 1, 2)

    a, b, c = (rl.unit(rate=rate, repair_rate=2) for rate in (0.3, 0.5, 0.7))
    for tie in (rl.standby(b, a), rl.repaired_by(rl.parallel(b, a))):
        assert with_spur(a, tie).unavailability() == close(rl.series(a, rl.parallel(a, tie)).unavailability())
    by_network, by_logic = (
        rl.repaired_by(rl.standby(c, spare)) for spare in (with_spur(a, b), rl.series(a, rl.parallel(a, b)))
    )
    assert by_network.unavailability() == close(by_logic.unavailability())


def test_the_performance_of_a_group_inside_a_group():
    def inner(**rule):
        return rl.standby(rl.unit(rate=1, capacity=10), rl.unit(rate=1, capacity=4), **rule)

    assert rl.standby(rl.meets(inner(), 3), rl.unit(rate=1)).mttf() == close(3)
    outer = rl.standby(inner(dormancy=1), rl.unit(rate=1, capacity=0))
    assert outer.performance().mean(1) == close(10 / math.e + 4 / math.e * (1 - 1 / math.e))


def test_house_events_as_members_and_links():
    up, down = (lambda: rl.house_event(False)), (lambda: rl.house_event(True))
    assert rl.standby(rl.standby(down(), down()), rl.standby(up(), up(), down(), k=2)).availability() == 1
    assert rl.meets(up(), 2).mttf() == math.inf
    for bridge, expected in ((up(), 0.75**2), (down(), 1 - 0.75**2)):
        sides = [rl.link(end, middle, rl.unit(p=0.5)) for end in "st" for middle in "ab"]
        assert rl.connected(rl.network(sides, rl.link("a", "b", bridge)), "s", "t").reliability() == close(expected)


@pytest.mark.parametrize("beta", [0, 0.3, 1])
def test_a_common_cause_shares_out_the_chance_of_starting_failed(beta):
    forms = rl.common_cause(rl.copies(rl.unit(rate=0.1, repair_rate=1, initial_q=0.2), 2), beta=beta)
    assert forms[0].reliability(3) == close(0.8 * math.exp(-0.3))
    assert forms[0].availability() == close(1 / (1 + 0.1 * beta) / (1 + 0.1 * (1 - beta)))


PARTS = """
pump = unit(mtbf = 100, mttr = 5)
engine = markov { states ok, bad; ok -> bad : 0.01; bad -> ok : 0.2; up = ok }
load = markov { states low, high; low -> high : 1; high -> low : 1; performance = 1 + high }
"""


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("parallel(copies(engine, 2))", "applies to nothing: a chain"),
        ("series(engine, pump)", "applies to nothing: a chain"),
        ("up_while(engine.ok)", "applies to nothing: a chain"),
        ("parallel(engine, copies(pump, 2))", "leaves out engine: a chain"),
        ("series(copies(engine, 2), copies(pump, 2))", "leaves out the chains"),
        ("parallel(copies(unit(mtbf = 100), 2))", "no unit in the block is repaired"),
        ("series(engine, parallel(copies(pump, 2)))", None),
        ("meets(parallel(copies(pump, 2)), load)", None),
        ("parallel(copies(pump, 2))", None),
        ("pump", None),
    ],
)
def test_a_crew_limit_that_misses_its_parts_warns(run, block, words):
    ran = run(f"{PARTS}sweep(availability(repaired_by({block}, crews), 5), crews = 1..3)\ncrews = 1")
    said = [(warning["line"], words in warning["message"]) for warning in ran.said("warning")]
    assert (ran.status, said) == (0, [(5, True)] if words else [])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("top = parallel(common_cause(A, B, beta = 0.1))", ["common cause of A + B", "A", "B"]),
        ("top = series(T); T = Two()", ["common cause of T.a + T.b", "T.a", "T.b"]),
        ("top = series(Ts[1]); Ts = copies(Two(), 2)", ["common cause of Ts[1].a + Ts[1].b", "Ts[1].a", "Ts[1].b"]),
        ("top = series(M); M = Many()", ["common cause of M.all[0] + M.all[1]", "M.all[0] alone", "M.all[1] alone"]),
        ("top = twice(A)", ["common cause of top[0] + top[1]", "top[0] alone", "top[1] alone"]),
        ("top = common_cause(copies(A, 2), beta = 0.1)[0]", ["common cause of top + member 1", "top alone"]),
    ],
)
def test_common_causes_have_readable_names(text, names):
    top = rl.loads(f"""
        A = unit(q = 0.1); B = unit(q = 0.1)
        class Two {{ a = unit(q = 0.1); b = unit(q = 0.1); system = parallel(common_cause(a, b, beta = 0.1)) }}
        class Many {{ all = common_cause(copies(A, 2), beta = 0.1); system = parallel(all) }}
        twice(x) = parallel(common_cause(copies(x, 2), beta = 0.1))
        {text}
    """)["top"]
    assert {name for row in top.cut_sets() for name in row.units} == set(top.importance().name) == set(names)


def test_common_causes_go_by_labels_in_python():
    forms = rl.common_cause([rl.unit(q=0.1, label=label) for label in ("left", "right")], beta=0.1)
    assert [list(row.units) for row in rl.parallel(forms).cut_sets()] == [
        ["common cause of left + right"],
        ["left", "right"],
    ]
