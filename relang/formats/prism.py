"""A block as a continuous-time Markov chain in the PRISM language, which PRISM and Storm read."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from relang.blocks.components.markov import MarkovChain
from relang.blocks.core.block import Block
from relang.errors import RelangError
from relang.expressions.graph import COMPARISONS, Expr, walk
from relang.expressions.notation import SPECIAL, TRIGONOMETRIC, Notation
from relang.expressions.operations import Op
from relang.limits import LONGEST_WRITTEN
from relang.solvers.ugf.factors import ROUNDING

_RESERVED = frozenset(
    "A C E F G I P R S U W X bool ceil clock const ctmc ctmdp deadlock double dtmc endinit endinvariant endmodule "
    "endobservables endplayer endrewards endsystem false filter floor formula func global init int invariant label log "
    "ma max mdp min mod module nondeterministic observable observables of player Pmax Pmin pomdp popta pow prob "
    "probabilistic pta rate rewards Rmax Rmin round smg stochastic system true chain "
    "atLeastOneOf atMostOneOf exactlyOneOf".split()
)
_VARIABLE_TYPES = {Op.VAR: "int", Op.FLAG: "bool"}
_SIGNS = {Op.EQ: "=", Op.NE: "!=", Op.LT: "<", Op.LE: "<=", Op.GT: ">", Op.GE: ">="}


class _Text(NamedTuple):
    code: str
    type: str  # bool, int or double

    @property
    def number(self) -> _Text:
        return _Text(f"({self.code} ? 1 : 0)", "int") if self.type == "bool" else self

    @property
    def whole(self) -> str:
        return self.number.code if self.type != "double" else f"floor({self.code})"


def prism_text(block: Block) -> str:
    """The label "up" holds where the block is up. A chain's other definitions become labels and rewards."""
    if block.mission_end is not None:
        raise RelangError(
            "a phased mission is no one Markov chain, so PRISM cannot hold it", "convert each phase's block"
        )
    lines = _with_variables(block) if isinstance(block, MarkovChain) else _with_numbered_states(block)
    return "\n".join(["// Written by relang. Rates are per hour. Storm needs --prismcompat.", "ctmc", "", *lines, ""])


def _one_start() -> RelangError:
    return RelangError(
        "the PRISM language has one starting state, and this block starts at random",
        "give the chain one `start`, and replace units that have `p` or `q`",
    )


def _with_numbered_states(block: Block) -> list[str]:
    chain, up = block.plan.whole_chain()
    if chain.start.max() != 1:
        raise _one_start()
    moves: list[list[str]] = [[] for _ in range(chain.size)]
    for source, target, rate in zip(chain.sources.tolist(), chain.targets.tolist(), chain.rates.tolist(), strict=True):
        moves[source].append(f"{rate!r} : (s'={target})")
    # Runs of states keep the label short.
    ends = np.flatnonzero(np.diff(up, prepend=False, append=False)).reshape(-1, 2)
    return [
        "module chain",
        f"    s : [0..{max(chain.size - 1, 1)}] init {chain.start.argmax()};",
        *(f"    [] s={state} -> {' + '.join(some)};" for state, some in enumerate(moves) if some),
        "endmodule",
        "",
        f'label "up" = {_balanced([f"(s>={low} & s<{high})" for low, high in ends]) or "false"};',
    ]


def _balanced(terms: list[str]) -> str:
    while len(terms) > 1:
        terms = ["(" + " | ".join(terms[first : first + 8]) + ")" for first in range(0, len(terms), 8)]
    return "".join(terms)


