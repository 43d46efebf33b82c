"""The plain chain and the plain histories of `tests.random_models`, against worked figures and against each other."""

import math
import random

import pytest

from tests.oracles import close
from tests.random_models.description import Law, Model, Part
from tests.random_models.drawing_upkeep import random_kept_model
from tests.random_models.plain_chain import TooLarge, plain_values
from tests.random_models.plain_histories import plain_ranges

YEAR = 8760


def part(kind, *members, **settings):
    return Part(kind, members, settings)


def units(count, **settings):
    return [part("unit", **settings) for _ in range(count)]


def picks(several, count):
    return [part("pick", several, place=place) for place in range(count)]


def channels(beta, **settings):
    alike = part("copies", part("unit", repair_rate=1 / 8, test_interval=YEAR, **settings), n=2)
    return part("parallel", *picks(part("common_cause", alike, beta=beta, beta_detected=beta / 2), 2))


def staggered():
    valves = [part("unit", rate=2e-6, test_interval=YEAR, first_test=first) for first in (YEAR, YEAR / 2)]
    return part("parallel", *picks(part("common_cause", part("list", *valves), beta=0.1), 2))


def trains(*firsts):
    pump = {"rate": 1 / 2000, "repair_rate": 1 / 40}
    stopped = [part("scheduled", part("unit", **pump), every=YEAR, duration=120, first=24 * day) for day in firsts]
    return part("parallel", *stopped)


def mission():
    a, b, c = units(3, rate=1e-4, repair_rate=0.5)
    blocks = [part("parallel", a, b, c), part("series", a, part("parallel", b, c)), part("series", a, b, c)]
    return part("phased", *(part("phase", block, duration=10) for block in blocks))


def store():
    pumps = part("kofn", *units(4, rate=1 / 2000, repair_rate=0.1), k=3)
    return part("stocked", pumps, spares=1, lead_time=Law("gamma", 300, 1))


@pytest.mark.parametrize(
    ("top", "figures"),
    [
        (store(), {"unavailability": 0.017464924266018, "mttr": 102.01440814219, "mttf": 7287.5552589874}),
        (part("parallel", *units(2, rate=2e-4, repair_rate=0.25), coverage=0.9), {"mtbf": 24857.029388403}),
        (part("parallel", *units(3, rate=0.01, repair_rate=0.2), load_exponent=2), {"mttf": 972.01646090535}),
        (part("unit", rate=0.01, repair_rate=0.1, cost=300, repair_cost=40), {"cost rate": (0.4 + 3 / 5000) / 1.1}),
        (trains(360, 360), {"unavailability": 0.014077830971228}),
        (trains(360, 180), {"unavailability": 0.00091113533783108}),
        (channels(0.02, rate=5e-7, detected=0.9), {"pfd": 4.4870113902538e-06, "pfh": 1.0214065492079e-09}),
        pytest.param(
            channels(0.1, rate=5e-6, detected=0, test_coverage=0.9, full_test=10 * YEAR),
            {"pfd": 0.0057289841650538, "pfh": 8.1134255036798e-07},
            marks=pytest.mark.slow,
        ),
        (staggered(), {"pfd": 0.000492547096706}),
        (mission(), {"mission unreliability": 0.0045883363370966}),
    ],
)
def test_the_plain_chain_gives_worked_figures(top, figures):
    values = plain_values(Model(top, t=500, demand=1), 1000)
    assert {measure: values[measure] for measure in figures} == close(figures, 1e-6)


def wear(scale):
    return Law("weibull", scale, 2.5)


def replaced_pump():
    return part("unit", life=wear(1), repair_rate=1 / 0.023, replace_at=0.59, replace_time=Law("fixed", 0.007))


def resting_line():
    press = part("unit", life=wear(2), repair=Law("fixed", 0.04))
    return part("pausing", part("series", press, part("unit", rate=1, repair_rate=5)))


def fed_pair():
    return part("ride_through", part("parallel", *units(2, rate=1, repair_rate=2)), time=0.125)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("top", "measure", "figure"),
    [
        (replaced_pump(), "unavailability", 1 - 0.98076178342603),
        (replaced_pump(), "frequency", 0.41972134227618),
        (part("unit", life=wear(1), mttr=0, restoration=0), "failures by t", 3**2.5),
        (part("unit", life=wear(1), mttr=0, restoration=0.6), "failures by t", 4.2404865),
        (part("parallel", *units(2, life=wear(5)), load_exponent=2), "reliability", 0.7315040753834),
        (part("stocked", *units(1, rate=1, repair_rate=4), spares=0, lead_time=Law("fixed", 0.75)), "pfd", 0.5),
        (resting_line(), "availability", 0.81796833665259),
        (fed_pair(), "unavailability", math.exp(-0.5) / 9),
    ],
)
def test_plain_histories_give_worked_figures(top, measure, figure):
    found = plain_ranges(Model(top, t=3, demand=1), seed=0)[measure]
    assert 0.8 * figure < found.low < figure < found.high < 1.2 * figure


@pytest.mark.slow
@pytest.mark.parametrize("family", ["groups", "calendars", "missions"])
def test_plain_histories_agree_with_the_plain_chain(family):
    rng, compared = random.Random(0), 0
    while compared < 60:
        model = random_kept_model(rng, family)._replace(measures=("mttf", "life cycle cost"))
        try:
            values = plain_values(model, 60)
        except TooLarge:
            continue
        ranges = plain_ranges(model, seed=0, histories=500)
        for measure in values.keys() & ranges.keys():
            assert ranges[measure].low <= values[measure] <= ranges[measure].high, measure
            compared += 1
