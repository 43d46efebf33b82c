import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import relang as rl
from relang.basics.accuracy import tracing
from relang.basics.results import Record
from relang.engine.reductions import Reduction, without_reductions
from relang.errors import RelangError, RelangWarning
from relang.pictures.plots import _chart

INPUTS = """
a = uncertain(uniform(0.1, 0.3))
b = uncertain(uniform(0.1, 0.3))
wide = uncertain(lognormal(median = 0.3, error_factor = 5))
rate = uncertain(lognormal(median = 1/yr, error_factor = 3))
life = uncertain(gamma(3, 1000 h))
shared = unit(q = a)
"""


def study(text: str, expression: str, **options: float) -> tuple[Record, str, list[str]]:
    with tracing() as trace:
        record = rl.loads(text).uncertainty(expression, **({"seed": 1} | options))
    return record, trace.method, [caution.message for caution in trace.cautions]


def assert_same_both_ways(text: str, expression: str) -> None:
    quick, method, said = study(text, expression, runs=20, level=0.9)
    with without_reductions(but=set(Reduction) - {Reduction.TRIALS}):
        slow, slow_method, said_slowly = study(text, expression, runs=20, level=0.9)
    assert "at once" in method and "at once" not in slow_method
    assert said == said_slowly
    for name in ("low", "median", "high", "mean", "sd"):
        assert quick[name] == pytest.approx(slow[name], rel=1e-10, abs=0)


def test_units_that_share_an_input_have_its_second_moment():
    text = "q = uncertain(lognormal(median = 1e-4, error_factor = 3)); pair = parallel(copies(unit(q = q), 2))"
    found, method, _ = study(text, "unavailability(pair)", runs=20_000, level=0.9)
    variance = (math.log(3) / stats.norm.ppf(0.95)) ** 2
    assert "all at once" in method
    assert found.value == pytest.approx(1e-8 * math.exp(variance))
    assert abs(found.mean - 1e-8 * math.exp(2 * variance)) < found.standard_error
    assert [found.low, found.median, found.high] == pytest.approx([1e-8 / 9, 1e-8, 9e-8], rel=2e-3)
    assert found.percentiles.value[[1, 7]] == pytest.approx([found.low, found.high], rel=1e-3)
    assert found.histogram.share.sum() == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "expression",
    [
        "unavailability(parallel(unit(q = a), unit(q = b), unit(q = 0.2)))",
        "availability(kofn(2, series(shared, unit(p = b)), series(shared, unit(q = wide)), invert(unit(q = b))))",
        "unavailability(parallel(series(shared, unit(q = uncertain(normal(0.5, 0.5)))), series(shared, unit(q = b))))",
        "unreliability(parallel(unit(rate = rate), weibull(1 + a, life), gamma(2, 1 yr)), [1 d, 1 yr])",
        "reliability(series(exponential(rate), shared), life)",
        "unavailability(parallel(copies(unit(mtbf = life, mttr = 100 h * a), 2))) to min/yr",
        "unavailability(unit(rate = rate, mttr = 1 d, initial_q = a), 10 h)",
        "unavailability(unit(rate = rate, test_interval = 500 h, first_test = 100 h), 1234 h)",
        "unavailability(unit(rate = rate, mttr = 1 d, test_interval = life), 1 yr)",
        "unavailability(parallel(common_cause(copies(unit(rate = rate), 3), beta = a)), 100 h)",
        "unavailability(parallel(common_cause(copies(shared, 2), alpha = [1 - a, b])))",
        "unavailability(parallel(shared, copies(unit(p = proportion(45, 50)), 2))) * proportion(3, 50)",
        "max(a, b) + sqrt(exp(-a)) * (if wide > 1 then 2 else 1) - sum(a, b) ^ 2",
        'sequences(event_tree(rate, fork(unit(q = wide), up = "x", down = fork(shared, up = "y", down = "z"))))',
    ],
)
def test_all_trials_at_once_are_the_trials_one_by_one(expression):
    assert_same_both_ways(INPUTS, expression)


