"""The expression graph, and walks over it that need no recursion."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from typing import Any

from relang.basics.pickling import Nested
from relang.expressions.operations import Op
from relang.solvers.bdd.circuit import Connective

COMPARISONS = frozenset({Op.EQ, Op.NE, Op.LT, Op.LE, Op.GT, Op.GE})
GATES = frozenset({Op.AND, Op.OR, Op.AT_LEAST})
LOGIC = GATES | {Op.NOT, Op.CONNECTED}
CONNECTIVES = {op: Connective[op.name] for op in LOGIC}
SYMMETRIC = GATES | {Op.ADD, Op.MUL, Op.MIN, Op.MAX, Op.HARMONIC, Op.RSS}
_BOOLEAN = COMPARISONS | LOGIC | {Op.FLAG, Op.UNIT, Op.STANDBY, Op.HOLDS}


class Expr(Nested):
    """An operation on earlier expressions. Two expressions are the same only if they are one object.

    Leaves are `const`, a state variable (`var`, or `flag` if it is true or false), a two-state `unit`, and the
    `source` of many states. A `reading` of a source holds an expression over its variables; a `view` holds
    that expression's value in each state.
    """

    __slots__ = ("args", "data", "op")

    def __init__(self, op: Op, args: tuple[Expr, ...] = (), data: Any = None) -> None:
        self.op = op
        self.args = args
        self.data = data

    def __reduce_ex__(self, protocol: Any) -> Any:
        """The two constants that are known by identity keep it in another process."""
        return "TRUE" if self is TRUE else "FALSE" if self is FALSE else super().__reduce_ex__(protocol)

    def _parts(self) -> tuple[Expr, ...]:
        return self.args

    def _state(self) -> dict[str, Any]:
        return {"op": self.op, "args": self.args, "data": self.data}

    def with_args(self, args: tuple[Expr, ...]) -> Expr:
        return self if args == self.args else Expr(self.op, args, self.data)


def const(value: Any) -> Expr:
    return Expr(Op.CONST, (), value)


TRUE, FALSE = const(True), const(False)


def is_boolean(expr: Expr) -> bool:
    while expr.op in (Op.CREWS, Op.PRUNED, Op.READING):
        expr = expr.data if expr.op == Op.READING else expr.args[0]
    if expr.op == Op.VIEW:
        return bool(expr.data.dtype == bool)
    return expr.op in _BOOLEAN or (expr.op == Op.CONST and isinstance(expr.data, bool))


def truth(expr: Expr) -> Expr:
    """True where `expr` is not zero."""
    return expr if is_boolean(expr) else Expr(Op.NE, (expr, const(0)))


def at_least(k: int, args: tuple[Expr, ...]) -> Expr:
    if not 0 < k <= len(args):
        return TRUE if k <= 0 else FALSE
    return Expr(Op.AND, args) if k == len(args) else Expr(Op.OR, args) if k == 1 else Expr(Op.AT_LEAST, args, k)


def needed(gate: Expr) -> int:
    """How many arguments of an `and`, `or` or `atleast` must be true."""
    return len(gate.args) if gate.op == Op.AND else 1 if gate.op == Op.OR else gate.data


def walk(roots: Iterable[Expr], stop: Container[Expr] = ()) -> tuple[list[Expr], dict[Expr, int]]:
    """Every expression, arguments first, and how often each is used. Those in `stop` are taken as leaves."""
    order: list[Expr] = []
    uses: dict[Expr, int] = {}
    parents: list[Expr] = []
    pending = [iter(roots)]
    while True:
        for node in pending[-1]:
            if node in uses:
                uses[node] += 1
                continue
            uses[node] = 1
            if node.args and node not in stop:
                parents.append(node)
                pending.append(iter(node.args))
                break
            order.append(node)
        else:
            if not parents:
                return order, uses
            pending.pop()
            order.append(parents.pop())


def rewrite(roots: Iterable[Expr], rule: Callable[[Expr, tuple[Expr, ...]], Expr | None]) -> list[Expr]:
    """Rebuild from the leaves up. `rule` sees a node and its new arguments; None keeps the operation."""
    roots = list(roots)
    new: dict[Expr, Expr] = {}
    for node in walk(roots)[0]:
        args = tuple([new[arg] for arg in node.args])
        new[node] = rule(node, args) or node.with_args(args)
    return [new[root] for root in roots]


def users(order: Iterable[Expr]) -> dict[Expr, list[Expr]]:
    """For each expression, those that use it, once for each use."""
    found: dict[Expr, list[Expr]] = {node: [] for node in order}
    for node in found:
        for arg in node.args:
            if arg in found:
                found[arg].append(node)
    return found
