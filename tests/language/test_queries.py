"""Values that were simulated without being asked, in arithmetic, assertions and studies."""

import pytest

import relang as rl

MODEL = """
k = 2
S = kofn(k, [unit(life = weibull(2, 10 h * i), repair = lognormal(0.5, 0.5)) for i in 1..3])
m = mttf(S)
twice(b) = 2 * mttf(b)
class Site(b) { life = mttf(b) }
"""


@pytest.fixture(scope="module")
def shared():
    return rl.loads(MODEL)


@pytest.fixture
def model(shared):
    with rl.precision(0.05):
        yield shared


def with_bounds(model, text):
    with rl.tracing() as trace:
        value = model.eval(text)
    assert trace.accuracy == "simulated"
    return value, trace.bounds


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("m to d", lambda m: m / 24),
        ("twice(S) + 1 h", lambda m: 2 * m + 1),
        ("-1 / Site(S).life", lambda m: -1 / m),
        ("sqrt(abs(-m))", lambda m: m**0.5),
        ("max([m, 1 h]) ^ 2", lambda m: m**2),
        ("sum(m, m, 3 h)", lambda m: 2 * m + 3),
        ("if m > 1 h then m else 0", lambda m: m),
        ("sweep(m to d, k = [2, 3]).value[0]", lambda m: m / 24),
    ],
)
def test_arithmetic_keeps_the_interval(model, text, function):
    mean, (low, high) = with_bounds(model, "m")
    value, bounds = with_bounds(model, text)
    assert type(value) is float and low < mean < high
    assert [value, *bounds] == pytest.approx([function(mean), function(low), function(high)], rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    ["mttf(unit(mtbf = m))", "reliability(exponential(1/d), m)", "mod(m, 1 h)", "m + simulate(m, runs = 50).value"],
)
def test_no_bounds_are_stated_that_leave_something_out(model, text):
    assert with_bounds(model, text)[1] is None


VERDICTS = {
    "m > 1 h": True,
    "m < 1 h": False,
    "m >= near": None,
    "near >= m": None,
    "m != near": None,
    "m == 1 h": False,
    "twice(S) > 2 * near": None,
    "abs(m - near) > 0": None,
    "1 / (m - near) < 1e9": None,
    "m > near or m > 1 h": True,
    "m > 1 h and m > near": None,
    "m > near and m < 1 h": False,
    "not m > near": None,
    "not (m > near and m < 1 h)": True,
    "m ~= near within 0.2": True,
    "m ~= near within 0.001": None,
    "m ~= 1 h within 0.2": False,
    "[m, 2 h] > 1 h": True,
    "[m, 2 * m] > near": None,
    "reliability(S, [5 h, 9 h]) > 0.5": True,
    "(if m > near then 1 else 2) > 0": None,
    "min(sweep(m, k = [2, 2]).value) > near": None,
    "mttf(unit(mtbf = m)) > near": None,
    "mttf(markov { states ok, bad; ok -> bad : 1 / m; up = ok }) > near": None,
}


@pytest.mark.slow
def test_an_assertion_must_hold_over_the_whole_interval(model):
    near = with_bounds(model, "m")[0] * 0.9999
    answers = rl.loads(f"{MODEL}near = {near} h\n" + "\n".join(f"assert {claim}" for claim in VERDICTS)).run()
    found = [None if answer.detail.startswith("undecided") else answer.value for answer in answers]
    assert dict(zip(VERDICTS, found, strict=True)) == VERDICTS
    assert [answer.failed for answer in answers] == [verdict is not True for verdict in VERDICTS.values()]


@pytest.mark.slow
def test_a_name_follows_the_settings(model):
    rough = with_bounds(model, "m")[1]
    with rl.precision(0.005):
        fine = with_bounds(model, "m")[1]
    assert fine[1] - fine[0] < (rough[1] - rough[0]) / 2
    with rl.no_simulation(), pytest.raises(rl.NoMethodError):
        model["m"]


@pytest.mark.slow
@pytest.mark.parametrize("text", ["sensitivity(m * k, k)", "solve_for(k, m == 5 h)"])
def test_noise_is_never_differentiated_or_searched(model, text):
    with_bounds(model, "m")
    with pytest.raises(rl.NoMethodError, match="noise"):
        model.eval(text)


@pytest.mark.slow
def test_the_flags_and_the_report(run, command):
    ran = run(MODEL + "[m, 1 d] to d\nassert m > 0.9999 * m\nm > 0.9999 * m", "--precision", "4%")
    result = ran.report["results"][0]
    (low, one), (high, also_one) = result["bounds"]
    assert (ran.status, result["accuracy"], one, also_one) == (1, "simulated", 1, 1)
    assert 0 < high - low <= 0.08 * result["value"][0] and ran.values[1:] == [False, True]
    assert "undecided" in ran.said("error")[0]["message"] and "undecided" in ran.said("warning")[0]["message"]
    assert "(simulated, between " in command("model.rel", "--precision", "0.04").out
    assert "constant rates" in command("model.rel", "--no-simulation").err
    assert command("model.rel", "--precision", "much").status == 2


@pytest.mark.slow
def test_verify_simulates_it_again():
    with rl.precision(0.05):
        (found,) = rl.loads(MODEL + "m to d").verify()
    assert found.verdict == "agreed" and found.second.value != found.first.value


EXACT = """
A = parallel(copies(unit(mtbf = 10, mttr = 5), 2))
m = mttf(A)
made(n) = series(A, unit(mtbf = n))
B = made(mttf(A))
double(b) = 2 * mttf(b)
class Site(b) { life = mttf(b) }
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "measures"),
    [("double(A)", 1), ("m + m", 1), ("m + double(B)", 2), ("Site(A).life", 1), ("[double(b) for b in [A, B]][1]", 2)],
)
def test_simulate_reaches_through_names_and_functions(text, measures):
    model = rl.loads(EXACT)
    with rl.tracing() as trace:
        found = model.simulate(text, runs=4000, seed=1, level=0.9999)
    assert (found.runs, trace.cautions) == (4000 * measures, [])
    with rl.tracing() as trace:
        assert found.low < model.eval(text) < found.high
    assert trace.accuracy != "simulated"
    assert model.simulate(text, runs=4000, seed=1).value == found.value  # now that the names have values


@pytest.mark.slow
def test_simulate_warns_of_an_error_that_its_interval_leaves_out():
    with pytest.warns(rl.RelangWarning, match="may leave out"):
        rl.loads(EXACT + "at(t) = reliability(A, t)").simulate("at(m)", runs=100)
