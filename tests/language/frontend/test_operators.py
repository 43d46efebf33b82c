import pickle

import pytest

import relang as rl
from relang.language.frontend.operators import INFIX_BY_SPELLING, Infix

OF_SIX_AND_THREE = {"+": 9, "-": 3, "*": 18, "/": 2, "^": 216, "and": True, "or": True}
OF_SIX_AND_THREE |= {"==": False, "~=": False, "<": False, "<=": False, "!=": True, ">": True, ">=": True}


@pytest.mark.parametrize("spelling", INFIX_BY_SPELLING)
def test_every_spelling_is_in_the_grammar_and_continues_a_line(spelling):
    expected = OF_SIX_AND_THREE[INFIX_BY_SPELLING[spelling].sign]
    assert rl.loads(f"x = 6 {spelling}\n3")["x"] == expected
    assert list(rl.loads(f"x = [6] {spelling} 3")["x"]) == [expected]


def test_an_operator_unpickles_as_itself():
    assert pickle.loads(pickle.dumps(list(Infix))) == list(Infix)
