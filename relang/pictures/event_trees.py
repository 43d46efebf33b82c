"""An event tree as it is classically drawn: a column for each functional event, and a row for each path."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from relang.basics.accuracy import tracing, warn
from relang.basics.dimensions import HOURS_IN
from relang.basics.fallback import no_simulation
from relang.basics.text import format_number
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.event_trees import EventTree, Fork, Initiator, Path, steps_from
from relang.errors import RelangError
from relang.limits import DEEPEST_DRAWN_FORK, MOST_DRAWN_PATHS
from relang.pictures.picture import abridged, shortened
from relang.pictures.scene import FAINT, GATE, UP, Scene, text_width

_ROW, _LINE, _PAD = 24, 14, 7
_HEAD_SIZE, _STATE_SIZE, _END_SIZE = 11, 10, 12
_HEAD_LETTERS, _LONGEST_HEAD = 14, 42  # in one line, and in all
_ROWS_UNDER_ONE_HEAD = 30  # a taller tree has its heads at the foot too
_GOES_ON = "(more forks)"


@dataclass(eq=False)
class _Branch:
    """A path where it is drawn. A fork that several paths reach is drawn after each."""

    path: Path
    parent: _Branch | None
    row: int
    depth: int
    children: list[_Branch] = field(default_factory=list)
    column: _Column | None = None  # of the fork that it leaves

    @property
    def ending(self) -> str:
        return self.path.then if isinstance(self.path.then, str) else _GOES_ON


@dataclass(eq=False)
class _Column:
    head: str
    cells: list[str] = field(default_factory=list)
    label: str = ""
    left: float = 0.0
    width: float = 0.0

    @property
    def lines(self) -> list[str]:
        texts = dict.fromkeys([abridged(self.head, _LONGEST_HEAD), shortened(self.label, _LONGEST_HEAD)])
        return [line for text in texts for line in textwrap.wrap(text, _HEAD_LETTERS)]

    @property
    def middle(self) -> float:
        return self.left + self.width / 2


class _Figures(NamedTuple):
    """Given the initiator."""

    of_ends: list[float]
    of_sequences: dict[str, float]


def event_tree_diagram(tree: EventTree, t: float | None) -> Scene:
    scene = Scene(tree.initiators[0].name if len(tree.initiators) == 1 else "event trees")
    room, top = MOST_DRAWN_PATHS, 0.0
    drawn = []
    for initiator in tree.initiators:
        if room > 0:
            drawn.append((initiator, branches := _unfolded(initiator.start, room)))
            room -= len(_ends(branches))
    figures, caption = _figures(tree, drawn, t)
    for place, (initiator, branches) in enumerate(drawn):
        top = _draw(scene, top, initiator, branches, figures[place] if figures else None) + _ROW
    notices = [caption, _left_out(tree, [end for _, branches in drawn for end in _ends(branches)])]
    for notice in filter(None, notices):
        scene.words(0, top, notice, _HEAD_SIZE, FAINT, centred=False)
        top += _LINE + 4
    return scene


def _unfolded(start: Path, most_ends: int) -> list[_Branch]:
    """From the top to the foot, each before those that follow it."""
    branches: list[_Branch] = []
    pending: list[tuple[Path, _Branch | None]] = [(start, None)]
    row = 0
    while pending and row < most_ends:
        path, parent = pending.pop()
        branches.append(branch := _Branch(path, parent, row, parent.depth + 1 if parent else 0))
        if parent:
            parent.children.append(branch)
        if isinstance(path.then, Fork) and branch.depth < DEEPEST_DRAWN_FORK:
            pending += [(later, branch) for later in reversed(path.then.paths)]
        else:
            row += 1
    return branches


def _ends(branches: Sequence[_Branch]) -> list[_Branch]:
    return [branch for branch in branches if not branch.children]


def _left_out(tree: EventTree, ends: Sequence[_Branch]) -> str:
    whole = sum(isinstance(end.path.then, str) for end in ends)
    total = sum(_count_paths(initiator.start) for initiator in tree.initiators)
    if whole == total:
        return ""
    of_all = f"{total:,}" if total < 10**15 else "very many"
    message = f"only {whole} of its {of_all} paths are drawn to their ends"
    warn(f"this event tree is too large for one diagram: {message}", "sequences(tree) lists every outcome")
    return f"The tree is cut: {message}."


def _count_paths(start: Path) -> int:
    counts: dict[Fork | str, int] = {}
    for fork in reversed(steps_from(start)[0]):
        counts[fork] = sum(counts.get(path.then, 1) for path in fork.paths)
    return counts.get(start.then, 1)


def _figures(
    tree: EventTree, drawn: Sequence[tuple[Initiator, list[_Branch]]], t: float | None
) -> tuple[list[_Figures], str]:
    """For each initiator, or for none; and what must be said of them."""
    by_rows = EventTree([replace(initiator, start=_numbered(branches)) for initiator, branches in drawn])
    by_rows.mission_ends = tree.mission_ends  # a mission may lie beyond the cut
    instants = tree.instants(t)
    try:
        with no_simulation(), tracing() as trace:
            if t is None and (doomed := tree.doomed()):
                return [], f"No figures, since {doomed} never repaired. Give a time: diagram(tree, t = ...)."
            of_ends = dict(zip(by_rows.outcomes, by_rows.probabilities(t), strict=True))
            totals = dict(zip(tree.outcomes, tree.probabilities(t), strict=True))
    except RelangError as error:
        return [], f"No figures: {error.message}."
    trace.replay()
    figures = [
        _Figures(
            [of_ends[initiator.name, str(end.row)] for end in _ends(branches)],
            {sequence: total for (start, sequence), total in totals.items() if start == initiator.name},
        )
        for initiator, branches in drawn
    ]
    caption = "Probabilities are given the initiator"
    if any(block.changes_with_time for block in blocks_under(tree.conditions())):
        caption += f", {_when({initiator.name: instants[initiator.name] for initiator, _ in drawn})}"
    return figures, caption + (", and are approximate." if trace.accuracy == "approximate" else ".")


def _when(instants: dict[str, float | None]) -> str:
    times = {name: "in the long run" if t is None else f"at t = {format_number(t)} h" for name, t in instants.items()}
    if len(set(times.values())) == 1:
        return next(iter(times.values()))
    return ", ".join(f"{when} for {name}" for name, when in times.items())


def _numbered(branches: Sequence[_Branch]) -> Path:
    """The tree as it is drawn, with each end a sequence of its own, which is named by its row."""
    paths: dict[_Branch, Path] = {}
    for branch in reversed(branches):
        then = Fork("", tuple(paths[child] for child in branch.children)) if branch.children else str(branch.row)
        paths[branch] = replace(branch.path, then=then)
    return paths[branches[0]]


def _column_for(fork: Fork | str) -> _Column:
    assert isinstance(fork, Fork)
    return _Column(fork.name or str(fork.paths[-1].condition or ""), label=fork.label or "")


def _columns(branches: Sequence[_Branch]) -> list[_Column]:
    """Forks of one name share a column wherever their order allows. The longest paths set that order."""
    columns: list[_Column] = []
    for end in sorted(_ends(branches), key=lambda branch: -branch.depth):
        lineage = [end]
        while lineage[-1].parent:
            lineage.append(lineage[-1].parent)
        place = 0
        for branch in reversed(lineage[1:]):
            if (column := branch.children[0].column) is None:
                new = _column_for(branch.path.then)
                column = next((one for one in columns[place:] if (one.head, one.label) == (new.head, new.label)), new)
                if column is new:
                    columns.insert(place, new)
                for child in branch.children:
                    child.column = column
                    column.cells.append(abridged(child.path.state))
            place = columns.index(column) + 1
    return columns


def _number(value: float) -> str:
    return f"{value:.3e}" if value else "0"


def _results(initiator: Initiator, ends: Sequence[_Branch], figures: _Figures | None) -> list[_Column]:
    """The columns on the right. Under the ends come the totals of the sequences that stand at several."""
    names = [abridged(end.ending, 40) for end in ends]
    if figures is None:
        return [_Column("sequence", names)]
    counts = Counter(end.path.then for end in ends)
    repeated = [name for name in figures.of_sequences if counts[name] > 1]
    chances = [*figures.of_ends, *(figures.of_sequences[name] for name in repeated)]
    columns = [
        _Column("sequence", names + [f"{abridged(name, 40)}, in all" for name in repeated]),
        _Column("probability", list(map(_number, chances))),
    ]
    if initiator.frequency is not None:
        yearly = initiator.frequency * HOURS_IN["yr"]
        columns.append(_Column("frequency (/yr)", [_number(yearly * chance) for chance in chances]))
    return columns


def _draw(scene: Scene, top: float, initiator: Initiator, branches: list[_Branch], figures: _Figures | None) -> float:
    """Gives the height of its foot."""
    ends = _ends(branches)
    yearly = "" if initiator.frequency is None else f"{initiator.frequency * HOURS_IN['yr']:.4g} /yr"
    first, events, results = _Column(initiator.name, [yearly]), _columns(branches), _results(initiator, ends, figures)
    columns, left = [first, *events, *results], 0.0
    for column in columns:
        size = _END_SIZE if column in results else _STATE_SIZE
        widths = [text_width(line, _HEAD_SIZE) for line in column.lines] + [text_width(c, size) for c in column.cells]
        column.left, column.width = left, max(30, *widths) + 2 * _PAD
        left += column.width
    body = _draw_heads(scene, top, columns, results)
    rows = len(results[0].cells)
    heights = [body + (row + 1) * _ROW + (row >= len(ends)) * _PAD for row in range(rows)]
    foot = heights[len(ends) - 1] + _ROW / 2
    for column in events[::2]:
        scene.shade(column.left, body, column.width, foot - body)
    scene.words(first.middle, heights[0] - 8, yearly, _STATE_SIZE, FAINT)
    for branch in branches:
        _draw_branch(scene, branch, heights, results[0].left)
    if rows > len(ends):
        scene.line((results[0].left, foot + _PAD / 2), (left, foot + _PAD / 2))
    for column in results:
        for cell, y in zip(column.cells, heights, strict=True):
            scene.words(column.left + _PAD, y, cell, _END_SIZE, centred=False)
    foot = heights[-1] + _ROW / 2
    return _draw_heads(scene, foot, columns, results) if rows > _ROWS_UNDER_ONE_HEAD else foot


def _draw_heads(scene: Scene, top: float, columns: Sequence[_Column], results: Sequence[_Column]) -> float:
    height = max(len(column.lines) for column in columns) * _LINE + 2 * _PAD
    for column in columns:
        scene.box(column.left, top, column.width, height, GATE if column in results else UP)
        for place, line in enumerate(column.lines):
            y = top + height / 2 + (place - (len(column.lines) - 1) / 2) * _LINE
            scene.words(column.middle, y, line, _HEAD_SIZE)
    return top + height


def _draw_branch(scene: Scene, branch: _Branch, heights: Sequence[float], right: float) -> None:
    """The first path of a fork goes straight on, and the others drop to their rows."""
    y, following = heights[branch.row], branch.children[0].column if branch.children else None
    end = following.left if following else right
    if branch.parent is None or branch.column is None:
        scene.line((0, y), (end, y))
        return
    x = branch.column.left
    scene.line((x, heights[branch.parent.row]), (x, y), (end, y))
    scene.words(branch.column.middle, y - 8, abridged(branch.path.state), _STATE_SIZE, FAINT)
