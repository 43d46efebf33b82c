"""Event trees, written as forks or read from files, and what is asked of them."""

from __future__ import annotations

import os
from collections import ChainMap, Counter
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path as FilePath
from typing import Annotated, Any, TypeAlias

from relang.basics import checks
from relang.basics.arguments import OneOrMore
from relang.basics.dimensions import Mark, PowerOfTime, Rate, Time
from relang.basics.draws import AtTheMeans
from relang.basics.results import Table
from relang.blocks.core.block import Block
from relang.blocks.structures.event_trees import EventTree, Fork, Key, Path
from relang.blocks.structures.forks import initiator_of, name_in
from relang.errors import RelangError, choose_from
from relang.formats.openpsa.event_trees import read_event_tree
from relang.formats.openpsa.reader import FaultTree

_USAGE = 'write event_tree(0.1/yr, fork(b, up = "safe", down = "fire")), or event_tree("model.xml")'

Part: TypeAlias = Annotated[
    OneOrMore[float | Fork | Path | EventTree | str | FilePath], PowerOfTime(-1), Mark.FILE_OR_FREQUENCY
]


def event_tree(
    *parts: Part,
    initiator: str | None = None,
    frequency: Rate | None = None,
    alignment: str | None = None,
    phase: str | None = None,
    consequences: Sequence[Sequence[str]] = (),
) -> EventTree:
    """What follows an initiating event: give its frequency, if that is known, and the first `fork`.

    `initiator` names the event. Given the files of an Open-PSA model in place of a fork, it reads their event trees,
    for every initiator or for the one named. Given several event trees, it joins them into one.
    If the files have an `alignment`, results are the mean over its phases by time, or those in one `phase`.
    `consequences` names sets of sequences, with a row [consequence, initiator, sequence] for each member.

    Example: sequences(event_tree(0.1/yr, fork(unit(q = 0.02), up = "safe", down = "fire"), initiator = "leak"))
    """
    given = checks.flatten(parts)
    if given and isinstance(given[0], Real) and not isinstance(given[0], bool):
        if frequency is not None:
            raise RelangError("the frequency is given twice", "keep one", argument="frequency")
        frequency = given.pop(0)
    if frequency is not None:
        frequency = checks.non_negative("frequency", frequency)
    if initiator is not None:
        initiator = name_in("initiator", initiator)
    are_files = bool(given) and all(isinstance(part, str | os.PathLike) for part in given)
    choices = {
        key: name_in(key, name) for key, name in [("alignment", alignment), ("phase", phase)] if name is not None
    }
    if choices and not are_files:
        hint = "give it where the files are read, or start the tree with a fork of the phases"
        raise RelangError(f"`{min(choices)}` chooses among the phases of an Open-PSA file", hint, argument=min(choices))
    if len(given) == 1 and isinstance(given[0], Fork | Path):
        tree = EventTree([initiator_of(initiator or "initiator", frequency, given[0])])
        return _with_consequences(tree, consequences)
    if are_files:
        tree = read_event_tree(*given, initiator=initiator, **choices)
    elif given and all(isinstance(part, EventTree) for part in given):
        tree = _joined(given, initiator)
    else:
        found = f", not {' and '.join(map(checks.describe, given[:3]))}" if given else ""
        raise RelangError(f"event_tree needs one fork after its frequency, or files, or trees{found}", _USAGE)
    return _with_consequences(tree if frequency is None else _at_frequency(tree, frequency), consequences)


def _with_consequences(tree: EventTree, rows: Sequence[Sequence[str]]) -> EventTree:
    if isinstance(rows, list | tuple) and not rows:
        return tree
    named = tree.following(tree.initiators)
    for row in rows if isinstance(rows, list | tuple) else [rows]:
        if not isinstance(row, list | tuple) or len(row) != 3:
            hint = 'write consequences = [["release", "leak", "fire"]]'
            raise checks.wrong("consequences", "rows of a consequence, an initiator and a sequence", row, hint)
        name, initiator, sequence = (name_in("consequences", cell) for cell in row)
        if (key := (tree.initiator(initiator).name, sequence)) not in tree.terms:
            hint = choose_from(sequence, [end for start, end in tree.terms if start == initiator])
            raise RelangError(f"`{initiator}` leads to no sequence `{sequence}`", hint, argument="consequences")
        named.consequences[name] = tuple(dict.fromkeys([*named.consequences.get(name, ()), key]))
    return named


def _joined(trees: Sequence[EventTree], chosen: str | None) -> EventTree:
    initiators = [initiator for tree in trees for initiator in tree.initiators]
    name, count = Counter(initiator.name for initiator in initiators).most_common(1)[0]
    if count > 1:
        raise RelangError(
            f"{count} of these trees have an initiator called `{name}`", 'give each its own, with initiator = "..."'
        )
    others: list[Any] = [tree.others for tree in trees]
    consequences: dict[str, tuple[Key, ...]] = {}
    for consequence, keys in (item for tree in trees for item in tree.consequences.items()):
        consequences[consequence] = tuple(dict.fromkeys([*consequences.get(consequence, ()), *keys]))
    joined = trees[0] if len(trees) == 1 else EventTree(initiators, ChainMap(*others), consequences)
    return joined if chosen is None else joined.following([joined.initiator(chosen)])


def _at_frequency(tree: EventTree, frequency: float) -> EventTree:
    if len(tree.initiators) > 1:
        raise RelangError(
            f"this tree has {len(tree.initiators)} initiators, and the frequency is that of one",
            f'choose it, as with initiator = "{tree.initiators[0].name}"',
        )
    return tree.following([replace(tree.initiators[0], frequency=frequency)])


def sequences(tree: EventTree, t: Time | None = None) -> Table:
    """Each outcome's `probability`, given its `initiator`, and its `frequency`; the most frequent come first.

    The initiator comes at the time t. Without one it finds each block in its long run, as `unavailability` does.

    Example: sequences(event_tree(0.1/yr, fork(unit(mtbf = 1 yr, mttr = 1 d), up = "safe", down = "fire")))
    """
    if not isinstance(tree, EventTree):
        hint = "start it with an initiator: event_tree(0.1/yr, fork(...))" if isinstance(tree, Fork) else _USAGE
        raise checks.wrong("tree", "an event tree", tree, hint)
    return tree.sequences(t)


def node_of(tree: Block | EventTree, name: str, initiator: str | None = None) -> Block:
    """A gate or event of a fault tree, or an outcome of an event tree, as a block that is down when it occurs.

    An outcome is taken given its `initiator`, which must be named if several lead to it.

    Example: unavailability(node_of(fault_tree("models/cooling.xml"), "no-power"), 1 yr)
    """
    if not isinstance(tree, FaultTree | EventTree):
        hint = "make one with fault_tree(...) or event_tree(...)"
        raise checks.wrong("tree", "a fault tree or an event tree", tree, hint)
    if isinstance(tree, EventTree):
        block = tree.node(name_in("name", name), None if initiator is None else name_in("initiator", initiator))
        block.at_the_means = tree.at_the_means and AtTheMeans()
        return block
    if initiator is not None:
        raise RelangError("a fault tree has no initiator", "read its file with event_tree(...)", argument="initiator")
    return tree.node(name_in("name", name))