@pytest.mark.parametrize(
    "expression",
    [
        "mttf(exponential(rate))",
        "reliability(parallel(copies(unit(rate = rate, mttr = 1 d), 2)), 1 yr)",
        "floor(9 * a) + round(b, 1)",
    ],
)
def test_anything_else_goes_one_by_one(expression):
    found, method, _ = study(INPUTS, expression, runs=20, level=0.9)
    assert "one by one" in method and found.low < found.high


@pytest.mark.parametrize(
    ("text", "expression", "is_one_input"),
    [
        ("", "a - a", True),
        ("", "a - b", False),
        ("f(x) = x - x", "f(uncertain(beta(2, 2)))", True),
        ("f() = uncertain(beta(2, 2))", "f() - f()", False),
        (
            "class C() {\n q = uncertain(beta(2, 2))\n system = unit(q = q)\n}\nc = copies(C(), 2)",
            "c[0].q - c[1].q",
            True,
        ),
        ("class C() {\n q = uncertain(beta(2, 2))\n}\nc = C(); e = C()", "c.q - e.q", False),
        ("n = 1; x = uncertain(beta(2, 2)) + 0 * n", "x - (x with (n = 2))", True),
        ("", "a - (a with (a = uncertain(uniform(0.1, 0.3))))", False),
    ],
)
def test_each_call_is_one_input(text, expression, is_one_input):
    assert (study(INPUTS + text, expression, runs=40)[0].sd == 0) == is_one_input


def test_an_imported_input_is_one_input(tmp_path: Path):
    (tmp_path / "data.rel").write_text("q = uncertain(beta(2, 2))")
    (tmp_path / "m.rel").write_text('import "data.rel" as one\nimport "data.rel" as two')
    assert rl.load(tmp_path / "m.rel").uncertainty("one.q + two.q - 2 * one.q", seed=1).sd == 0


def test_an_input_has_the_dimension_of_its_distribution():
    model = rl.loads(INPUTS + "spread = uniform(1 h, 3 h)")
    assert model.eval("uncertain(uniform(1/yr, 3/yr)) to 1/yr") == pytest.approx(2)
    for wrong in (
        "unit(mtbf = rate)",
        "unit(q = life)",
        "unit(rate = uncertain(spread))",
        "uncertain(uniform(1/h, 2 h))",
    ):
        with pytest.raises(RelangError, match="must be|dimension"):
            model.eval(wrong)


def test_a_probability_above_1_is_cut_off_and_counted():
    found, _, said = study("", "unavailability(unit(q = uncertain(uniform(0, 1.25))))")
    assert found.mean == pytest.approx(0.6, abs=1e-4)
    assert said == ["in 200 of 1,000 trials a probability above 1 was taken as 1, or a value below 0 as 0"]


def test_trials_with_no_value_are_counted_and_too_many_are_an_error():
    assert study(INPUTS, "log(a - 0.101)")[2][0].startswith("5 of 1,000 draws have no value")
    with pytest.raises(RelangError, match="no real value"):
        study(INPUTS, "sqrt(a - 0.15)")


def test_drivers_have_their_shares_of_the_variance():
    drivers = study(INPUTS, "b - 20 * a + 0 * wide", runs=4000)[0].drivers
    assert drivers.input.tolist()[0] == "a" and drivers.share[0] > 0.98 and drivers.correlation[0] < -0.99
    assert study(INPUTS, "a + b", runs=4000)[0].drivers.share == pytest.approx([0.5, 0.5], abs=0.04)


def test_inputs_go_together_with_proportions():
    found = study(INPUTS, "a * proportion(900, 1000)", runs=100)[0]
    assert found.mean == pytest.approx(0.18, rel=0.01) and len(found.drivers) == 2


def test_confidence_says_that_it_holds_an_input():
    model = rl.loads(INPUTS)
    with pytest.warns(Warning, match="held at their means: `a`"):
        model.confidence("a * proportion(9, 10)")
    with pytest.raises(RelangError, match="rests on uncertain inputs"):
        model.confidence("a")


