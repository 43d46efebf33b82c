"""The interval of a simulated long run holds the truth, however slowly the start is forgotten."""

import math

import numpy as np
import pytest

import relang as rl
from tests.oracles import close


def walk(top, up, down, below):
    return f"""markov {{
        var n : 0..{top} = 0; up = n < {below}
        when n < {top} -> n += 1 : {up}; when n > 0 -> n -= 1 : {down}
    }}"""


def pair(arguments):
    return f"parallel(copies(unit({arguments}), 2))"


def beyond(units, rate, failed):
    """The chance of a longer queue at one crew."""
    weights = np.cumprod([1.0, *(rate * np.arange(units, 0, -1))])
    return weights[failed + 1 :].sum() / weights.sum()


CLOCK = "unit(life = fixed({}), repair = fixed({}))".format
UNAVAILABILITIES = {
    "slow walk": (walk(200, 1, 1, 100), 101 / 201),
    "large walk": (walk(2000, 1, 1, 100), 1901 / 2001),
    "two wells": (walk(300, "if n < 150 then 1 else 100", "if n <= 150 then 100 else 1", 150), 0.5),
    "slow absorption": (f"parallel({walk(30, 1, 'if n < 30 then 2 else 0', 30)}, unit(mtbf = 1, mttr = 1))", 0.5),
    "heavy life": ("unit(life = lognormal(0, 3), repair = fixed(10))", 10 / (10 + math.exp(4.5))),
    "heavy repair": ("unit(mtbf = 100, repair = lognormal(0, 2.5))", 1 / (1 + 100 / math.exp(3.125))),
    "nearly fixed": (pair("life = fixed(90), repair = lognormal(log(10) - 5e-7, 1e-3)"), 0.01),
    "in step": (pair("life = fixed(90), repair = fixed(10)"), 0.1),
    "in step, beside a draw": (f"parallel({CLOCK(9, 1)}, unit(q = 0.5))", 0.05),
    "on a lattice": (pair("life = mixture([fixed(10), fixed(30)], [0.5, 0.5]), repair = fixed(10)"), 2 / 9),
    "two periods": (f"parallel({CLOCK(9, 1)}, {CLOCK(28.5, 1.5)})", 1 / 30),
    "a slow beat": (f"parallel({CLOCK(900, 100)}, {CLOCK(900.001, 100)})", 10 / 1000.001),
    "tested in step": (pair("life = fixed(250), test_interval = 100"), 1 / 6),
    "tested, beside a draw": ("parallel(unit(rate = 0.01, test_interval = 100), unit(q = 0.5))", math.exp(-1) / 2),
    "fails at a test": ("unit(life = fixed(0.3), test_interval = 0.1, repair = fixed(0.1))", 0.25),
    "in step at a crew": (f"repaired_by(series(copies({CLOCK(90, 7)}, 2)))", 14 / 97),
    "long queue": ("repaired_by(kofn(52, copies(unit(mtbf = 60, mttr = 1), 60)))", beyond(60, 1 / 60, 8)),
    "heavy lives at a crew": (
        "repaired_by(series(copies(unit(life = lognormal(0, 2), mttr = 1), 2)))",
        beyond(2, math.exp(-2), 0),
    ),
    "a spare that is slowly used up": (
        "standby(unit(mtbf = 1, mttr = 0.02), unit(mtbf = 5), switch_back = true)",
        1 / 51,
    ),
}


def covers(name, seed, level, runs):
    text, exact = UNAVAILABILITIES[name]
    found = rl.simulate(rl.loads(f"S = {text}")["S"], "unavailability", runs=runs, seed=seed, level=level)
    assert found.high - found.low < 0.8 * exact
    return found.low <= exact <= found.high


@pytest.mark.parametrize("name", UNAVAILABILITIES)
def test_the_interval_holds_the_long_run(name):
    assert covers(name, 1, 0.999, 10_000)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["slow walk", "heavy life", "in step, beside a draw", "long queue"])
def test_intervals_cover_as_often_as_they_claim(name):
    assert 68 <= sum(covers(name, seed, 0.8, 1000) for seed in range(100)) <= 92


def test_a_unit_without_repair_ends_as_it_must():
    block = rl.parallel(rl.unit(life=rl.loglogistic(0.5, 1)), rl.unit(mtbf=1, mttr=1))
    assert rl.simulate(block, "availability", seed=1).value == close(0.5, 0.02)


def test_a_start_that_still_shows_is_refused():
    pair = rl.standby(rl.unit(mtbf=1, mttr=0.1), rl.unit(life=rl.fixed(1)), rl.unit(mtbf=1e3), switch_back=True)
    with rl.limits(events=20_000_000), pytest.raises(rl.NoMethodError, match="has not settled"):
        rl.simulate(pair, "availability", seed=1)


def test_a_period_too_long_to_watch_warns():
    units = [rl.unit(life=rl.fixed(life), repair=rl.fixed(100)) for life in (900, 900.001)]
    with pytest.warns(rl.RelangWarning, match="may not have settled"):
        rl.simulate(rl.repaired_by(rl.series(units)), "availability", seed=1)
