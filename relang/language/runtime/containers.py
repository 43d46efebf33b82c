"""Lists, ranges, maps and comprehensions."""

from __future__ import annotations

from relang.basics import checks
from relang.basics.estimated import taken_as_sure
from relang.basics.results import Table
from relang.blocks.core.block import Block
from relang.errors import RelangError
from relang.expressions.terms import Term
from relang.language.frontend import syntax as s
from relang.language.frontend.resolver import Uses
from relang.language.runtime import values as v
from relang.language.runtime.builtin_adapter import to_python
from relang.language.runtime.context import Context
from relang.language.runtime.namespace import Scope
from relang.language.runtime.objects import Instance
from relang.language.runtime.stack import Evaluation, values_of
from relang.language.runtime.values import Value
from relang.limits import limit, past_limit, require_within

_LEVELS_COUNTED = 32


def _within_limit(items: list[Value]) -> list[Value]:
    """Nested items count too: doubling a list forty times costs nothing until something walks it."""
    level, total = [item for item in items if type(item) is list], len(items)
    for _ in range(_LEVELS_COUNTED):
        if not level:
            break
        require_within("list_size", total := total + sum(map(len, level)), "this list, with the lists in it,")
        level = [item for inner in level for item in inner if type(item) is list]
    return items


def range_ends(node: s.Range, scope: Scope) -> Evaluation[tuple[int, int]]:
    low, high = (
        checks.whole("the end of a range", taken_as_sure(v.pure(end, "the end of a range")), -float("inf"))
        for end in (yield from values_of((node.low, node.high), scope))
    )
    return low, high


def evaluate_range(node: s.Range, scope: Scope) -> Evaluation[Value]:
    low, high = yield from range_ends(node, scope)
    require_within("list_size", high - low + 1, f"the range {low:g}..{high:g}")
    return list(range(low, high + 1))


def evaluate_list(node: s.ListOf, scope: Scope) -> Evaluation[Value]:
    return _within_limit((yield from values_of(node.items, scope)))


def _blocks_in(key: Value) -> tuple[Block, ...]:
    """A key of a phase's `stress` is a block or a list of them. Anything else gives none."""
    items = checks.flatten(to_python(key) if isinstance(key, Instance | list) else key)
    return tuple(items) if all(isinstance(item, Block) for item in items) else ()


def _numbers_in(key: Value) -> tuple[float, ...]:
    """A key of an accelerated test lists its stresses. Anything else gives none."""
    items = to_python(key) if type(key) is list else ()
    return tuple(items) if all(isinstance(item, int | float) for item in items) else ()


def evaluate_map(node: s.MapOf, scope: Scope) -> Evaluation[Value]:
    pairs: dict[Value, Value] = {}
    for pair in node.pairs:
        key = taken_as_sure(v.amount_of((yield pair.key, scope)))
        if isinstance(key, Term) and isinstance(pair.key, s.Name):
            key = pair.key.name  # a state, in a chain's `start`
        if not isinstance(key, str | int | float) and not (key := _blocks_in(given := key) or _numbers_in(given)):
            message = f"a key must be a number, a list of numbers, text or a block, not {v.describe(given)}"
            raise RelangError(message, None, pair.key.span)
        if key in pairs:
            raise RelangError(f"the key {pair.key.span.text} stands twice in this map", "keep one", pair.key.span)
        pairs[key] = yield pair.value, scope
    return pairs


def _are_independent(loops: list[s.Binding]) -> bool:
    names = {loop.key.name for loop in loops}
    return all(names.isdisjoint((*uses.free, *uses.maybe)) for uses in (Uses(loop.value) for loop in loops[1:]))


def evaluate_comprehension(evaluator: Context, node: s.Comprehension, scope: Scope) -> Evaluation[Value]:
    items: list[Value] = []
    most, most_steps, held = limit("list_size"), limit("steps"), 0

    def run(depth: int, scope: Scope, rounds: int) -> Evaluation[None]:
        nonlocal held
        if depth == len(node.loops):
            if node.condition is None or v.truth((yield node.condition, scope)):
                items.append(item := (yield node.item, scope))
                if (held := held + (len(item) if type(item) is list else 1)) > most:
                    raise past_limit("list_size", "this list")
            return
        loop = node.loops[depth]
        source = yield loop.value, scope
        if not isinstance(source, list | dict | Table):
            raise RelangError(
                f"cannot loop over {v.describe(source)}", "loop over a list or a range, 1..n", loop.value.span
            )
        # Where later rounds may be shorter, only a forecast far past the limit is taken as certain.
        rounds *= len(source)
        if rounds > most_steps and (rounds > 100 * most_steps or _are_independent(node.loops[: depth + 1])):
            raise past_limit("steps", f"a loop of {rounds:,} rounds")
        for item in source:
            value = list(item) if type(item) is tuple else item  # a map's key
            evaluator.step()
            yield from run(depth + 1, scope.inner({loop.key.name: value}), rounds)

    yield from run(0, scope, 1)
    return _within_limit(items)
