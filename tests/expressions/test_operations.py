"""Each operation against what is declared of it, and against everything that takes an expression."""

import itertools
import pickle
from types import SimpleNamespace

import numpy as np
import pytest

from relang.closed_forms import measures
from relang.engine.laws.sources import LONG_RUN
from relang.engine.multistate.joint_table import Tabulation
from relang.engine.preprocess.scenario import nominal_values
from relang.errors import NoMethodError, RelangError
from relang.expressions.evaluate import FOLDS, ON_ARRAYS, apply, evaluate
from relang.expressions.functions import TIME
from relang.expressions.graph import GATES, Expr, const, is_boolean, needed
from relang.expressions.intervals import ON_INTERVALS, Range, bounded
from relang.expressions.notation import Notation
from relang.expressions.operations import Kind, Monotony, Op, Payload, of_kind
from relang.expressions.switches import SWITCHES, Switches
from relang.formats import prism, rel_text
from relang.formats.openpsa import law_writer
from relang.solvers.networks.frontier import connectivity
from relang.solvers.networks.ordering import Edge
from relang.solvers.numerics.two_state import State

PAYLOADS = {
    Payload.NOTHING: None,
    Payload.VALUE: 0.5,
    Payload.VARIABLE: "t",
    Payload.THRESHOLD: 2,
    Payload.CONNECTIVITY: connectivity((Edge(0, 1, False), Edge(1, 2, False), Edge(0, 2, False)), (), (0, 2)),
    Payload.FUNCTION: lambda *values: np.asarray(sum(values)),
    Payload.FORMULA: TIME,
    Payload.TABLE: np.arange(3.0),
    Payload.TOLERANCE: 1e-9,
    Payload.POSITION: 0,
    Payload.OWNER: SimpleNamespace(),
}
COMPUTED = [op for op in Op if op not in of_kind(Kind.VALUE, Kind.MODEL, Kind.DEPENDENCE)]


def example(op, arg=None):
    count = 3 if op.facts.arity is None else op.facts.arity
    return Expr(op, tuple(arg or Expr(Op.VAR, (), "t") for _ in range(count)), PAYLOADS[op.facts.payload])


def takes_condition(op, place):
    return op.facts.kind in (Kind.GATE, Kind.LOGIC) or (op in (Op.WHERE, Op.GATED) and place == 0)


def random_arguments(node, rng, low=-3.0):
    """Halves are among them, so that ties and zeros occur."""

    def numbers():
        return np.where(rng.random(400) < 0.3, rng.integers(2 * low, 7, 400) / 2, rng.uniform(low, 3, 400))

    return [rng.random(400) < 0.5 if takes_condition(node.op, place) else numbers() for place in range(len(node.args))]


def value_of(node, arguments):
    return evaluate([node], dict(zip(node.args, arguments, strict=True)))[0]


CONSUMERS = {
    "arrays": (ON_ARRAYS, lambda node: evaluate([node], {TIME: np.ones(2)})[0]),
    "intervals": (ON_INTERVALS, lambda node: bounded(node, {TIME: Range(np.ones(1), np.ones(1))})),
    "switches": (SWITCHES, lambda node: Switches(node.with_args(node.args or (TIME,)), TIME)),
    "SymPy": (ON_ARRAYS, lambda node: measures._scalar(node, {TIME: 1.0}, {})),
    "PRISM": (prism.IN_PRISM, lambda node: prism._written(node, {"t": "t"})),
    "model text": (rel_text.IN_MODEL_TEXT, lambda node: rel_text._formula(node, SimpleNamespace(name="e"))),
    "Open-PSA": (law_writer.IN_OPENPSA, lambda node: law_writer._expression(node, "e", "<t/>")),
}


@pytest.mark.parametrize("consumer", CONSUMERS)
def test_each_operation_is_handled_or_refused(consumer):
    forms, consume = CONSUMERS[consumer]
    for op in set(Op) - of_kind(Kind.VALUE):
        node = example(op, TIME)
        if op in forms:
            assert consume(node) is not None, op
        else:
            with pytest.raises(NoMethodError, match=f"`{op}`|a periodic test"):
                consume(node)


def tabulated_mean(node, chances):
    """Its arguments are independent units, up with these chances."""
    up = np.array(chances).reshape(-1, 1)
    tabulation = Tabulation([*node.args, node], list(node.args))
    return tabulation.read(State(up, 1 - up), LONG_RUN, lambda table: table.values @ table.chances)[0].item()


