import math
import random

import pytest

import relang as rl
from tests.formats.openpsa.documents import T, event, events, model, numbers, one_event, tag, warnings_of
from tests.oracles import close

pytestmark = pytest.mark.filterwarnings("ignore::relang.RelangWarning")

YEARS = '<system-mission-time unit="years"/>'
GIVEN = {
    "yearly": (0.1, "years-1"),
    "hourly": (2e-5, "hours-1"),
    "fits": (500, "fit"),
    "quarter": (0.25, "years"),
    "day": (24, "hours"),
    "bare": (0.3, None),
    "year": (8760, "hours"),
}
YEARLY, HOURLY, FITS, QUARTER, DAY, BARE, YEAR = (f'<parameter name="{name}"/>' for name in GIVEN)
X = '<parameter name="x"/>'


def parameter(name, unit, expression):
    return tag(f'define-parameter name="{name}"' + f' unit="{unit}"' * bool(unit), expression)


def of(name, *args):
    return tag(name, *(arg if isinstance(arg, str) else numbers(arg) for arg in args))


AGEING = of("add", 1, of("mul", 0.05, YEARS))


def file_with(expression, unit=None, x=""):
    given = [parameter(name, its_unit, numbers(value)) for name, (value, its_unit) in GIVEN.items()]
    return one_event(expression, *given, parameter("x", unit, x))


def after_a_year(path):
    return rl.fault_tree(path).unavailability(8760)


