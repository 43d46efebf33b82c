import pytest

import relang as rl
from tests.oracles import close

MODEL = """
x = 5 h; n = 2; order = "fcfs"
curve = 1 h / x + x / (400 h)
price = 20 * n + 1e5 * unavailability(parallel(copies(unit(p = 0.9), n)))
"""


def value(text):
    with rl.tracing():
        return rl.loads(MODEL).eval(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("minimise(curve, x, between = [0, 1 yr]).at to min", 1200),
        ("minimize(curve * (1 d), x).value to h", 2.4),
        ("maximise(-curve, x, [1 h, 1 d, 1 wk]).at to d", 1),
        ("minimise(price, n, between = [0, 10]).at", 4),
        ("minimise(price, n).value", 90),
        ("minimise((n - 0.7)^2, n, 0..1).at", 1),
        ("minimise((n - 0.7)^2, n, [0, 1]).at", 0.7),
        ("minimise(price + curve, [x, n], [[1 h, 1 wk], 1..6]).at", [20, 4]),
        ("minimise(price + curve, [x, n], [[1 h, 1 wk], 1..2]).x to min", 1200),
        ('maximize(if order == "fcfs" then 1 else 2, order, ["fcfs", "listed"]).value', 2),
    ],
)
def test_ranges_choices_and_dimensions(text, expected):
    assert value(text) == close(expected, 1e-7)


def test_from_python():
    model = rl.loads(MODEL)
    with rl.tracing():
        assert model.minimise("(n - 0.7)^2", "n", range(2)).at == 1
        assert model.maximize("-price - curve", ["x", "n"], [(1, 100), range(1, 7)]).at == close([20, 4], 1e-7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minimise(curve, x, [1/h, 2/h])", "cannot compare"),
        ("minimise(curve, x, 3)", "`between` must be"),
        ("minimise(curve, x, [1, inf])", "must be finite"),
        ("minimise(curve, [x, n], [1, 2])", "a range for each"),
        ("minimise(curve, [x, x], [[1, 2], [1, 2]])", "once"),
        ("minimise([curve, price], x)", "one number"),
        ("minimise(curve, order)", "where to look"),
        ("minimise(curve, 2 * x)", "top-level name"),
    ],
)
def test_bad_input(text, message):
    with pytest.raises(rl.RelangError, match=message):
        value(text)


def test_verify_checks_the_best_point():
    bank = "repaired_by(kofn(2, copies(unit(mtbf = 100, mttr = x), 3)))"
    with rl.tracing():
        (checked,) = rl.loads(f"x = 5; minimise(unavailability({bank}) + 1 / x, x, [-5, 500]).at").verify()
    assert (checked.verdict, checked.second.value) == ("agreed", checked.first.value)
