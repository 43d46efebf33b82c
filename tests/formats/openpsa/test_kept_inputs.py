"""Uncertain inputs through `relang convert`, against the quantiles of their distributions."""

from pathlib import Path

import pytest
from scipy import stats

from tests.cli.test_plants import plant
from tests.formats.openpsa.documents import T, event, events, model, numbers, one_event, scram, tag
from tests.oracles import close

P = '<parameter name="p"/>'


def there_and_back(command, path):
    for step in ((path, "m.rel"), ("m.rel", "m.xml")):
        ran = command("convert", *step)
        assert (ran.status, "as their means" in ran.err) == (0, False), ran.err


def spread(command, *words):
    found = command("run", *words, "--uncertainty", "4000", "--json").values[-1]
    return found["low"], found["high"]


@pytest.mark.parametrize(
    ("family", "arguments", "law"),
    [
        ("lognormal", (-6, 0.7), stats.lognorm(0.7, scale=0.00247875)),
        ("lognormal", (0.01, 2, 0.9), stats.lognorm(0.540866, scale=0.00863927)),
        ("uniform", (0.3, 0.7), stats.uniform(0.3, 0.4)),
        ("normal", (0.1, 0.01), stats.norm(0.1, 0.01)),
        ("gamma", (2, 0.001), stats.gamma(2, scale=0.001)),
        ("beta", (2, 50), stats.beta(2, 50)),
    ],
)
def test_one_draw_serves_all_its_uses(command, family, arguments, law):
    shared = tag('define-parameter name="p"', tag(f"{family}-deviate", numbers(*arguments)))
    there_and_back(
        command, model(tag("and", events("ab")), event("a", P), event("b", tag("div", P, numbers(2))), shared)
    )
    assert list(spread(command, "m.xml")) == close(list(law.ppf([0.05, 0.95]) ** 2 / 2), 0.02)


def test_a_rate_is_kept_and_scram_reads_it(command):
    there_and_back(command, one_event(tag("exponential", tag("lognormal-deviate", numbers(1e-5, 3, 0.95)), T)))
    assert list(spread(command, "m.xml")) == close(list(spread(command, "tree.xml")))
    assert scram("m.xml", 100) == close(stats.expon.cdf(1e-3), 1e-5)


def test_a_formula_in_the_time(command):
    rate, share = tag("gamma-deviate", numbers(2, 1e-6)), tag("beta-deviate", numbers(2, 5))
    there_and_back(command, one_event(tag("mul", share, tag("exponential", rate, tag("mul", numbers(20), T)))))
    assert list(spread(command, "m.xml")) == close(list(spread(command, "tree.xml")), 0.1)


def test_a_frequency_and_a_chance(command):
    Path("a.rel").write_text(
        "f = uncertain(uniform(1, 3))\nx = uncertain(uniform(0.1, 0.2))\n"
        'tree = event_tree(f/yr, fork(unit(p = x), up = "a", down = "b"))'
    )
    assert command("convert", "a.rel", "a.xml").err == ""
    there_and_back(command, "a.xml")
    asked = "uncertainty(sum(sequences(tree).frequency) * yr, level = 0.9, seed = 1).high"
    assert command("run", "m.rel", "-e", asked, "--json").values[-1] == close(2.9, 0.01)


def test_in_an_event_tree(command):
    there_and_back(command, plant(states=["down"], pump=tag("uniform-deviate", numbers(0.05, 0.15))))
    assert spread(command, "m.xml", "--initiator", "trip")[1] == close([0.058], 0.01)


@pytest.mark.parametrize(
    "value",
    [
        tag("pow", tag("uniform-deviate", numbers(0.1, 0.3)), numbers(2)),
        tag("normal-deviate", numbers(0.04, 0.02)),
        tag("min", tag("uniform-deviate", numbers(0.03, 0.05)), numbers(0.04999)),
    ],
)
def test_what_cannot_be_kept_is_named(command, value):
    ran = command("convert", one_event(value), "m.rel")
    assert "written as their means" in ran.err
    assert "`e`" in ran.err
    assert command("run", "m.rel", "--json").values == [close(0.04)]


def test_a_structure_that_depends_on_an_input_is_named(command):
    Path("m.rel").write_text(
        "x = uncertain(uniform(0.1, 0.3))\nS = if x > 0.29 then series(unit(q = x), unit(q = 0.5)) else unit(q = x)"
    )
    assert "depends on their values: `x`" in command("convert", "m.rel", "m.xml").err