@pytest.mark.parametrize("time", [T, YEARS])
@pytest.mark.parametrize(
    ("unit", "rate", "per_year"),
    [
        (None, YEARLY, 0.1),
        ("hours-1", YEARLY, 0.1),
        ("years-1", HOURLY, 0.1752),
        ("float", FITS, 0.00438),
        ("years-1", of("add", YEARLY, 0.05), 0.15),
        ("fit", of("add", FITS, 500), 0.00876),
        (None, of("add", YEARLY, HOURLY, FITS), 0.27958),
        (None, of("max", YEARLY, HOURLY, 0), 0.1752),
        ("hours-1", of("mul", 2, YEARLY), 0.2),
        ("years-1", of("div", 1, DAY, 1000), 0.365),
        ("hours-1", of("div", 0.1, QUARTER), 0.4),
        (None, of("sqrt", of("mul", YEARLY, HOURLY)), math.sqrt(0.01752)),
        (None, of("ite", of("gt", QUARTER, DAY), YEARLY, 5), 0.1),
        (None, of("uniform-deviate", YEARLY, 0.3), 0.2),
        (None, of("lognormal-deviate", YEARLY, 3, 0.95), 0.1),
        (None, of("gamma-deviate", 2, YEARLY), 0.2),
        (None, '<parameter name="bare" unit="years-1"/>', 0.3),
        ("hours-1", of("div", YEARLY, 8760), 0.1),
        (None, of("div", YEARLY, 8766), 0.1 * 8760 / 8766),
        (None, of("div", of("mul", 2, YEARLY), 24, 365), 0.2),
        (None, of("mul", YEARLY, of("div", 1, of("mul", 24, 365))), 0.1),
        (None, of("mul", YEARLY, of("div", 2000, 8760)), 0.1 * 2000 / 8760),
        ("years-1", of("mul", YEARLY, of("div", 8000, 8760)), 0.1 * 8000 / 8760),
        ("hours-1", of("div", of("mul", YEARLY, of("div", 2000, 8760)), 8760), 0.1 * 2000 / 8760),
        (None, of("div", FITS, 1e3, 1e6), 0.00438),
        (None, of("div", of("mul", 2, YEARLY), 12, 730), 0.2),
        (None, of("add", of("mul", 2, FITS), 0.5), 1000.5e-9 * 8760),
        (None, of("div", YEARLY, YEAR), 0.1),
        ("hours-1", of("div", YEARLY, YEAR), 0.1),
        (None, of("mul", YEARLY, of("div", DAY, YEAR)), 0.1 / 365),
        (None, of("div", 1, of("mul", QUARTER, 8760)), 4),
        ("hours-1", of("add", of("div", YEARLY, 8760), HOURLY, 1e-5), 0.3628),
        ("years-1", of("mul", HOURLY, 8760), 0.1752),
        (None, of("add", YEARLY, of("mul", HOURLY, 8760), 0.1), 0.3752),
        ("hours-1", of("mul", FITS, 1e-9), 0.00438),
        ("years-1", of("mul", FITS, 1e-9, 8760), 0.00438),
        ("fit", of("mul", HOURLY, 1e9), 0.1752),
    ],
)
def test_a_rate_means_the_same_on_any_clock(unit, rate, per_year, time):
    path = file_with(of("exponential", X, time), unit, rate)
    assert warnings_of(path) == []
    assert rl.fault_tree(path).mttf() == close(8760 / per_year)
    path = file_with(of("sub", 1, of("exp", of("neg", of("mul", X, time)))), unit, rate)
    assert after_a_year(path) == close(-math.expm1(-per_year))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (of("exponential", YEARLY, of("div", T, 8760)), -math.expm1(-0.1)),
        (of("exponential", YEARLY, DAY), -math.expm1(-0.1 / 365)),
        (of("exponential", HOURLY, QUARTER), -math.expm1(-0.0438)),
        (of("exponential", of("mul", HOURLY, 8760), 1), -math.expm1(-0.1752)),
        (of("exponential", HOURLY, of("div", T, 8760)), -math.expm1(-2e-5)),
        (of("exponential", YEARLY, of("mod", of("add", T, DAY), QUARTER)), -math.expm1(-0.1 / 365)),
        (of("Weibull", QUARTER, 0.5, 0, T), -math.expm1(-2)),
        (of("periodic-test", YEARLY, QUARTER, DAY, YEARS), -math.expm1(-0.1 * (0.25 - 1 / 365))),
        (of("mul", YEARLY, DAY), 0.1 / 365),
        (of("mul", YEARLY, YEAR), 0.1),
        (of("exponential", YEARLY, of("mul", T, of("div", 2190, 8760))), -math.expm1(-0.025)),
        (of("exp", of("mul", YEARLY, of("div", -2190, 8760))), math.exp(-0.025)),
        (of("add", 1e-3, of("mul", FITS, 24)), 1.012e-3),
        (of("mul", 0.5, of("sub", 1, of("max", 1e-6, of("mul", FITS, 24)))), 0.499994),
        (of("ite", of("gt", T, DAY), of("mul", FITS, 24), 1e-3), 1.2e-5),
        (of("exponential", of("mul", HOURLY, AGEING), T), -math.expm1(-0.1752 * 1.05)),
        (of("exponential", of("add", YEARLY, of("mul", HOURLY, AGEING)), T), -math.expm1(-0.1 - 0.1752 * 1.05)),
        (of("exponential", of("mul", of("add", of("mul", 2, YEARLY), 0.1), AGEING), T), -math.expm1(-0.315)),
        (of("exponential", of("mul", FITS, 8.76e-6), YEARS), -math.expm1(-0.00438)),
        (of("exponential", HOURLY, of("mul", QUARTER, 12, 730)), -math.expm1(-0.0438)),
        (of("exponential", of("div", YEARLY, 365), of("div", T, 24)), -math.expm1(-0.1)),
        (of("exponential", of("mul", FITS, 1e-3), of("div", T, 1e6)), -math.expm1(-0.00438)),
        (of("div", of("mul", YEARLY, DAY), 8760), 0.1 / 365),
        (of("div", of("mul", YEARLY, 24), 8760), 0.1 / 365),
        (of("add", 0.01, of("mul", YEARLY, T)), 0.11),
        (of("mul", HOURLY, 24), 4.8e-4),
        (of("add", of("div", 1, DAY), of("mul", HOURLY, DAY)), 1 / 24 + 4.8e-4),
        (of("pow", 0.9, YEARS), 0.9),
        (of("mul", 0.1, YEARS), 0.1),
        (of("exp", of("neg", of("pow", of("div", QUARTER, T), 2))), math.exp(-1 / 16)),
        (of("div", of("pow", QUARTER, 2), of("pow", T, 2)), 1 / 16),
        (of("mul", 0.1, of("floor", of("div", T, QUARTER))), 0.4),
        (of("ite", of("gt", YEARS, 2), 0.9, 0.2), 0.2),
        (of("ite", of("gt", QUARTER, DAY), 0.9, 0.2), 0.9),
    ],
)
def test_a_certain_meaning_draws_no_warning(expression, expected):
    assert warnings_of(path := file_with(expression)) == []
    assert after_a_year(path) == close(expected)


