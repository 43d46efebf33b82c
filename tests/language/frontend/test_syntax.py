from typing import get_args

from relang.errors import Source, Span
from relang.language.frontend import syntax as s
from relang.language.frontend.parser import parse

EVERY_KIND = """
import "a.rel"; import "b.rel" as b
class C(p = 1) extends B(p) { x = -(p + 2 h) to d }
f(x, y = 1) = if x then [i for i in 1..y if i > 0] else {"a": [x]}["a"].z with (n = 2)
M = markov { states a, b; var n : 0..3 = 0; a -> b : 1 as fail; when n < 3 -> n += 1 : 2 as grow; up = a }
f(1)
assert 1 ~= 1 within 0.1
"""


def nodes_in_fields(node):
    fields = [item for field in node for item in (field if isinstance(field, list) else [field])]
    return [field for field in fields if isinstance(field, tuple) and not isinstance(field, Span)]


def test_the_parser_makes_just_the_declared_nodes_and_children_finds_them_all():
    nodes = parse(Source("m", EVERY_KIND))
    for node in nodes:
        assert s.children(node) == nodes_in_fields(node)
        nodes += s.children(node)
    assert set(map(type, nodes)) == set(get_args(s.Node))
