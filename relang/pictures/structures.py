"""Block diagrams, left to right, and fault trees, top down."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from relang.basics.results import cell_text
from relang.basics.text import counted
from relang.blocks.structures.coupled import Coupled
from relang.blocks.structures.crews import Crewed
from relang.blocks.structures.gates import Group, GroupKind, Inverted
from relang.blocks.structures.mission import Mission
from relang.blocks.structures.outages import Buffered, Paused
from relang.blocks.structures.scheduled import Scheduled
from relang.blocks.structures.standby import Standby
from relang.blocks.structures.stock import Stocked
from relang.engine.dynamic.group_rules import RideThrough
from relang.lifetimes import Lifetime
from relang.lifetimes.fixed import Fixed
from relang.pictures.outline import Item
from relang.pictures.scene import DOWN, FAINT, GATE, UP, Scene, text_width

_GAP, _BOX_HEIGHT, _CAPTION, _PAD = 18, 42, 20, 9


class Piece(NamedTuple):
    """A piece of a diagram. Its wire enters and leaves at the height `axis`."""

    width: float
    height: float
    axis: float
    draw: Callable[[Scene, float, float], None]


def _times(item: Item) -> str:
    return f" × {item.copies:,}" if item.copies > 1 else ""


def _leaf(item: Item, fill: str = UP) -> Piece:
    name = (item.name or (item.block.kind if item.block else "")) + _times(item)
    width = max(text_width(name), text_width(item.detail, 10), 40) + 14

    def draw(scene: Scene, x: float, y: float) -> None:
        if item.copies > 1:
            scene.box(x + 4, y - 4, width, _BOX_HEIGHT, fill)
        scene.box(x, y, width, _BOX_HEIGHT, fill)
        scene.words(x + width / 2, y + (14 if item.detail else 21), name)
        scene.words(x + width / 2, y + 31, item.detail, 10, FAINT)

    return Piece(width, _BOX_HEIGHT, _BOX_HEIGHT / 2, draw)


def _in_a_row(pieces: list[Piece]) -> Piece:
    axis = max(piece.axis for piece in pieces)

    def draw(scene: Scene, x: float, y: float) -> None:
        for place, piece in enumerate(pieces):
            if place:
                scene.line((x - _GAP, y + axis), (x, y + axis))
            piece.draw(scene, x, y + axis - piece.axis)
            x += piece.width + _GAP

    height = axis + max(piece.height - piece.axis for piece in pieces)
    return Piece(sum(piece.width + _GAP for piece in pieces) - _GAP, height, axis, draw)


def _side_by_side(pieces: list[Piece]) -> Piece:
    width, height = max(piece.width for piece in pieces) + 2 * _GAP, sum(piece.height + 12 for piece in pieces) - 12
    first, last = pieces[0].axis, height - pieces[-1].height + pieces[-1].axis

    def draw(scene: Scene, x: float, y: float) -> None:
        for side in (x, x + width):
            scene.line((side, y + first), (side, y + last))
        for piece in pieces:
            left = x + (width - piece.width) / 2
            scene.line((x, y + piece.axis), (left, y + piece.axis))
            scene.line((left + piece.width, y + piece.axis), (x + width, y + piece.axis))
            piece.draw(scene, left, y)
            y += piece.height + 12

    return Piece(width, height, (first + last) / 2, draw)


def _framed(inner: Piece, caption: str) -> Piece:
    width = max(inner.width, text_width(caption, 11)) + 2 * _PAD
    axis, margin = inner.axis + _CAPTION + 4, (width - inner.width) / 2
    height = inner.height + _CAPTION + 4 + _PAD

    def draw(scene: Scene, x: float, y: float) -> None:
        scene.box(x, y, width, height, None, dashed=True)
        scene.words(x + width / 2, y + 11, caption, 11, FAINT)
        scene.line((x, y + axis), (x + margin, y + axis))
        scene.line((x + width - margin, y + axis), (x + width, y + axis))
        inner.draw(scene, x + margin, y + _CAPTION + 4)

    return Piece(width, height, axis, draw)


def _rule(item: Item) -> str:
    match item.block:
        case Crewed(crews=crews):
            return "1 crew" if crews == 1 else f"{crews} crews"
        case Stocked(spares=spares, lead_time=lead_time):
            return f"{counted(spares, 'spare')}, lead time {_time(lead_time)}"
        case Scheduled(renews=renews):
            return "overhauled" if renews else "scheduled"
        case Paused():
            return "pausing"
        case Buffered(rule=RideThrough(time=time)):
            return f"rides through {_time(time)}"
        case Mission():
            return "phase by phase"
        case None:
            return ""
        case Inverted():
            return "not"
        case Group() as group:
            return _group_rule(group, item.members)
    raise AssertionError("an outline opens no other block")


def _time(time: Lifetime) -> str:
    return cell_text(time.duration if isinstance(time, Fixed) else time)


def _couplings(group: Coupled) -> list[str]:
    words = [f"switching {cell_text(group.switching)}"] if group.switching else []
    words += [f"coverage {cell_text(group.coverage)}"] if group.coverage < 1 else []
    return words + ([f"load exponent {cell_text(group.load_exponent)}"] if group.load_exponent else [])


def _group_rule(group: Group, members: Sequence[Item]) -> str:
    size, folded = len(group.members), any(member.copies > 1 for member in members)
    if group.kind == GroupKind.SERIES:
        return f"all of {size:,}" if folded and len(members) == 1 else ""
    words = [f"{group.k} of {size:,}"] if folded or group.kind != GroupKind.PARALLEL else []
    if isinstance(group, Standby):
        if group.kind == GroupKind.STANDBY:
            words.append({0.0: "cold", 1.0: "hot"}.get(group.dormancy, "warm") + " standby")
        if group.switching:
            words.append(f"switching {cell_text(group.switching)}")
    return ", ".join(words + _couplings(group) if isinstance(group, Coupled) else words)


def _piece(item: Item) -> Piece:
    if not item.members:
        return _leaf(item)
    pieces = [_piece(member) for member in item.members]
    in_series = isinstance(item.block, Group) and item.block.kind == GroupKind.SERIES
    in_turn = isinstance(item.block, Scheduled | Mission)
    inner = _in_a_row(pieces) if in_series or in_turn or len(pieces) == 1 else _side_by_side(pieces)
    caption = ": ".join(filter(None, [(item.name + _times(item)).strip(), _rule(item)]))
    return _framed(inner, caption) if caption else inner


def block_diagram(scene: Scene, tree: Item) -> None:
    whole = _piece(tree)
    scene.line((-_GAP, whole.axis), (0, whole.axis))
    scene.line((whole.width, whole.axis), (whole.width + _GAP, whole.axis))
    scene.arrowhead(complex(0, whole.axis), complex(whole.width + _GAP + 6, whole.axis))
    whole.draw(scene, 0, 0)


def _gate_name(item: Item) -> str:
    block = item.block
    if isinstance(block, Scheduled):
        return "OR, overhauled" if block.renews else "OR"
    if not isinstance(block, Group) or isinstance(block, Coupled) or block.kind == GroupKind.STANDBY:
        return _rule(item).upper()
    failing = len(block.members) - block.k + 1
    return "OR" if failing == 1 else "AND" if block.k == 1 else f"≥ {failing} of {len(block.members)}"


def _branch(item: Item) -> Piece:
    """Here `axis` is the distance of the stem from the left."""
    if not item.members:
        leaf = _leaf(item, DOWN if item.block is None or not item.block.members else GATE)
        return leaf._replace(axis=leaf.width / 2)
    head = _leaf(item._replace(name=item.name or "gate", detail=_gate_name(item)), GATE)
    pieces = [_branch(member) for member in item.members]
    lefts = [sum(piece.width + 10 for piece in pieces[:place]) for place in range(len(pieces))]
    stem = (pieces[0].axis + lefts[-1] + pieces[-1].axis) / 2
    shift = max(head.width / 2 - stem, 0)

    def draw(scene: Scene, x: float, y: float) -> None:
        x, bus = x + shift, y + _BOX_HEIGHT + 16
        head.draw(scene, x + stem - head.width / 2, y)
        for left, piece in zip(lefts, pieces, strict=True):
            foot = x + left + piece.axis
            scene.line((x + stem, y + _BOX_HEIGHT), (x + stem, bus), (foot, bus), (foot, bus + 16))
            piece.draw(scene, x + left, bus + 16)

    return Piece(shift + max(lefts[-1] + pieces[-1].width, stem + head.width / 2), 0, shift + stem, draw)


def fault_tree_diagram(scene: Scene, tree: Item) -> None:
    _branch(tree).draw(scene, 0, 0)
