"""A block as an Open-PSA fault tree."""

from __future__ import annotations

import re
from xml.sax.saxutils import escape

from relang.basics.text import printable
from relang.blocks.block import Block
from relang.blocks.unit import Unit
from relang.blocks.walks import check_identity, namer, paths
from relang.engine.event_laws import OfTime, Phased
from relang.engine.laws import Static
from relang.engine.ties import find_ties
from relang.errors import RelangError
from relang.expressions.functions import TIME, traced
from relang.expressions.graph import Expr, needed, rewrite, walk
from relang.formats.openpsa.stochastic import OPERATIONS, LawAt
from relang.lifetimes.weibull import Weibull, Weibull3

_TAGS = {op: tag for tag, (op, _) in OPERATIONS.items()}
_MISSION_TIME = "<system-mission-time/>"
_LONGEST = 1_000_000


def openpsa_text(block: Block) -> str:
    check_identity([block])
    untied, ties = find_ties(block.up_expr, namer([block]))
    root = rewrite([block.up_expr if ties else untied], _without_networks)[0]
    owners = {vars(inner).get("up_expr"): (inner, path) for inner, path in paths([block]).items()}
    order = walk([root := root if root.args else Expr("and", (root,))])[0]
    names: dict[Expr, str] = {}
    taken: set[str] = set()
    for node in reversed(order):
        wanted = block.name if node is root and block.name else owners[node][1] if node in owners else "gate"
        names[node] = _identifier(wanted, taken)
    gates, data = [], []
    for node in reversed(order):
        label = (owners[node][0].label or "").strip() if node in owners else ""
        head = f'name="{names[node]}">' + (f"<label>{escape(printable(label))}</label>" if label else "")
        if node.op == "unit":
            data.append(
                f"    <define-basic-event {head}{_law(node.data, _MISSION_TIME, names[node])}</define-basic-event>"
            )
        elif node.op == "const":
            occurs = "false" if node.data else "true"
            data.append(f'    <define-house-event {head}<constant value="{occurs}"/></define-house-event>')
        elif node.op in ("and", "or", "atleast", "not"):
            gates += _gate(node, head, names, taken)
        else:
            raise RelangError(
                f"{namer([block])(node)} is a chain, a legion or a dependent group, which a fault tree cannot hold",
                "replace it by a unit with its MTBF and MTTR",
            )
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<opsa-mef>", f'  <define-fault-tree name="{names[root]}-tree">']
    return "\n".join(
        [*lines, *gates, "  </define-fault-tree>", "  <model-data>", *data, "  </model-data>", "</opsa-mef>", ""]
    )


def _without_networks(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
    """A network is monotone, so it is up if it is up without a link, or has the link and is up with it."""
    if node.op != "connected":
        return None
    diagram, nodes = node.data.diagram, [Expr("const", (), False), Expr("const", (), True)]
    if diagram.size > 200_000:
        raise RelangError("this network is too large to write as a fault tree")
    for variable, some in diagram.levels():
        for high, low in zip(diagram.high[some].tolist(), diagram.low[some].tolist(), strict=True):
            with_link = args[variable] if high == 1 else Expr("and", (args[variable], nodes[high]))
            nodes.append(nodes[low] if high == low else Expr("or", (with_link, nodes[low])) if low else with_link)
    return nodes[diagram.root]  # type: ignore[no-any-return]


def _identifier(wanted: str, taken: set[str]) -> str:
    name = stem = re.sub(r"(?:[^A-Za-z0-9_]|(?<![A-Za-z0-9_])-)+", "-", wanted).strip("-") or "event"
    if not re.match("[A-Za-z_]", stem):
        name = stem = "e" + stem
    while name.lower() in taken:
        name = f"{stem}-{len(taken)}" if name == stem else name + "x"
    taken.add(name.lower())
    return name


def _gate(node: Expr, head: str, names: dict[Expr, str], taken: set[str]) -> list[str]:
    kinds = {"unit": "basic-event", "const": "house-event"}
    references: dict[str, None] = {}
    aliases = []
    for arg in node.args:
        reference = f'<{kinds.get(arg.op, "gate")} name="{names[arg]}"/>'
        if reference in references and node.op == "atleast":  # a second vote needs a name of its own
            alias = _identifier(names[arg], taken)
            aliases.append(f'    <define-gate name="{alias}">{reference}</define-gate>')
            reference = f'<gate name="{alias}"/>'
        references[reference] = None
    tag = {"and": "or", "or": "and"}.get(node.op, node.op)
    formula = "".join(references)
    if tag == "not" or len(references) > 1:
        votes = f' min="{len(node.args) - needed(node) + 1}"' if tag == "atleast" else ""
        formula = f"<{tag}{votes}>{formula}</{tag}>"
    return [f"    <define-gate {head}{formula}</define-gate>", *aliases]


def _number(value: float) -> str:
    return f'<float value="{float(value)!r}"/>'


def _law(unit: Unit, time: str, name: str) -> str:
    def law(tag: str, *args: float) -> str:
        return f"<{tag}>{''.join(map(_number, args))}{time}</{tag}>"

    if isinstance(unit.law, Static):
        return _number(unit.law.down)
    if isinstance(unit.law, Phased):
        return law("periodic-test", *unit.law.plan)
    if isinstance(unit.law, OfTime) and (formula := traced(unit.law.function, [TIME])):
        return _expression(formula, name)
    life = getattr(unit.life, "fitted", unit.life)
    rate, mending = life.constant_rate() if life else None, unit.repair.constant_rate() if unit.repair else 0.0
    if rate is not None and mending is not None:
        if unit.test_interval:
            first = unit.test_interval if unit.first_test is None else unit.first_test
            return law("periodic-test", rate, *[mending] * bool(unit.repair), unit.test_interval, first)
        if not unit.initial_q and not (rate and mending):
            return law("exponential", rate)
        return law("GLM", unit.initial_q, rate, mending)
    if isinstance(life, Weibull | Weibull3) and not unit.law.recovers:
        return law("Weibull", life.scale, life.shape, getattr(life, "location", 0.0))
    return _no_law(unit, name)


def _no_law(unit: Unit, name: str) -> str:
    raise RelangError(
        f"Open-PSA has no law for {name}, a {unit!r}",
        "it has fixed probabilities, constant rates with repair or tests, and unrepaired Weibull lives",
    )


def _expression(expr: Expr, name: str) -> str:
    texts: dict[Expr, str] = {}
    for node in walk([expr])[0]:
        args = "".join(texts[arg] for arg in node.args)
        if node.op in ("const", "var"):
            texts[node] = _number(node.data) if node.op == "const" else _MISSION_TIME
        elif isinstance(node.data, LawAt):
            texts[node] = _law(node.data.event, args, name)
        elif node.op in _TAGS and len(args) < _LONGEST:
            single = len(node.args) == 1 and OPERATIONS[_TAGS[node.op]][1] is None
            texts[node] = args if single else f"<{_TAGS[node.op]}>{args}</{_TAGS[node.op]}>"
        else:
            raise RelangError(f"the probability of {name} cannot be written in Open-PSA", f"it uses `{node.op}`")
    return texts[expr]
