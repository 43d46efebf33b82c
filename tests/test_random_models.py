"""Random nested models; `python -m tests.random_models` runs any number of them."""

import random
from collections import Counter

import mpmath
import numpy as np
import pytest

from relang.blocks.structures import common_cause
from relang.engine.dynamic import standby_rewrites
from relang.engine.dynamic.standby_states import Counting
from tests.oracles import close, precise_generator
from tests.random_models import algebra
from tests.random_models.checking import Trial, random_trial
from tests.random_models.description import Model, Part, parts_under
from tests.random_models.drawing import random_model
from tests.random_models.drawing_upkeep import UPKEEP, random_kept_model
from tests.random_models.text import USUAL


def tally_of_sound_models(seed, count, family):
    tally = Counter()
    for number in range(count):
        trial = random_trial(seed, number, family)
        for fault in trial.faults():
            pytest.fail(f"model {number} of seed {seed}:\n{fault}")
        tally += trial.tally
    return tally


def assert_sound(seed, count, family="constant-rates"):
    tally = tally_of_sound_models(seed, count, family)
    # General laws have no chain.
    least = (
        {"itself": 0.75, "simulation": 0.05} if family == "general-laws" else {"the plain chain": 0.75, "itself": 0.75}
    )
    for other, share in least.items():
        assert tally[f"compared with {other}"] > share * count * len(USUAL), tally


def test_a_few_models():
    assert_sound(0, 12)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_some_hundreds_of_models(seed):
    assert_sound(seed, 100)


@pytest.mark.slow
def test_a_few_models_with_atoms_and_general_laws():
    assert_sound(1, 3, "general-laws")


@pytest.mark.slow
def test_more_models_with_atoms_and_general_laws():
    assert_sound(0, 50, "general-laws")


@pytest.mark.slow
@pytest.mark.parametrize(("family", "count"), [("groups", 8), ("calendars", 8), ("missions", 8), ("ageing", 4)])
def test_models_with_upkeep(family, count):
    tally = tally_of_sound_models(0, count, family)
    assert tally["compared with the plain chain"] + tally["compared with plain histories"] > 4 * count, tally


def test_every_kind_of_upkeep_is_drawn():
    rng = random.Random(0)
    parts = [part for family in UPKEEP for _ in range(60) for part in parts_under(random_kept_model(rng, family).top)]
    kinds = "stocked pausing ride_through scheduled phased"
    settings = (
        "coverage load_exponent renews replace_time restoration detected full_test beta_detected stress repair_cost"
    )
    assert {word for part in parts for word in (part.kind, *part.settings)} >= {*kinds.split(), *settings.split()}


def test_every_kind_of_block_is_drawn():
    rng = random.Random(0)
    parts = [part for _ in range(300) for part in parts_under(random_model(rng).top)]
    kinds = "unit house_event markov legion series parallel kofn standby repaired_by common_cause invert interact meets up_while connected max_flow copies without_repair"
    settings = "rate repair_rate p q initial_q life repair pei k dormancy switch switching switch_back beta alpha mgl"
    assert {part.kind for part in parts} >= set(kinds.split())
    assert {name for part in parts for name in part.settings} >= set(settings.split())


def pump(**settings):
    return Part("unit", (), {"rate": 0.5, "repair_rate": 2} | settings)


def started_failed():
    several = Part("common_cause", (Part("copies", (pump(initial_q=0.2),), {"n": 2}),), {"beta": 0.5})
    return Part("pick", (several,), {"place": 0})


@pytest.mark.parametrize(
    ("owner", "name", "broken", "top"),
    [
        (Counting, "_check_choice", None, Part("standby", tuple(Part("parallel", (pump(), pump())) for _ in range(3)))),
        (standby_rewrites, "_pace_matters", False, Part("standby", (Part("series", (pump(), pump())),))),
        (common_cause, "_start_share", 0.2, started_failed()),
    ],
)
def test_a_planted_fault_is_caught(monkeypatch, owner, name, broken, top):
    model = Model(top, t=2.0, demand=1)
    assert not list(Trial(model, 0).faults())
    monkeypatch.setattr(owner, name, lambda *_: broken)
    assert any("plain chain" in fault.complaint for fault in Trial(model, 0).faults())


@pytest.mark.parametrize("seed", range(3))
def test_the_plain_algebra_keeps_its_digits_with_far_apart_rates(seed):
    rng = np.random.default_rng(seed)
    rates = 10 ** rng.uniform(-9, 3, (6, 6)) * (rng.random((6, 6)) < 0.3) + 1e-7 * np.roll(np.eye(6), 1, axis=1)
    np.fill_diagonal(rates, 0)
    start = np.eye(6)[0]
    with mpmath.workdps(80):
        generator = precise_generator(rates)
        early, late, settled = ([float(x) for x in mpmath.expm(generator * t)[0, :]] for t in (0.01, 1e6, 1e13))
        stay = float(mpmath.lu_solve(-generator[:5, :5], mpmath.ones(5, 1))[0])
    assert start @ algebra.over_time(rates, 0.01)[0] == close(early, 1e-12)
    assert start @ algebra.over_time(rates, 1e6)[0] == close(late, 1e-12)
    assert algebra.long_run(rates, start) == close(settled, 1e-12)
    assert algebra.mean_time_within(rates, start, np.arange(6) < 5) == close(stay, 1e-12)