def test_from_python():
    life = rl.uncertain(stats.uniform(100, 200), "life")
    pair = rl.series(rl.copies(rl.unit(mtbf=2 * life), 2))
    found = rl.uncertainty(lambda block, mean: [block.mttf(), block.mttf() - mean], pair, life, runs=40, seed=1)
    assert found.mean == pytest.approx([200, 0], abs=1) and found.sd == pytest.approx([200 / 12**0.5, 0], abs=2)


@pytest.mark.slow
def test_the_histogram_is_plotted():
    found = study(INPUTS, "wide")[0]
    assert "uncertainty of wide" in rl.plot(found)._repr_svg_()


def test_beta_is_scipys():
    law, theirs, at = rl.beta(0.5, 30), stats.beta(0.5, 30), np.array([1e-9, 0.01, 0.4])
    assert law.density(at) == pytest.approx(theirs.pdf(at))
    assert law.quantile(at) == pytest.approx(theirs.ppf(at), abs=0)
    assert [law.mttf(), law.variance()] == pytest.approx([theirs.mean(), theirs.var()])


def written(path: Path, expression: str, more: str = "") -> str:
    path.write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><basic-event name="e"/></define-gate>'
        f'<define-basic-event name="e">{expression}</define-basic-event>{more}</define-fault-tree></opsa-mef>'
    )
    return f'tree = fault_tree("{path.as_posix()}")'


def xml(tag: str, *args: float | str) -> str:
    return f"<{tag}>{''.join(arg if isinstance(arg, str) else f'<float value={str(arg)!r}/>' for arg in args)}</{tag}>"


TIME = "<system-mission-time/>"
RATE = xml("lognormal-deviate", 1e-3, 3, 0.95)
SIGMA = math.log(3) / stats.norm.ppf(0.9)


@pytest.mark.parametrize(
    ("deviate", "law"),
    [
        (xml("uniform-deviate", 0.1, 0.3), stats.uniform(0.1, 0.2)),
        (xml("normal-deviate", 0.5, 0.05), stats.norm(0.5, 0.05)),
        (xml("lognormal-deviate", 1e-3, 3, 0.9), stats.lognorm(SIGMA, scale=1e-3 * math.exp(-(SIGMA**2) / 2))),
        (xml("lognormal-deviate", -7, 0.5), stats.lognorm(0.5, scale=math.exp(-7))),
        (xml("gamma-deviate", 2, 0.01), stats.gamma(2, scale=0.01)),
        (xml("beta-deviate", 2, 30), stats.beta(2, 30)),
        (
            xml(
                "histogram",
                1,
                xml("bin", 2, xml("uniform-deviate", 0, 0.1)),
                xml("bin", 5, xml("uniform-deviate", 0.1, 0.4)),
            ),
            stats.uniform(0, 0.4),
        ),
    ],
)
def test_each_deviate_has_its_distribution(tmp_path, deviate, law):
    found = study(written(tmp_path / "t.xml", deviate), "unavailability(tree)", runs=20_000, level=0.5)[0]
    assert found.value == pytest.approx(law.mean())
    expected = [law.mean(), law.std(), *law.ppf([0.25, 0.75])]
    assert [found.mean, found.sd, found.low, found.high] == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "expression",
    [
        xml("exponential", RATE, TIME),
        xml("exponential", xml("normal-deviate", 1e-3, 2e-3), 24),
        xml("mul", 2, xml("exponential", RATE, TIME)),
        xml("GLM", xml("beta-deviate", 1, 9), RATE, 0.01, TIME),
        xml("Weibull", xml("gamma-deviate", 5, 100), xml("uniform-deviate", 1, 2), 10, TIME),
        xml("periodic-test", RATE, 120, 30, TIME),
        xml("periodic-test", RATE, 0.1, 120, 30, TIME),
        xml("periodic-test", RATE, RATE, 0.1, 120, 30, 0.01, 2, 1, 0.9, 0, TIME),
        xml("lognormal-deviate", xml("exponential", RATE, TIME), xml("uniform-deviate", 2, 9), 0.95),
        xml("ite", xml("gt", RATE, 1e-3), 0.5, RATE),
    ],
)
def test_deviates_in_laws_go_at_once(tmp_path, expression):
    assert_same_both_ways(written(tmp_path / "t.xml", expression), "unavailability(tree, 500)")