@pytest.mark.parametrize(
    ("expression", "expected", "words"),
    [
        (YEARLY, 0.1, "frequency per year"),
        (of("mul", YEARLY, 0.5), 0.05, "frequency per year"),
        (of("mul", YEARLY, of("exponential", HOURLY, T)), -0.1 * math.expm1(-0.1752), "frequency per year"),
        (of("mul", YEARLY, of("div", 8000, 8760)), 0.1 * 8000 / 8760, "frequency per year"),
        (of("exponential", of("mul", YEARLY, 1.14e-4), T), -math.expm1(-0.099864), "is taken for a conversion"),
        (of("exponential", of("div", of("mul", YEARLY, 2190), 8760), T), -math.expm1(-0.025), "share of the year"),
        (of("exponential", of("mul", of("div", YEARLY, 8760), 2190), T), -math.expm1(-0.025), "share of the year"),
        (of("exponential", of("mul", YEARLY, of("div", 24, 8760)), T), -math.expm1(-0.1 / 365), "not taken for"),
        (of("exponential", of("mul", YEARLY, of("div", DAY, 8760)), T), -math.expm1(-0.1 / 365), "in hours"),
        (
            of("exponential", of("mul", HOURLY, of("add", 1, of("mul", 0.2, QUARTER))), T),
            -math.expm1(-0.1752 * 1.05),
            "per year",
        ),
        (of("div", QUARTER, of("add", 24, QUARTER)), 0.25 / 24.25, "24 is taken to be in years"),
        (of("exponential", 1e-5, of("add", T, QUARTER)), -math.expm1(-0.1095), "in hours"),
        (FITS, 5e-7, "frequency per hour"),
        (of("exponential", YEARLY, 24), -math.expm1(-0.1 / 365), "in hours"),
        (of("exp", of("mul", YEARLY, -24)), math.exp(-0.1 / 365), "in hours"),
        (of("mul", 1e-5, QUARTER), 0.0219, "in hours"),
        (of("exponential", 0.1, YEARS), -math.expm1(-0.1), "in years"),
        (of("exp", of("neg", YEARLY)), math.exp(-0.1), "as written"),
        (of("exponential", of("div", YEARLY, 7000), T), -math.expm1(-0.1 / 7000), "not taken for a conversion"),
    ],
)
def test_an_assumed_meaning_is_stated(expression, expected, words):
    (warning,) = warnings_of(path := file_with(expression))
    assert words in warning
    assert after_a_year(path) == close(expected)


