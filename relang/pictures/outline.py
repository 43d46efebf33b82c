"""A block as the tree that is drawn: copies are folded, and what would not fit is left as a single box."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable
from itertools import groupby
from typing import NamedTuple

from relang.basics.results import cell_text
from relang.blocks.components.channel import Channel
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.coupled import Coupled
from relang.blocks.structures.crews import Crewed
from relang.blocks.structures.dependent import Dependent
from relang.blocks.structures.gates import Group, Inverted
from relang.blocks.structures.mission import Mission, Phase
from relang.blocks.structures.outages import Buffered, Paused
from relang.blocks.structures.scheduled import Calendar, Scheduled
from relang.blocks.structures.standby import Standby
from relang.blocks.structures.stock import Stocked
from relang.pictures.picture import shortened

_MOST_BOXES, _MOST_MEMBERS, _DEEPEST = 80, 16, 12
_OPENED = Group | Inverted | Crewed | Stocked | Paused | Buffered | Scheduled


class Item(NamedTuple):
    block: Block | None  # None stands for members that are left out or, if it has members, for a phase
    name: str
    detail: str
    copies: int = 1
    members: tuple[Item, ...] = ()


def _own_name(block: Block) -> str:
    name = block.label or block.name or (block.scope is not None and block.scope.name) or block.copy_of or ""
    return shortened(name, 30)


def _detail(block: Block) -> str:
    if isinstance(block, Calendar):
        law = block.law
        first = f", from {cell_text(law.first)}" * (law.first != law.every)
        return f"stop of {cell_text(law.duration)} every {cell_text(law.every)}{first}"
    if isinstance(block, Scheduled):
        return block.kind
    if isinstance(block, Unit | Channel):
        settings = {name: value for name, value in block.settings().items() if not callable(value)}
        words = [
            cell_text(value) if name == "life" else f"{name} {cell_text(value)}" for name, value in settings.items()
        ]
        return shortened(", ".join(words[:2]), 40)
    return block.kind.replace("_", " ") + (f" of {len(block.members)}" if len(block.members) > 1 else "")


def _caption(phase: Phase) -> str:
    words = [f"{cell_text(phase.duration)} h" if phase.duration else "on demand"]
    if phase.stress not in (1, {}):
        words.append("some under stress" if isinstance(phase.stress, dict) else f"stress {cell_text(phase.stress)}")
    return (f"{shortened(phase.label, 30)}: " if phase.label else "") + ", ".join(words)


def _settings(block: Block) -> Hashable:
    """What sets it apart from another of its kind over like members."""
    if isinstance(block, Standby | Dependent):
        return block.rule
    if isinstance(block, Coupled):
        return block.k, block.switching, block.coverage, block.load_exponent
    if isinstance(block, Scheduled):
        return block.renews
    if isinstance(block, Stocked):
        return block.spares, block.lead_time.key()
    if isinstance(block, Group):
        return block.k
    return block.crews if isinstance(block, Crewed) else None


def outline(root: Block, opens_repeats: bool = True) -> Item:
    blocks = blocks_under([root])
    uses = Counter(member for block in blocks for member in block.members)
    forms: dict[Hashable, int] = {}
    form: dict[Block, int] = {}
    for block in blocks:
        own = block.law.key() if isinstance(block, Unit | Calendar) else id(vars(block).get("process"))
        name = id(block) if uses[block] > 1 else re.sub(r"\[\d+\]$", "", _own_name(block))
        form[block] = forms.setdefault(
            (block.kind, name, own, _settings(block), *map(form.get, block.members)), len(forms)
        )

    boxes = 0

    def item(block: Block, count: int, depth: int, opened: set[Block]) -> Item:
        nonlocal boxes
        name, members = _own_name(block), []
        repeated = block in opened and not opens_repeats
        if depth and boxes <= _MOST_BOXES and isinstance(block, _OPENED) and not repeated:
            opened.add(block)
            runs = [list(run) for _, run in groupby(block.members, form.get)]
            members = [item(run[0], len(run), depth - 1, opened) for run in runs[:_MOST_MEMBERS]]
            if rest := sum(map(len, runs[_MOST_MEMBERS:])):
                members.append(Item(None, f"{rest:,} more", ""))
        elif depth and boxes <= _MOST_BOXES and isinstance(block, Mission) and not repeated:
            opened.add(block)
            shown = block.phases[:_MOST_MEMBERS]
            members = [Item(None, _caption(one), "", 1, (item(one.block, 1, depth - 1, opened),)) for one in shown]
            if rest := len(block.phases) - len(shown):
                members.append(Item(None, f"{rest:,} more", ""))
        boxes += not members
        name = re.sub(r"\[\d+\]$", "", name) if count > 1 else name
        shared = "shared: " * (uses[block] > 1 and not members)
        return Item(block, name, shared + _detail(block), count, tuple(members))

    for depth in range(_DEEPEST, 0, -1):
        boxes = 0
        tree = item(root, 1, depth, set())
        if boxes <= _MOST_BOXES:
            break
    return tree