@pytest.mark.parametrize(
    ("model", "factors"), [("beta-factor", [0.1]), ("alpha-factor", [0.9, 0.1]), ("phi-factor", [0.9, 0.1])]
)
def test_deviates_in_common_causes_go_at_once(tmp_path, model, factors):
    drawn = [xml("factor", xml("lognormal-deviate", factor, 1.5, 0.95)) for factor in factors]
    (path := tmp_path / "t.xml").write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><and><event name="a"/><event name="b"/></and>'
        f'</define-gate></define-fault-tree><define-CCF-group name="pumps" model="{model}"><members>'
        f'<basic-event name="a"/><basic-event name="b"/></members>{xml("distribution", xml("exponential", RATE, TIME))}'
        f"{xml('factors', *drawn)}</define-CCF-group></opsa-mef>"
    )
    assert_same_both_ways(f'tree = fault_tree("{path.as_posix()}")', "unavailability(tree, 100)")


def test_a_tree_from_python_is_read_again_and_a_part_of_one_is_refused(tmp_path):
    written(tmp_path / "t.xml", xml("uniform-deviate", 0.1, 0.3))
    tree = rl.fault_tree(tmp_path / "t.xml")
    found = rl.uncertainty(lambda block: block.unavailability(), rl.series(tree), runs=40, seed=1)
    assert found.sd == pytest.approx(0.2 / 12**0.5, rel=0.05) and found.drivers.input.tolist() == ["e"]
    with pytest.raises(RelangError, match="cannot be drawn"):
        rl.uncertainty(lambda block: block.unavailability(), rl.node_of(tree, "e"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "expression",
    [
        "unavailability(parallel(yearly, unit(rate = 2 * rate, test_interval = 1 yr)))",
        "unavailability(kofn(2, yearly, shared, unit(rate = 0.1/yr, test_interval = 4 mo, first_test = 17 mo)))",
        "availability(series(yearly, unit(rate = 5 * rate, test_interval = 1 yr), unit(rate = rate, mttr = 9 h)))",
        'sequences(event_tree(1/yr, fork(yearly, up = "a", down = fork(shared, up = "b", down = "c"))))',
    ],
)
def test_the_long_run_of_tested_units_goes_at_once(expression):
    assert_same_both_ways(INPUTS + "yearly = unit(rate = rate / 5, test_interval = 1 yr)", expression)


def test_sequences_keep_their_rows_in_python():
    tree = rl.event_tree(1.0, rl.fork(rl.uncertain(rl.uniform(0, 0.8)), up="a", down="b"))
    found = rl.uncertainty(rl.sequences, tree, runs=20, level=0.9, seed=1)
    assert found.sequence.tolist() == ["a", "b"] and found.mean == pytest.approx([0.6, 0.4], abs=0.01)


def test_importance_and_cut_sets_keep_their_rows_or_say_so():
    text = "A = unit(q = uncertain(uniform(0, 0.9))); B = unit(q = 0.4); S = series(A, B)"
    for column, fixed in (("importance(S).birnbaum", 0), ("cut_sets(S).probability", 1)):
        found, _, said = study(text, column, runs=20, level=0.9)
        assert found.sd[fixed] < 1e-12 and found.sd[1 - fixed] == pytest.approx(0.26, abs=0.02) and not said
    assert "by its rank" in study(text, "cut_sets(S, limit = 1).probability", runs=20, level=0.9)[2][0]


def test_confidence_keeps_the_rows_too():
    model = rl.loads("p = proportion(5, 10); S = series(unit(q = p), unit(q = 0.4))")
    rows, alone = model.confidence("cut_sets(S).probability"), model.confidence("p")
    assert rows.low == pytest.approx([alone.low, 0.4]) and rows.high == pytest.approx([alone.high, 0.4])


@pytest.mark.parametrize(
    ("law", "sd"),
    [
        (lambda m: rl.uniform(0, m), math.sqrt(0.12 / 3 - 0.15**2)),
        (lambda m: rl.lognormal(mean=m, error_factor=1.001), 0.6 / 12**0.5),
        pytest.param(lambda m: stats.uniform(m, 1e-3), 0.6 / 12**0.5, marks=pytest.mark.slow),
    ],
)
def test_a_parameter_of_an_input_is_drawn_in_python(law, sd):
    nested = rl.uncertain(law(rl.uncertain(rl.uniform(0, 0.6), "m")), "h")
    found = rl.uncertainty(lambda h: h, nested, runs=200, seed=1)
    assert found.sd == pytest.approx(sd, rel=0.1) and set(found.drivers.input) == {"h", "m"}


@pytest.mark.filterwarnings("error")
def test_weights_and_common_causes_are_drawn_in_python():
    x, few = rl.uncertain(rl.uniform(0, 0.6)), {"runs": 20, "level": 0.9, "seed": 1}
    mixed = rl.mixture([rl.fixed(1), rl.fixed(2)], [x, 1 - x])
    assert rl.uncertainty(lambda life, x: life.mttf() + x, mixed, x, **few).sd < 1e-12
    pair = rl.parallel(rl.common_cause(rl.copies(rl.unit(q=x), 2), beta=1))
    assert rl.uncertainty(lambda block, x: block.unavailability() - x, pair, x, **few).sd < 1e-12


def test_a_share_of_a_start_that_cannot_be_drawn_is_warned_of():
    x = rl.uncertain(rl.uniform(0.1, 0.6))
    pair = rl.parallel(rl.common_cause(rl.copies(rl.unit(rate=x, initial_q=x), 2), beta=0.5))
    with pytest.warns(RelangWarning, match="cannot be drawn"):
        rl.uncertainty(lambda block: block.unavailability(1), pair, runs=20, level=0.9, seed=1)


@pytest.mark.parametrize("name", ["a", "shared"])
def test_what_is_taken_out_of_a_model_is_named(name):
    taken, own = rl.loads(INPUTS)[name], rl.uncertain(rl.uniform(0, 1))
    with pytest.warns(RelangWarning, match=f"inside `{name}` cannot be drawn"):
        rl.uncertainty(lambda _, own: own, taken, own, runs=20, level=0.9, seed=1)


def test_drawn_paths_that_exceed_1_have_their_own_hint():
    tree = 'event_tree(1, fork("i", path("n", "n", 0.6), path("e", "e", a), path("l", "l", b)))'
    with pytest.raises(RelangError, match="1 minus the others"):
        study(INPUTS, f"sequences({tree})", runs=20)


def test_an_input_that_the_means_do_not_lead_to_is_a_driver():
    found, method, _ = study(INPUTS, "if abs(a - 0.2) > 1e-6 then 1000 * b + a else a", runs=40)
    assert "of 2 uncertain inputs" in method
    assert found.drivers.input[0] == "b" and found.drivers.share[0] > 0.99


def test_a_mean_of_0_has_no_relative_error():
    assert study(INPUTS, "a - b")[1].endswith("interval, a mean within two standard errors of 0")


def test_the_plot_of_sequences_has_their_names_and_intervals():
    tree = 'event_tree(1, fork(a, up = "safe", down = "fire"))'
    table = study(INPUTS, f"sequences({tree})", runs=40)[0]
    (bars,) = _chart([table], None, None, None).series
    assert bars.x.tolist() == ["safe", "fire"] and np.array_equal(bars.band, [table.low, table.high])


@pytest.mark.slow
def test_draws_that_are_simulated_have_the_label_of_the_draws():
    method = study(INPUTS, "simulate(unavailability(shared), runs = 100).value", runs=20, level=0.9)[1]
    assert method.startswith("20 draws") and "each draw simulated" in method
