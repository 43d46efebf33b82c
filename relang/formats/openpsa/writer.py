"""A block as an Open-PSA fault tree."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple
from xml.parsers import expat
from xml.sax.saxutils import escape

from relang.basics.text import printable
from relang.blocks.core.block import Block
from relang.blocks.core.naming import check_identity, namer, paths
from relang.blocks.core.node import BlockNode
from relang.engine.dynamic.dependent_groups import find_ties
from relang.engine.planned_stops import is_stop
from relang.errors import NoMethodError, RelangError
from relang.expressions.graph import GATES, Expr, at_least, const, needed, rewrite, walk
from relang.expressions.operations import Op
from relang.formats.openpsa.kept_inputs import name_inputs_by
from relang.formats.openpsa.law_writer import input_lines, law_text
from relang.formats.openpsa.renaming import label_with, split_label, warn_of_new_names
from relang.limits import MOST_WRITTEN_NODES

# A fault tree tells of failures, so each gate is written as its dual.
_FAILURE_TAGS = {Op.AND: "or", Op.OR: "and", Op.AT_LEAST: "atleast", Op.NOT: "not"}
_EVENT_TAGS = {Op.UNIT: "basic-event", Op.CONST: "house-event"}


class WrittenLogic(NamedTuple):
    lines: list[str]  # the fault tree and the data
    references: list[str]  # to the event that each block is down


def openpsa_text(block: Block) -> str:
    name_parameters()
    return document_text(written_logic([block]).lines)


def name_parameters() -> None:
    """They have a namespace of their own."""
    name_inputs_by(partial(xml_name, taken=set()))


def document_text(lines: Sequence[str]) -> str:
    return "\n".join(
        ['<?xml version="1.0" encoding="UTF-8"?>', "<opsa-mef>", *lines, *input_lines(), "</opsa-mef>", ""]
    )


def written_logic(blocks: Sequence[Block], title: str | None = None) -> WrittenLogic:
    """Without a title, the one block is a top gate, and gives its name to the fault tree."""
    roots, owners = _plain_logic(blocks)
    if title is None and not roots[0].args:
        roots = [Expr(Op.AND, (roots[0],))]
    order = walk(roots)[0][::-1]
    names, labels = _names_and_labels(blocks[0].name if title is None else None, order, owners)
    gates, data = [], []
    for node in order:
        head = f'name="{names[node]}">{label_text(labels[node])}'
        if node.op is Op.UNIT:
            data.append(f"    <define-basic-event {head}{law_text(node.data, names[node])}</define-basic-event>")
        elif node.op is Op.CONST:
            occurs = "false" if node.value else "true"
            data.append(f'    <define-house-event {head}<constant value="{occurs}"/></define-house-event>')
        elif node.op in _FAILURE_TAGS:
            gates.append(f"    <define-gate {head}{_formula(node, names)}</define-gate>")
        else:
            raise NoMethodError(
                f"{owners[node][1] if node in owners else namer(blocks)(node)} is a chain, a legion or a dependent "
                "group, which a fault tree cannot hold",
                "replace it by a unit with its MTBF and MTTR",
            )
    opening = f'  <define-fault-tree name="{title or names[roots[0]]}-tree">'
    fault_tree = [opening, *gates, "  </define-fault-tree>"] if gates else []
    references = [_reference(root, names) for root in roots]
    return WrittenLogic([*fault_tree, "  <model-data>", *data, "  </model-data>"], references)


def label_text(label: str | None) -> str:
    return f"<label>{escape(printable(label))}</label>" if label else ""


def _names_and_labels(
    top_name: str | None, order: list[Expr], owners: dict[Expr, tuple[BlockNode, str]]
) -> tuple[dict[Expr, str], dict[Expr, str]]:
    taken: set[str] = set()
    names, labels, renamed = {}, {}, {}
    for node in order:
        owner, path = owners.get(node, (None, "gate"))
        wanted, label = (
            (node is order[0] and top_name) or path,
            (owner.label or "").strip() if owner is not None else "",
        )
        original, rest = split_label(label)
        if original != wanted and _letters(original) == _letters(wanted) and xml_name(original, set()) == original:
            wanted, label = original, rest  # a model file could not hold this name
        names[node] = xml_name(wanted, taken)
        is_given = owner is not None and wanted in (owner.name, original)
        is_a_phrase = wanted == label and _letters(wanted) == _letters(names[node])
        if is_given and names[node] != wanted and not is_a_phrase:
            renamed[wanted], label = names[node], label_with(wanted, label)
        labels[node] = label
    warn_of_new_names(renamed, "Open-PSA")
    return names, labels


def _letters(name: str) -> str:
    """What every format keeps of a name."""
    return re.sub(r"[\W_]", "", name)


def _plain_logic(blocks: Sequence[Block]) -> tuple[list[Expr], dict[Expr, tuple[BlockNode, str]]]:
    """Their structure in gates that every tool reads alike, and the block and the name that each stands for."""
    check_identity(blocks)
    together = Expr(Op.AND, tuple(block.up_expr for block in blocks))
    if stop := next(filter(is_stop, walk([together])[0]), None):
        raise NoMethodError(
            f"{namer(blocks)(stop)} is a `scheduled` stop, which a fault tree cannot hold",
            "put a unit(q = duration/every) in series in its place, if no other stop or test is in step with it",
        )
    untied, ties = find_ties(together, namer(blocks))
    owners = {
        vars(inner)["up_expr"]: (inner, path) for inner, path in paths(blocks).items() if "up_expr" in vars(inner)
    }
    votes = _Votes()

    def plain(node: Expr, args: tuple[Expr, ...]) -> Expr:
        new = _without_networks(node, args) or votes.without_repeats(node.with_args(args))
        if node in owners:
            owners.setdefault(new, owners[node])
        return new

    return list(rewrite((together if ties else untied).args, plain)), owners


class _Votes:
    """SCRAM refuses an event that stands twice in a vote, and miscounts one that does so under another name."""

    def __init__(self) -> None:
        self._stands_for: dict[Expr, Expr] = {}

    def without_repeats(self, gate: Expr) -> Expr:
        """Gates are given from the leaves up."""
        if gate.op is Op.AT_LEAST and len(weights := self._weights(gate)) < len(gate.args):
            gate = _weighted_vote(needed(gate), weights)
        if gate.op in GATES and len(weights := self._weights(gate)) == 1:
            self._stands_for[gate] = next(iter(weights))
        return gate

    def _weights(self, gate: Expr) -> Counter[Expr]:
        return Counter(self._stands_for.get(arg, arg) for arg in gate.args)


def _weighted_vote(k: int, weights: Counter[Expr]) -> Expr:
    """Each repeated voter in turn is either up, and fewer votes are needed of the rest, or is not counted on."""
    singles = tuple(voter for voter, weight in weights.items() if weight == 1)
    reaching = [at_least(votes, singles) for votes in range(k + 1)]
    for voter, weight in weights.items():
        for votes in range(k, 0, -1) if weight > 1 else ():
            with_voter = _joined(Op.AND, voter, reaching[max(votes - weight, 0)])
            reaching[votes] = _joined(Op.OR, with_voter, reaching[votes])
    return reaching[k] if reaching[k].args else Expr(Op.AND, (reaching[k],))


def _joined(op: Op, a: Expr, b: Expr) -> Expr:
    for known, other in ((a, b), (b, a)):
        if known.op is Op.CONST:
            return other if known.value == (op is Op.AND) else known
    return Expr(op, (a, b))


def _without_networks(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
    """A network is monotone, so it is up if it is up without a link, or has the link and is up with it."""
    if node.op is not Op.CONNECTED:
        return None
    bdd, nodes = node.connectivity.bdd, [const(False), const(True)]
    if bdd.size > MOST_WRITTEN_NODES:
        raise RelangError("this network is too large to write as a fault tree")
    for variable, some in bdd.levels():
        for high, low in zip(bdd.high[some].tolist(), bdd.low[some].tolist(), strict=True):
            with_link = args[variable] if high == 1 else Expr(Op.AND, (args[variable], nodes[high]))
            nodes.append(nodes[low] if high == low else Expr(Op.OR, (with_link, nodes[low])) if low else with_link)
    return nodes[bdd.root]


def xml_name(wanted: str, taken: set[str]) -> str:
    letters = "".join(_in_a_name(character) for character in unicodedata.normalize("NFC", wanted))
    name = stem = re.sub("-+", "-", letters).strip("-") or "event"
    if not _is_xml_name(stem[0]):
        name = stem = "e" + stem
    while name.lower() in taken:
        name = f"{stem}-{len(taken)}" if name == stem else name + "x"
    taken.add(name.lower())
    return name


@cache
def _in_a_name(character: str) -> str:
    """Itself if a name may hold it, or else its plainer form (2 for ²), or else its number. Signs become hyphens."""
    if unicodedata.category(character)[0] not in "LMN" and character != "_":
        return "-"
    forms = [character, *(unicodedata.normalize(form, character) for form in ("NFKC", "NFKD"))]
    allowed = (form for form in [*forms, forms[-1][0]] if "." not in form and _is_xml_name("a" + form))
    return next(allowed, f"u{ord(character):x}")


def _is_xml_name(text: str) -> bool:
    try:
        expat.ParserCreate().Parse(f"<{text}/>", True)
    except expat.ExpatError:
        return False
    return " " not in text


def _reference(node: Expr, names: dict[Expr, str]) -> str:
    return f'<{_EVENT_TAGS.get(node.op, "gate")} name="{names[node]}"/>'


def _formula(node: Expr, names: dict[Expr, str]) -> str:
    references = [_reference(arg, names) for arg in dict.fromkeys(node.args)]
    tag = _FAILURE_TAGS[node.op]
    if tag != "not" and len(references) == 1:
        return references[0]
    votes = f' min="{len(node.args) - needed(node) + 1}"' if tag == "atleast" else ""
    return f"<{tag}{votes}>{''.join(references)}</{tag}>"