@pytest.mark.parametrize(
    ("expression", "unit", "x", "words"),
    [
        (of("exponential", DAY, T), None, "", "hours stands where hours-1"),
        (of("exponential", T, YEARLY), None, "", "do not agree"),
        (of("Weibull", QUARTER, DAY, 0, T), None, "", "a pure number is needed"),
        (of("exponential", of("add", YEARLY, DAY), T), None, "", "do not agree"),
        (of("ite", of("gt", T, HOURLY), 0.1, 0.2), None, "", "do not agree"),
        (of("add", YEARLY, of("mul", HOURLY, T)), None, "", "do not agree"),
        (of("exp", of("neg", of("mul", YEARLY, T, T))), None, "", "do not agree"),
        (QUARTER, None, "", "years stands where a pure number"),
        (of("exponential", of("add", of("add", YEARLY, HOURLY), 0.2), T), None, "", "no clear unit"),
        (of("exponential", 0.1, of("add", YEARS, DAY)), None, "", "no clear unit"),
        (of("mul", 0.1, of("add", YEARS, DAY)), None, "", "no clear unit"),
        (of("ite", of("gt", of("add", QUARTER, DAY), 1), 0.1, 0.2), None, "", "no clear unit"),
        (of("exponential", of("div", of("add", YEARLY, HOURLY), 8760), T), None, "", "in different units"),
        (of("periodic-test", HOURLY, 720, 720, YEARS), None, "", "no clear unit"),
        (of("GLM", 0, HOURLY, 0.1, YEARS), None, "", "no clear unit"),
        (X, "hours", YEARLY, "do not agree"),
        (X, "years-1", of("add", YEARLY, HOURLY, 0.1), "no clear unit"),
        (X, "hours-1", of("add", YEARLY, 1e-5), "may be either"),
        (X, "hours-1", of("div", YEARLY, 7000), "may be either"),
        (X, "hours-1", of("mul", 2, QUARTER), "not clear"),
        (X, "days", numbers(1), 'no unit "days"'),
        ('<parameter name="hourly" unit="years-1"/>', None, "", "in hours-1 on line"),
        (of("add", '<parameter name="bare" unit="fit"/><parameter name="bare" unit="years-1"/>'), None, "", "in fit"),
        (of("exponential", HOURLY, '<system-mission-time unit="fit"/>'), None, "", "cannot be in fit"),
    ],
)
def test_a_contradiction_is_refused(expression, unit, x, words):
    with pytest.raises(rl.RelangError, match=words) as refusal:
        rl.fault_tree(file_with(expression, unit, x))
    assert refusal.value.line == 3
    assert refusal.value.hint


SIZES = {1: {"hours": 1, "years": 8760}, -1: {"hours-1": 1, "years-1": 1 / 8760, "fit": 1e-9}}


def random_quantity(rng, power, depth, definitions):
    """An expression with this power of time in which every leaf has a unit, and its value in hours."""

    def inner(its_power):
        return random_quantity(rng, its_power, depth - 1, definitions)

    def named(text, unit):
        definitions.append(parameter(f"p{len(definitions)}", unit, text))
        return f'<parameter name="p{len(definitions) - 1}"/>'

    if power and depth <= 0:
        unit, size = rng.choice(list(SIZES[power].items()))
        value = rng.uniform(500, 2000) ** power
        return named(numbers(value / size), unit), value
    way = rng.choice(["mul", "div"] + ["add", "min", "mean", "scale", "name"] * abs(power))
    if way == "name":
        text, value = inner(power)
        return named(text, rng.choice(list(SIZES[power]))), value
    if way == "scale":
        text, value = inner(power)
        return of("mul", 1.5, text), 1.5 * value
    if way in ("mul", "div"):
        first, second = (power, 0) if power else (1, -1 if way == "mul" else 1)
    else:
        first = second = power
    (a, x), (b, y) = inner(first), inner(second)
    return of(way, a, b), {"mul": x * y, "div": x / y, "add": x + y, "min": min(x, y), "mean": (x + y) / 2}[way]


@pytest.mark.parametrize("seed", range(60))
def test_mixed_units_agree_with_hours(seed):
    rng, definitions = random.Random(seed), []
    rate, per_hour = random_quantity(rng, -1, 5, definitions)
    time, hours = random_quantity(rng, 1, 3, definitions)
    laws = event("a", of("exponential", rate, time)), event("b", of("exp", of("neg", of("mul", rate, time))))
    tree = rl.fault_tree(model(tag("or", events("ab")), *laws, *definitions))
    assert rl.node_of(tree, "a").unavailability() == close(-math.expm1(-per_hour * hours))
    assert rl.node_of(tree, "b").unavailability() == close(math.exp(-per_hour * hours))
