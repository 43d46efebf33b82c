"""Boolean algebra that makes a large shared structure smaller before it becomes a diagram.

Absorption and the distributive law remove repeated uses of an event, so that more of the structure falls into
independent modules. They are applied in rounds, while the structure still shrinks.
"""

from __future__ import annotations

from collections import Counter

from relang.engine.preprocess.simplify import simplified
from relang.expressions.graph import BOOLEAN_ALGEBRA, Expr, const, rewrite, users, walk
from relang.expressions.operations import Op

_DUAL = {Op.AND: Op.OR, Op.OR: Op.AND}
_FEW_SHARED = 12
_MOST_ROUNDS, _MOST_FACTS, _MOST_TERMS = 4, 200, 500


def factored(root: Expr) -> Expr:
    order, uses = walk([root])
    if sum(count > 1 for count in uses.values()) < _FEW_SHARED:
        return root
    size = sum(uses.values())
    for _ in range(_MOST_ROUNDS):
        root = simplified(_common_factors_out(simplified(_absorbed(root))))
        before, size = size, sum(walk([root])[1].values())
        if size > 0.97 * before:
            break
    return _companions_joined(root)


def _absorbed(root: Expr) -> Expr:
    """Under and(a, ...), `a` is true wherever only that gate can see it; under or(a, ...) it is false."""
    order, uses = walk([root])
    known: dict[Expr, dict[Expr, bool]] = {}
    changed: dict[Expr, tuple[Expr | None, ...]] = {}
    for node in reversed(order):
        context = known.pop(node, {})
        if any(arg in context or (arg.op is Op.NOT and arg.args[0] in context) for arg in node.args):
            changed[node] = tuple(_value_in(context, arg) for arg in node.args)
        if node.op in _DUAL and len(context) < _MOST_FACTS:
            facts = {arg: node.op is Op.AND for arg in node.args if uses[arg] > 1}
            facts |= {arg.args[0]: not value for arg, value in facts.items() if arg.op is Op.NOT}
            context = facts | context if facts else context
        if context and node.op in BOOLEAN_ALGEBRA:
            known.update({arg: context for arg in node.args if uses[arg] == 1 and arg.op in BOOLEAN_ALGEBRA})

    def substitute(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if node not in changed:
            return None
        return node.with_args(tuple(value or arg for value, arg in zip(changed[node], args, strict=True)))

    return rewrite([root], substitute)[0] if changed else root


def _value_in(context: dict[Expr, bool], arg: Expr) -> Expr | None:
    if arg in context:
        return const(context[arg])
    return const(not context[arg.args[0]]) if arg.op is Op.NOT and arg.args[0] in context else None


def _common_factors_out(root: Expr) -> Expr:
    """or(and(a, x), and(a, y)) is and(a, or(x, y)), and likewise for the dual."""
    uses = walk([root])[1]

    def rule(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        dual = _DUAL.get(node.op)
        terms = [new for old, new in zip(node.args, args, strict=True) if new.op == dual and uses[old] == 1]
        if len(terms) < 2 or len(terms) > _MOST_TERMS:
            return None
        rest, joined = dict.fromkeys(args), []
        while counts := Counter(factor for term in terms for factor in set(term.args)):
            factor = max((factor for term in terms for factor in term.args), key=counts.__getitem__)
            if counts[factor] < 2:
                break
            having = [term for term in terms if factor in term.args]
            terms = [term for term in terms if factor not in term.args]
            common = [one for one in having[0].args if all(one in term.args for term in having)]
            others = [tuple(one for one in term.args if one not in common) for term in having]
            tail = [Expr(node.op, tuple(Expr(_DUAL[node.op], some) for some in others))] if all(others) else []
            joined.append(Expr(_DUAL[node.op], (*common, *tail)))
            for term in having:
                rest.pop(term, None)
        return Expr(node.op, (*rest, *joined)) if joined else None

    return rewrite([root], rule)[0]


def _companions_joined(root: Expr) -> Expr:
    """Arguments that always stand together, in gates of one kind, get a gate of their own: often a new module."""
    companies: dict[tuple[Expr, ...], list[Expr]] = {}
    for node, theirs in users(walk([root])[0]).items():
        if len(theirs) > 1 and theirs[0].op in _DUAL and all(user.op == theirs[0].op for user in theirs):
            companies.setdefault(tuple(theirs), []).append(node)
    company_of = {node: company[0] for company in companies.values() if len(company) > 1 for node in company}
    gates: dict[Expr, Expr] = {}

    def rule(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        together: dict[Expr, list[Expr]] = {}
        alone: list[Expr] = []
        for old, new in zip(node.args, args, strict=True):
            (together.setdefault(company_of[old], []) if old in company_of else alone).append(new)
        if not together:
            return None
        joined = [gates.setdefault(first, Expr(node.op, tuple(some))) for first, some in together.items()]
        return joined[0] if len(joined) == 1 and not alone else Expr(node.op, (*alone, *joined))

    return rewrite([root], rule)[0] if company_of else root