def _identifiers(names: Iterable[str], reserved: Iterable[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    taken = set(reserved)
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9_]", lambda match: "" if match[0] == "#" else f"u{ord(match[0]):x}", name)
        while plain in taken or not re.match("[A-Za-z]", plain):
            plain = "v_" + plain
        taken.add(plain)
        found[name] = plain
    return found


def _with_variables(chain: MarkovChain) -> list[str]:
    space = chain.process
    if len(space.start) != 1:
        raise _one_start()
    names = _identifiers([variable.name for variable in space.variables], _RESERVED)
    flags = {variable.name for variable in space.variables if variable.is_flag}
    lines = ["module chain"]
    for variable, value in zip(space.variables, space.start[0][0], strict=True):
        kind = (
            f"bool init {str(bool(value)).lower()}"
            if variable.is_flag
            else f"[{variable.low}..{variable.high}] init {value}"
        )
        legend = " // " + ", ".join(f"{n}: {ascii(label)}" for n, label in enumerate(variable.labels))
        lines.append(f"    {names[variable.name]} : {kind};" + legend * bool(variable.labels))
    for command in space.commands:
        rate, updates = _written(command.rate, names).number.code, []
        for name, expr in command.updates.items():
            new = _written(expr, names)
            code = new.whole if name not in flags else new.code if new.type == "bool" else f"{new.code} != 0"
            updates.append(f"({names[name]}'={code})")
        positive = "" if command.rate.op is Op.CONST and command.rate.value > 0 else f" & {rate} > 0"
        lines.append(f"    [] {_written(command.guard, names).code}{positive} -> {rate} : {' & '.join(updates)};")
    lines += ["endmodule", ""]
    for name, label in _identifiers(chain.definitions, _RESERVED).items():
        text = _written(chain.definitions[name], names)
        if text.type == "bool" or name == "up":
            lines.append(f'label "{label}" = {text.code}{"" if text.type == "bool" else " != 0"};')
        else:
            lines.append(f'rewards "{label}" true : {text.code}; endrewards')
    return lines


def _written(expr: Expr, names: dict[str, str]) -> _Text:
    texts: dict[Expr, _Text] = {}
    for node in walk([expr])[0]:
        if node.op in _VARIABLE_TYPES:
            texts[node] = _Text(names[node.variable], _VARIABLE_TYPES[node.op])
        elif node.op is Op.CONST:
            texts[node] = _constant(node.value)
        else:
            texts[node] = IN_PRISM[node.op]([texts[arg] for arg in node.args])
        if len(texts[node].code) > LONGEST_WRITTEN:
            raise RelangError("an expression of this chain is too long to write out", "simplify the chain")
    return texts[expr]


def _constant(value: float) -> _Text:
    if isinstance(value, bool):
        return _Text(str(value).lower(), "bool")
    if not math.isfinite(value):
        raise RelangError("the PRISM language has no infinity", "use a large number")
    whole = value == int(value) and abs(value) < 2**31
    code = str(int(value)) if whole else repr(float(value))
    return _Text(f"({code})" if value < 0 else code, "int" if whole else "double")


def _widest(args: list[_Text]) -> str:
    return "double" if any(arg.type == "double" for arg in args) else "int"


def _numbers(args: list[_Text]) -> list[str]:
    return [arg.number.code for arg in args]


def _connective(sign: str, args: list[_Text]) -> _Text:
    return _Text("(" + f" {sign} ".join(arg.code for arg in args) + ")", "bool")


def _infix(sign: str, args: list[_Text]) -> _Text:
    return _Text("(" + f" {sign} ".join(_numbers(args)) + ")", _widest(args))


def _nested(function: str, args: list[_Text]) -> _Text:
    return _Text(reduce(lambda a, b: f"{function}({a}, {b})", _numbers(args)), _widest(args))


def _template(template: str, result: str | None = None) -> Callable[[list[_Text]], _Text]:
    """With no `result`, the type is the widest of the arguments'."""
    return lambda args: _Text(template.format(*_numbers(args)), result or _widest(args))


def _choice(args: list[_Text]) -> _Text:
    condition, then, otherwise = args[0], args[1].number, args[2].number
    return _Text(f"({condition.code} ? {then.code} : {otherwise.code})", _widest([then, otherwise]))


def _comparison(op: Op, args: list[_Text]) -> _Text:
    a, b = _numbers(args)
    if _widest(args) == "int":
        return _Text(f"({a} {_SIGNS[op]} {b})", "bool")
    slack = f"{ROUNDING} * max({b}, -{b})"  # as in relang, values that differ by rounding are equal
    if op in (Op.EQ, Op.NE):
        return _Text(f"(max({a} - {b}, {b} - {a}) {'<=' if op is Op.EQ else '>'} {slack})", "bool")
    return _Text(f"({a} {_SIGNS[op]} {b} {'-' if op in (Op.GE, Op.LT) else '+'} {slack})", "bool")


IN_PRISM = Notation[Callable[[list[_Text]], _Text]](
    {
        **{op: partial(_comparison, op) for op in COMPARISONS},
        Op.AND: partial(_connective, "&"),
        Op.OR: partial(_connective, "|"),
        Op.NOT: lambda args: _Text(f"(!{args[0].code})", "bool"),
        Op.WHERE: _choice,
        Op.GATED: lambda args: _choice([*args, _constant(0)]),
        Op.ADD: partial(_infix, "+"),
        Op.SUB: partial(_infix, "-"),
        Op.MUL: partial(_infix, "*"),
        Op.MIN: partial(_nested, "min"),
        Op.MAX: partial(_nested, "max"),
        Op.DIV: _template("(1.0 * {0} / {1})", "double"),
        Op.POW: _template("pow(1.0 * {0}, {1})", "double"),
        Op.SQRT: _template("pow(1.0 * {0}, 0.5)", "double"),
        Op.EXP: _template(f"pow({math.e!r}, {{0}})", "double"),
        Op.NEG: _template("(-{0})"),
        Op.ABS: _template("max({0}, -{0})"),
        Op.MOD: _template("({0} - {1} * floor(1.0 * {0} / {1}))"),
        Op.FLOOR: _template("floor({0})", "int"),
        Op.CEIL: _template("ceil({0})", "int"),
        Op.ROUND: _template("({0} < 0 ? ceil({0} - 0.5) : floor({0} + 0.5))", "int"),
    },
    lacks=[*TRIGONOMETRIC, *SPECIAL, Op.LOG, Op.LOG10],
    refusal="`{}` of a chain's variables cannot be written in the PRISM language",
    hint="use a list of values",
)
