"""Fault trees as a model file."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from relang.basics.dimensions import HOURS_IN
from relang.basics.text import printable
from relang.basics.traced import Traced
from relang.blocks.components.basic_events import House
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.gates import Group, GroupKind
from relang.engine.laws.base import Static
from relang.engine.laws.basic_events import ImperfectlyTested, OfTime, Unquantified
from relang.errors import NoMethodError, RelangError
from relang.expressions.graph import Expr, walk
from relang.expressions.notation import SPECIAL, TRIGONOMETRIC, Notation
from relang.expressions.operations import Op
from relang.formats.openpsa.amounts import LawAt
from relang.formats.openpsa.kept_inputs import inputs_written, is_keeping_inputs, multiple_in, name_inputs_by
from relang.formats.openpsa.renaming import label_with, warn_of_new_names
from relang.lifetimes import Family
from relang.limits import MOST_WRITTEN_NODES

MISSION_TIME = "mission_time = 8760 h"
_READ_IT = "read the Open-PSA file itself, with fault_tree(...) or event_tree(...)"
_SIGNS = {Op.ADD: "+", Op.SUB: "-", Op.MUL: "*", Op.DIV: "/", Op.POW: "^", Op.AND: "and", Op.OR: "or"}
_SIGNS |= {Op.EQ: "==", Op.NE: "!=", Op.LT: "<", Op.LE: "<=", Op.GT: ">", Op.GE: ">="}
_USED = "unit all_fail any_fails at_least_fail invert house_event periodic_test weibull weibull3 unavailability"
_USED += " mission_time true false inf t FIT"
_DRAWING = ("uncertain", "uniform", "normal", "lognormal", "gamma", "beta")
_FUNCTIONS = (Op.ABS, Op.EXP, Op.LOG, Op.LOG10, Op.SQRT, Op.CEIL, Op.FLOOR, Op.MIN, Op.MAX, Op.MOD)


def _infix(sign: str, *args: str) -> str:
    return "(" + f" {sign} ".join(args) + ")"


def _prefix(function: Op, *args: str) -> str:
    return f"{function}({', '.join(args)})"


IN_MODEL_TEXT = Notation[Callable[..., str]](
    {
        **{op: partial(_infix, sign) for op, sign in _SIGNS.items()},
        **{op: partial(_prefix, op) for op in _FUNCTIONS},
        Op.WHERE: "(if {} then {} else {})".format,
        Op.NEG: "(-{})".format,
        Op.NOT: "(not {})".format,
    },
    lacks=[*TRIGONOMETRIC, *SPECIAL, Op.ROUND, Op.GATED],
    refusal="a model file cannot hold `{}`",
)


class Definitions(NamedTuple):
    texts: dict[Block, str]  # what stands for each block: its name, or the call that makes it
    lines: list[str]  # the gates from the top down, and then the events
    is_timed: bool


def rel_text(tops: Sequence[Block], keywords: Iterable[str], title: str) -> str:
    """The definitions, and then the question."""
    texts, lines, timed = definitions_of(tops, reserved(keywords))
    queries = [f"unavailability({texts[top]}{', mission_time' * timed})" for top in tops]
    return "\n".join([f"# {printable(title)}", "", *lines, *input_lines(), "", *[MISSION_TIME] * timed, *queries, ""])


def reserved(keywords: Iterable[str]) -> set[str]:
    drawing = _DRAWING if is_keeping_inputs() else ()
    return {*keywords, *drawing, *_USED.split(), *map(str, _FUNCTIONS), *HOURS_IN}


def definitions_of(tops: Sequence[Block], taken: set[str], used: Iterable[Block] = ()) -> Definitions:
    """An unnamed gate with one use is written in place. `used` has a top once for each use of it elsewhere."""
    order = blocks_under(tops)
    uses = Counter([*used, *(member for block in order for member in block.members)])
    # Names that are already valid go first, so that they stay as they are.
    # A top comes before a gate of its own name: the same one, without a substitution or in one phase.
    counts = Counter(block.name for block in order)
    by_right = dict.fromkeys([*(top for top in tops if top.name and counts[top.name] > 1), *order])
    named = sorted((b for b in by_right if b.name or uses[b] != 1), key=lambda b: not (b.name or "").isidentifier())
    names = {block: identifier(block.name or "gate", taken) for block in named}
    renamed = {block: block.name for block in named if block.name and _is_renamed(block.name, names[block])}
    warn_of_new_names({old: names[block] for block, old in renamed.items()}, "a model file")
    name_inputs_by(lambda name: identifier(f"{name}_value" if name in taken else name, taken))
    texts: dict[Block, str] = {}
    gates: list[str] = []
    events: list[str] = []
    for block in order:
        label = label_with(renamed[block], block.label) if block in renamed else block.label
        if isinstance(block, Unit) and isinstance(block.law, OfTime):
            function = identifier(f"q_{names[block]}", taken)
            events.append(f"{function}(t) = {_formula(block.law.function.expr, block)}")  # type: ignore[attr-defined]
            text = _call("unit", [f"q = {function}"], label)
        elif not isinstance(block, Group) and block.up_expr.op is Op.CONNECTED:
            text = _call("any_fails", [_expanded(block, [texts[one] for one in block.members], gates, taken)], label)
        else:
            text = _block(block, [texts[member] for member in block.members], label)
        texts[block] = names.get(block, text)
        if block in names:
            (gates if block.members else events).append(f"{names[block]} = {text}")
    timed = any(isinstance(block, Unit) and not block.law.timeless for block in order)
    return Definitions(texts, [*gates[::-1], "", *events], timed)


def _expanded(block: Block, members: list[str], gates: list[str], taken: set[str]) -> str:
    """Logic with no NOT that is known by its decision diagram, as rewritten cut sets are. It adds to the `gates`."""
    bdd, texts = block.up_expr.connectivity.bdd, ["house_event(true)", "house_event(false)"]
    if bdd.size > MOST_WRITTEN_NODES:
        raise RelangError("the cut sets that the substitutions rewrite are too many to write", _READ_IT)
    for variable, some in bdd.levels():
        for if_up, if_down in zip(bdd.high[some].tolist(), bdd.low[some].tolist(), strict=True):
            failure = f"all_fail({members[variable]}, {texts[if_down]})" if if_down else members[variable]
            name = identifier(f"cut_sets_{len(texts)}", taken)
            gates.append(f"{name} = any_fails({failure if if_up == 1 else f'{failure}, {texts[if_up]}'})")
            texts.append(name)
    return texts[bdd.root]


def _is_renamed(old: str, new: str) -> bool:
    """The name of a common-cause event, such as [a b], is not the file's."""
    return unicodedata.normalize("NFC", old) != new and not old.startswith("[")


