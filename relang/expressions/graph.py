"""The expression graph, and walks over it that need no recursion."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from typing import TYPE_CHECKING, Any, Generic, SupportsIndex, TypeVar

from relang.basics.dimensions import Array
from relang.basics.pickling import Nested
from relang.errors import NoMethodError
from relang.expressions.operations import Kind, Op, Payload, of_kind
from relang.solvers.bdd.circuit import Connective

if TYPE_CHECKING:
    from relang.solvers.networks.frontier import Connectivity

COMPARISONS = of_kind(Kind.COMPARISON)
GATES = of_kind(Kind.GATE)
BOOLEAN_ALGEBRA = GATES | {Op.NOT}
LOGIC = of_kind(Kind.GATE, Kind.LOGIC)
SYMMETRIC = frozenset(op for op in Op if op.facts.symmetric)
CONNECTIVES = {op: Connective[op.name] for op in LOGIC}
_AND, _OR = Op.AND, Op.OR  # every gate names them, and a member is slow to reach through its class

_Data = TypeVar("_Data")


class _Accessor(Generic[_Data]):
    """`Expr.data` with its type, for the operations that are declared to hold that payload."""

    def __init__(self, payload: Payload) -> None:
        self._payload = payload

    def __get__(self, expr: Expr, owner: type | None = None) -> _Data:
        if expr is None:
            return self  # asked of the class
        if expr.op.facts.payload is not self._payload:
            raise AttributeError(f"`{expr.op}` holds no {self._payload.name.lower()}")
        data: _Data = expr.data
        return data


class Expr(Nested):
    """An operation on earlier expressions. Two expressions are the same only if they are one object."""

    __slots__ = ("args", "data", "op")

    value: _Accessor[float] = _Accessor(Payload.VALUE)
    variable: _Accessor[str] = _Accessor(Payload.VARIABLE)
    threshold: _Accessor[int] = _Accessor(Payload.THRESHOLD)
    connectivity: _Accessor[Connectivity] = _Accessor(Payload.CONNECTIVITY)
    function: _Accessor[Callable[..., Array]] = _Accessor(Payload.FUNCTION)
    formula: _Accessor[Expr] = _Accessor(Payload.FORMULA)
    table: _Accessor[Array] = _Accessor(Payload.TABLE)
    tolerance: _Accessor[float] = _Accessor(Payload.TOLERANCE)
    position: _Accessor[int] = _Accessor(Payload.POSITION)

    def __init__(self, op: Op, args: tuple[Expr, ...] = (), data: Any = None) -> None:
        self.op = op
        self.args = args
        self.data = data

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """The two constants that are known by identity keep it in another process."""
        return "TRUE" if self is TRUE else "FALSE" if self is FALSE else super().__reduce_ex__(protocol)

    def _parts(self) -> tuple[Expr, ...]:
        return self.args

    def _state(self) -> dict[str, Any]:
        return {"op": self.op, "args": self.args, "data": self.data}

    def with_args(self, args: tuple[Expr, ...]) -> Expr:
        return self if args == self.args else Expr(self.op, args, self.data)


def const(value: float) -> Expr:
    return Expr(Op.CONST, (), value)


TRUE, FALSE = const(True), const(False)


def is_boolean(expr: Expr) -> bool:
    while not expr.op.facts.boolean:
        if expr.op.facts.transparent:
            expr = expr.args[0]
        elif expr.op is Op.READING:
            expr = expr.formula
        elif expr.op is Op.VIEW:
            return bool(expr.table.dtype == bool)
        else:
            return expr.op is Op.CONST and isinstance(expr.value, bool)
    return True


def values_by_state(expr: Expr) -> Array:
    """The value of a reading or a view in each state of its source."""
    values: Array = expr.table if expr.op is Op.VIEW else expr.args[0].data.process.values(expr.formula)
    return values


def truth(expr: Expr) -> Expr:
    """True where `expr` is not zero."""
    return expr if is_boolean(expr) else Expr(Op.NE, (expr, const(0)))


def at_least(k: int, args: tuple[Expr, ...]) -> Expr:
    if not 0 < k <= len(args):
        return TRUE if k <= 0 else FALSE
    return Expr(_AND, args) if k == len(args) else Expr(_OR, args) if k == 1 else Expr(Op.AT_LEAST, args, k)


def needed(gate: Expr) -> int:
    """How many arguments of an `and`, `or` or `atleast` must be true."""
    if gate.op not in GATES:
        raise NoMethodError(f"`{gate.op}` is not a gate", None)
    return len(gate.args) if gate.op is _AND else 1 if gate.op is _OR else gate.threshold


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