@pytest.mark.parametrize("op", COMPUTED, ids=str)
def test_tables_and_scenarios_handle_each_computed_operation(op):
    units = tuple(Expr(Op.UNIT) for _ in example(op).args)
    node, chances = example(op).with_args(units), [0.9, 0.6, 0.3][: len(units)]
    states = np.array(list(itertools.product([True, False], repeat=len(units))))
    values = 1.0 * value_of(node, states.T)
    with np.errstate(all="ignore"):
        assert nominal_values([node], units[-1:]) == pytest.approx([values[1]], nan_ok=True)
        if np.isnan(values).any():
            with pytest.raises(RelangError, match="no value in some states"):
                tabulated_mean(node, chances)
        else:
            mean = values @ np.where(states, chances, 1 - np.array(chances)).prod(axis=1)
            assert tabulated_mean(node, chances) == pytest.approx(mean)


def test_a_table_refuses_what_must_be_rewritten_first():
    for op in [*of_kind(Kind.DEPENDENCE), Op.READING, Op.UNAVAILABILITY, Op.VAR, Op.FLAG]:
        node = example(op)
        with pytest.raises(NoMethodError, match=f"`{op}`"):
            tabulated_mean(node, [0.5] * len(node.args))


def test_only_a_gate_needs_votes():
    assert {op: needed(example(op)) for op in GATES} == {Op.AND: 3, Op.OR: 1, Op.AT_LEAST: 2}
    for op in set(Op) - GATES:
        with pytest.raises(NoMethodError, match="is not a gate"):
            needed(example(op))


def test_a_notation_must_decide_on_each_operation():
    with pytest.raises(TypeError, match=r"`lacks`: sqrt$"):
        Notation({}, lacks=set(COMPUTED) - {Op.SQRT}, refusal="{}")
    with pytest.raises(TypeError, match=r"`lacks`: sqrt$"):
        Notation({Op.SQRT: "root"}, lacks=COMPUTED, refusal="{}")


@pytest.mark.parametrize("op", COMPUTED, ids=str)
def test_the_declared_facts_are_true(op):
    node, rng, facts = example(op), np.random.default_rng(1), op.facts
    arguments = random_arguments(node, rng, 0 if facts.monotony is Monotony.RISING_IF_NON_NEGATIVE else -3)
    value = value_of(node, arguments)
    assert (value.dtype == bool) == facts.boolean == is_boolean(node)
    assert facts.symmetric or op not in FOLDS
    for shuffled in itertools.permutations(arguments) if facts.symmetric else ():
        assert 1.0 * value_of(node, shuffled) == pytest.approx(1.0 * value)
    if facts.transparent:
        assert value is arguments[0]
    signs = {Monotony.UNKNOWN: (), Monotony.FALLING: (-1,), Monotony.WITH_FIRST: (1, -1), Monotony.WITH_SECOND: (-1, 1)}
    for place, sign in enumerate(signs.get(facts.monotony, [1] * len(arguments))):
        raised = list(arguments)
        raised[place] = np.ones(400, bool) if takes_condition(op, place) else arguments[place] + 0.5
        assert (sign * (1.0 * value_of(node, raised) - value) >= 0).all()


@pytest.mark.parametrize("op", [op for op in COMPUTED if op not in (Op.CALL, Op.POW)], ids=str)
def test_an_interval_holds_every_value_within_it(op):
    """A call is known only at its ends, and a power of a negative number has no value between whole exponents."""
    node, rng = example(op), np.random.default_rng(2)
    draws = [random_arguments(node, rng) for _ in range(3)]
    # A divisor that ends at 0 is not met, since a stretch of time is examined from just inside its ends.
    points = [[one if one.dtype == bool else one + 1e-3 for one in draw] for draw in draws]
    lows, middles, highs = zip(*(np.sort(three, axis=0) for three in zip(*points, strict=True)), strict=True)
    ranges = {arg: Range(1.0 * low, 1.0 * high) for arg, low, high in zip(node.args, lows, highs, strict=True)}
    low, high = bounded(node, ranges)
    with np.errstate(all="ignore"):
        value = 1.0 * apply(node, middles)
    slack = 1e-12 * (1 + abs(value))
    assert ((low - slack <= value) & (value <= high + slack))[np.isfinite(value)].all()


def test_a_payload_is_read_only_under_its_own_name():
    assert const(2.5).value == 2.5
    assert example(Op.AT_LEAST).threshold == 2
    with pytest.raises(AttributeError, match="`atleast` holds no value"):
        _ = example(Op.AT_LEAST).value


def test_an_operation_keeps_its_identity_in_a_pickle_and_is_no_string():
    for op in Op:
        assert pickle.loads(pickle.dumps(op)) is op is Op(f"{op}")
        assert op != op.word
