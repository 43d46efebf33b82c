"""A rule that breaks its contract is caught before it can give a wrong number."""

import pytest

from relang.engine.dynamic.automaton import START, Automaton
from relang.engine.dynamic.rule import Outcome
from tests.engine.dynamic.rules import PriorityAnd


@pytest.mark.parametrize(
    ("method", "answer", "complaint"),
    [
        ("react", [Outcome(False, 0.5)], "no distribution"),
        ("react", [Outcome(False, 1.5), Outcome(True, -0.5)], "no distribution"),
        ("react", [Outcome(False, fails=(1,))], "`may_fail` does not list"),
        ("ageing", -1, "negative or not finite"),
        ("mending", float("nan"), "negative or not finite"),
    ],
)
def test_a_faulty_rule(method, answer, complaint):
    faulty = type("Faulty", (PriorityAnd,), {method: lambda *_: answer})
    with pytest.raises(ValueError, match=complaint):
        Automaton(faulty(), 2).after_change(START, (False, True))