def identifier(wanted: str, taken: set[str]) -> str:
    composed = unicodedata.normalize("NFC", wanted)  # an accent by itself is no letter
    name = re.sub(r"\W+", "_", composed.replace("[", "ccf_")).strip("_").replace("µ", "μ") or "event"
    name = name if re.match(r"[^\W\d]", name) else "e" + name
    while name in taken:
        name = f"{name}_{len(taken)}" if name + "_" in taken else name + "_"
    taken.add(name)
    return name


def quoted(text: str) -> str:
    return '"' + printable(text).replace('"', "'") + '"'


def _call(function: str, args: list[str], label: str | None) -> str:
    labelled = [f"label = {quoted(label)}"] if label else []
    return f"{function}({', '.join(args + labelled)})"


def _block(block: Block, members: list[str], label: str | None) -> str:
    if isinstance(block, Unit):
        return _unit(block, label)
    if not isinstance(block, Group):
        text = f"house_event({str(block.occurs).lower()})" if isinstance(block, House) else f"invert({members[0]})"
        return _call("any_fails", [text], label) if label else text  # these two take no label
    if block.kind == GroupKind.KOFN:
        return _call("at_least_fail", [str(len(members) - block.k + 1), *members], label)
    return _call("any_fails" if block.kind == GroupKind.SERIES else "all_fail", members, label)


def uncertain_text(number: Traced, most: float = math.inf) -> str:
    factor, name, is_taken_from_one = multiple_in(number, most)
    return "1 - " * is_taken_from_one + f"{_value(factor)} * " * (factor != 1) + name


def input_lines() -> list[str]:
    """The uncertain inputs of all that has been written."""
    return [
        f"{name} = uncertain({family}({', '.join(f'{key} = {_value(v)}' for key, v in arguments.items())}))"
        for name, (family, arguments) in inputs_written()
    ]


def _value(value: Family | float) -> str:
    if isinstance(value, Family):
        return f"{value.name}({', '.join(f'{name} = {_value(v)}' for name, v in value.arguments().items())})"
    if isinstance(value, Traced):
        return uncertain_text(value)
    return str(value).lower() if isinstance(value, bool) else repr(float(value)).removesuffix(".0")


def _unit(unit: Unit, label: str | None = None) -> str:
    if isinstance(unit.law, Unquantified):
        raise unit.law.refusal()
    if isinstance(unit.law, Static) and isinstance(unit.law.down, Traced):
        return _call("unit", [f"q = {uncertain_text(unit.law.down, 1)}"], label)
    phased = isinstance(unit.law, ImperfectlyTested)
    settings = unit.law.plan._asdict() if isinstance(unit.law, ImperfectlyTested) else unit.settings(as_rates=True)
    return _call(
        "periodic_test" if phased else "unit", [f"{name} = {_value(v)}" for name, v in settings.items()], label
    )


def _formula(expr: Expr, event: Block) -> str:
    texts: dict[Expr, str] = {}
    for node in walk([expr])[0]:
        args = [texts[arg] for arg in node.args]
        if node.op is Op.VAR:
            text = "t"
        elif isinstance(node.data, Traced):
            text = f"({uncertain_text(node.data)})"
        elif node.op is Op.CONST:
            text = _value(node.value) if node.value >= 0 else f"({_value(node.value)})"
        elif isinstance(node.data, LawAt):
            text = f"unavailability({_unit(node.data.event)}, {args[0]})"
        elif node.op in IN_MODEL_TEXT:
            text = IN_MODEL_TEXT[node.op](*args)
        else:
            what = "a periodic test whose arguments vary with time" if node.op is Op.CALL else f"`{node.op}`"
            raise NoMethodError(
                f"the probability of `{event.name}` uses {what}, which a model file cannot hold",
                _READ_IT,
            )
        texts[node] = text
    return texts[expr]
