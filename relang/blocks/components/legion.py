"""Legions: Ushakov's universal generating functions."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias, cast, overload

import numpy as np

from relang.basics import checks
from relang.basics.arguments import Map, OneOrMore
from relang.basics.dimensions import Amount, Array, Times
from relang.basics.results import Record, Table, cell_text
from relang.blocks.components.coerce import as_block, as_members
from relang.blocks.core.block import Block, BlockLike, Blocks
from relang.blocks.core.node import SourceNode
from relang.blocks.core.quantities import RandomQuantity, tabulate
from relang.engine.laws.sources import Draw
from relang.errors import RelangError, choose_from, listing
from relang.expressions.evaluate import FOLDS
from relang.expressions.functions import on_arrays, traced
from relang.expressions.graph import Expr, const
from relang.expressions.operations import Op
from relang.expressions.terms import Term, operate

_OfTwo: TypeAlias = Callable[[float, float], float]
InteractionRule: TypeAlias = str | _OfTwo | Callable[[Iterable[float]], float]  # the last for sum and math.prod

_ZERO = const(0.0)


class Maniple(NamedTuple):
    """One named value of a cohort."""

    name: str
    value: float


class Cohort:
    """One term of a legion: a probability and its maniples."""

    noun = "a cohort"

    def __init__(
        self, probability: float, maniples: Iterable[Maniple] | Mapping[str, float] = (), **values: float
    ) -> None:
        self.probability = checks.fraction("probability", probability)
        pairs = dict(maniples) | values
        self.maniples = tuple(Maniple(name, checks.number(name, value)) for name, value in pairs.items())
        if not self.maniples:
            raise RelangError("a cohort needs at least one maniple", "write cohort(0.9, flow = 50)")

    def __getitem__(self, name: str) -> float:
        return dict(self.maniples)[name]

    def fields(self) -> Record:
        return Record({"probability": self.probability} | dict(self.maniples))

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {cell_text(value)}" for name, value in self.maniples)
        return f"cohort({cell_text(self.probability)}, {values})"


class Legion(Block, SourceNode):
    """A random set of named values. As a block it is up while its performance is above zero."""

    noun = "a legion"
    kind = "legion"
    multi_state = True
    maniple_exprs: dict[str, Expr]

    def __init__(self, cohorts: Iterable[Cohort], label: str | None = None) -> None:
        cohorts = list(cohorts)
        names = _same_maniples([[maniple.name for maniple in cohort.maniples] for cohort in cohorts], "cohorts")
        chances = checks.distribution("the legion", [cohort.probability for cohort in cohorts])
        self.process = Draw({name: np.array([cohort[name] for cohort in cohorts]) for name in names}, np.array(chances))
        self._assemble((), label=label)

    @classmethod
    def of_columns(cls, columns: Mapping[str, Array], chances: Array, label: str | None = None) -> Legion:
        made = object.__new__(cls)
        made.process = Draw(columns, chances)
        made._assemble((), label=label)
        return made

    def _build(self) -> None:
        self.source = source = Expr(Op.SOURCE, (), self)
        self.maniple_exprs = {name: Expr(Op.VIEW, (source,), column) for name, column in self.process.columns.items()}

    @property
    def up_expr(self) -> Expr:  # type: ignore[override]
        if "up" not in self._derived:
            self._derived.setdefault("up", Expr(Op.GT, (self._performance([]), _ZERO)))
        return self._derived["up"]

    def _performance(self, members: list[Expr]) -> Expr:
        if len(self.maniple_exprs) == 1:
            return next(iter(self.maniple_exprs.values()))
        if "performance" not in self.maniple_exprs:
            raise RelangError(
                f"this legion has the maniples {listing(self.maniple_exprs)}, and none is called `performance`",
                "call one so, or pick one with a dot, as in meets(line.flow, 100)",
            )
        return self.maniple_exprs["performance"]

    def fields(self) -> Record:
        return Record({name: RandomQuantity(expr, [self]) for name, expr in self.maniple_exprs.items()})

    def __getitem__(self, name: str) -> RandomQuantity:
        if name not in self.maniple_exprs:
            raise RelangError(f"this legion has no maniple `{name}`", choose_from(name, self.maniple_exprs))
        return RandomQuantity(self.maniple_exprs[name], [self])

    def __getattr__(self, name: str) -> RandomQuantity:
        if name not in vars(self).get("maniple_exprs", ()):
            raise AttributeError(name)
        return self[name]

    def cohorts(self, t: Times | None = None) -> Table:
        return cohorts(self, t)

    def __iter__(self) -> Iterator[Cohort]:
        """The merged cohorts."""
        for row in self.cohorts():
            yield Cohort(min(row.probability, 1.0), {name: row[name] for name in self.maniple_exprs})

    def __repr__(self) -> str:
        return f"legion of {listing(self.maniple_exprs)}"


class Interaction(Legion):
    kind = "interact"

    def __init__(self, members: Sequence[Block], rules: Mapping[str, Op | _OfTwo], tolerance: float) -> None:
        self._rules, self._tolerance = rules, tolerance
        self._assemble(members)

    def _build(self) -> None:
        operands = [maniples_of(member) for member in self.members]
        self.maniple_exprs = {}
        for name, rule in self._rules.items():
            args = tuple(operand[name] for operand in operands)
            expr = Expr(rule, args) if isinstance(rule, Op) else reduce(lambda a, b: _applied(rule, a, b), args)
            self.maniple_exprs[name] = Expr(Op.PRUNED, (expr,), self._tolerance) if self._tolerance else expr


def _applied(rule: _OfTwo, a: Expr, b: Expr) -> Expr:
    return traced(rule, [a, b]) or Expr(Op.CALL, (a, b), on_arrays(rule, 2))


def maniples_of(block: Block) -> dict[str, Expr]:
    return block.maniple_exprs if isinstance(block, Legion) else {"performance": block.performance_expr}


def _same_maniples(names: Sequence[Iterable[str]], of: str) -> list[str]:
    if not names:
        raise RelangError("a legion needs at least one cohort", "write legion({100: 0.9, 0: 0.1})")
    first = list(names[0])
    for other in names:
        if set(other) != set(first):
            raise RelangError(
                f"the maniples of the {of} do not match: {listing(first)} against {listing(other)}",
                f"give all {of} the same maniples",
            )
    if "probability" in first:
        raise RelangError("a maniple cannot be called `probability`", "that name is the cohort's own")
    return first


def cohort(probability: float, performance: Amount | None = None, **maniples: Amount) -> Cohort:
    """One term of a legion: its probability and its named values.

    Example: cohort(0.9, flow = 50, cost = 3)
    """
    return Cohort(probability, ({} if performance is None else {"performance": performance}) | maniples)


def legion(*cohorts: Map[float, float] | OneOrMore[Cohort], label: str | None = None) -> Legion:
    """A multi-state part: a map from each level of performance to its probability, or cohorts.

    Example: mean(performance(legion({100: 0.8, 60: 0.15, 0: 0.05})))
    """
    if len(cohorts) == 1 and isinstance(levels := cohorts[0], Mapping) and levels:
        values = np.array([checks.number("level", level) for level in levels])
        chances = np.array(checks.distribution("the legion", levels.values()))
        return Legion.of_columns({"performance": values}, chances, label)
    terms = [term for term in checks.flatten(cohorts) if term != {}]
    for term in terms:
        if not isinstance(term, Cohort):
            raise checks.wrong("cohorts", "a map or cohorts", term, "write legion({100: 0.9, 0: 0.1})")
    return Legion(terms, label)


@overload
def harmonic(*values: OneOrMore[float]) -> float: ...
@overload
def harmonic(*values: OneOrMore[float | RandomQuantity]) -> float | RandomQuantity: ...
def harmonic(*values: OneOrMore[float | RandomQuantity]) -> float | RandomQuantity:
    """1/Σ(1/x), and 0 if any x is: capacitors in series. Also a rule for interact.

    Example: harmonic(10, 20)
    """
    return _folded(Op.HARMONIC, values)


@overload
def rss(*values: OneOrMore[float]) -> float: ...
@overload
def rss(*values: OneOrMore[float | RandomQuantity]) -> float | RandomQuantity: ...
def rss(*values: OneOrMore[float | RandomQuantity]) -> float | RandomQuantity:
    """The root of the sum of squares: independent errors together. Also a rule for interact.

    Example: rss(3, 4)
    """
    return _folded(Op.RSS, values)


def _folded(op: Op, values: object) -> float | RandomQuantity:
    flat = checks.flatten(values)
    if any(isinstance(value, Term) for value in flat):
        quantity: RandomQuantity = operate(op, *flat)
        return quantity
    if not flat:
        raise RelangError(f"{op} needs at least one value", f"write {op}(3, 4)")
    with np.errstate(all="ignore"):
        return float(reduce(FOLDS[op], checks.numbers("values", flat)))


_RULES: dict[object, Op] = {
    "sum": Op.ADD,
    "product": Op.MUL,
    "min": Op.MIN,
    "max": Op.MAX,
    "harmonic": Op.HARMONIC,
    "rss": Op.RSS,
    sum: Op.ADD,
    operator.add: Op.ADD,
    math.prod: Op.MUL,
    operator.mul: Op.MUL,
    min: Op.MIN,
    max: Op.MAX,
    harmonic: Op.HARMONIC,
    rss: Op.RSS,
}


def _rule(name: str, rule: InteractionRule | None) -> Op | _OfTwo:
    known = rule.lower() if isinstance(rule, str) else getattr(rule, "builtin_name", rule)
    if (callable(known) or isinstance(known, str)) and known in _RULES:
        return _RULES[known]
    if not callable(rule):
        raise checks.wrong(name, "sum, product, min, max, harmonic, rss or a function of two values", rule)
    return cast(_OfTwo, rule)


def interact(
    *legions: Blocks, rule: InteractionRule | None = None, tolerance: float = 0, **rules: InteractionRule
) -> Legion:
    """Legions combined over all their cohorts: `rule` for every maniple, or a rule for each by name.

    The rules are sum, product, min, max, harmonic and rss, or a function of two values, folded from the left.
    `tolerance` drops the rarest cohorts, up to that probability in all, and reports it as a bound.

    Example: cohorts(interact(legion({10: 0.8, 5: 0.2}), legion({20: 0.9, 4: 0.1}), rule = harmonic))
    """
    members = as_members("interact", legions)
    names = _same_maniples([maniples_of(member) for member in members], "legions")
    for name in rules:
        if name not in names:
            raise RelangError(f"these legions have no maniple `{name}`", choose_from(name, names), argument=name)
    if rule is None and (missing := [name for name in names if name not in rules]):
        raise RelangError(f"there is no rule for {listing(missing)}", f"add {missing[0]} = sum, or rule = sum for all")
    chosen = {name: _rule(name, rules[name]) if name in rules else _rule("rule", rule) for name in names}
    return Interaction(members, chosen, checks.fraction("tolerance", tolerance))


def cohorts(b: BlockLike, t: Times | None = None) -> Table:
    """The table of merged terms: a column for each maniple, and their `probability`.

    Example: cohorts(parallel(copies(unit(p = 0.9, capacity = 50), 2)))
    """
    block = as_block(b)
    RandomQuantity(_ZERO, [block])._check(t)
    return tabulate(maniples_of(block), [block], t)
