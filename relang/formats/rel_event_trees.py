"""An event tree as a model file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from textwrap import indent

from relang.basics.dimensions import HOURS_IN
from relang.basics.text import printable
from relang.basics.traced import Traced
from relang.blocks.core.block import Block
from relang.blocks.structures.event_trees import EventTree, Fork, Initiator, Path, steps_from
from relang.blocks.structures.gates import Inverted
from relang.formats.rel_text import (
    MISSION_TIME,
    definitions_of,
    identifier,
    input_lines,
    quoted,
    reserved,
    uncertain_text,
)

_USED = ("event_tree", "fork", "path", "sequences", "node_of", "tree", "house_event")
_PLAIN_STATES = (("up", "down"), ("success", "failure"))
_DEEPEST = 8  # forks written inside one another


def event_tree_rel_text(tree: EventTree, gates: Sequence[Block], keywords: Iterable[str], title: str) -> str:
    """The tree, which is called `tree`; then its named forks, its gates and its events; then the question.

    `gates` are written too, whether or not the tree uses them.
    """
    starts = [initiator.start for initiator in tree.initiators]
    forks = steps_from(Path("", None, Fork("", tuple(starts))))[0][1:]
    taken = reserved([*keywords, *_USED])
    conditions = [start.condition for start in starts] + [one for fork in forks for one in _conditions_written(fork)]
    used = [condition for condition in conditions if condition is not None]
    texts, logic, timed = definitions_of([*gates, *used], taken, used)
    writer = _Forks(forks, starts, texts, taken)
    trees = [writer.initiator(initiator) for initiator in tree.initiators]
    parts = [*trees, *_consequences(tree)]
    head = f"tree = {parts[0] if len(parts) == 1 else _spread('event_tree', [], parts)}"
    question = [*[MISSION_TIME] * timed, f"sequences(tree{', t = mission_time' * timed})"]
    return "\n".join(
        [f"# {printable(title)}", "", head, *writer.definitions[::-1], "", *logic, *input_lines(), "", *question, ""]
    )


def _consequences(tree: EventTree) -> list[str]:
    """The argument that names them, if there are any."""
    rows = [(name, *key) for name, keys in tree.consequences.items() for key in keys if key in tree.terms]
    lines = [f"    [{', '.join(map(quoted, row))}]" for row in rows]
    return ["consequences = [\n" + ",\n".join(lines) + "]"] if rows else []


def _barrier(fork: Fork) -> Block | None:
    """The block that a fork asks about, if it has just the two paths on which that works and fails."""
    if tuple(path.state.lower() for path in fork.paths) not in _PLAIN_STATES:
        return None
    up, down = fork.paths
    if not isinstance(up.condition, Inverted) or up.condition.name or up.weight != 1 or down.weight != 1:
        return None
    return down.condition if up.condition.members[0] is down.condition else None


def _conditions_written(fork: Fork) -> list[Block | None]:
    barrier = _barrier(fork)
    return [path.condition for path in fork.paths] if barrier is None else [barrier]


def _per_year(frequency: float) -> str:
    yearly = frequency * HOURS_IN["yr"]
    return f"({uncertain_text(yearly)})/yr" if isinstance(yearly, Traced) else f"{yearly:.15g}/yr"


def _spread(function: str, first: list[str], others: list[str]) -> str:
    """A call with each of its other arguments on a line of its own."""
    return f"{function}(" + ",\n".join([", ".join(first), *(indent(one, "    ") for one in others)]).lstrip(",") + ")"


class _Forks:
    """A fork is written in place, unless several paths lead to it or it would be nested too deeply."""

    def __init__(self, forks: list[Fork], starts: list[Path], conditions: Mapping[Block, str], taken: set[str]) -> None:
        self._conditions = conditions
        self._texts: dict[Fork, str] = {}
        self.definitions: list[str] = []
        uses = Counter(path.then for path in [*starts, *(path for fork in forks for path in fork.paths)])
        heights: dict[Fork | str, int] = {}
        for fork in reversed(forks):
            self._texts[fork] = text = self._fork(fork)
            heights[fork] = 1 + max(heights.get(path.then, 0) for path in fork.paths)
            if uses[fork] > 1 or heights[fork] == _DEEPEST:
                self._texts[fork], heights[fork] = identifier(f"at_{fork.name}", taken), 0
                self.definitions.append(f"{self._texts[fork]} = {text}")

    def initiator(self, initiator: Initiator) -> str:
        start = initiator.start
        is_bare = isinstance(start.then, Fork) and start.condition is None and start.weight == 1
        frequency = [] if initiator.frequency is None else [_per_year(initiator.frequency)]
        first = self._then(start) if is_bare else self._path(start)
        return _spread("event_tree", frequency, [first, f"initiator = {quoted(initiator.name)}"])

    def _fork(self, fork: Fork) -> str:
        if (barrier := _barrier(fork)) is not None:
            up, down = map(self._then, fork.paths)
            label = [f"label = {quoted(fork.name)}"] if fork.name.strip() else []
            return _spread("fork", [self._conditions[barrier], *label], [f"up = {up}", f"down = {down}"])
        return _spread("fork", [quoted(fork.name)], [self._path(path, len(fork.paths) == 1) for path in fork.paths])

    def _path(self, path: Path, is_alone: bool = True) -> str:
        always = [] if is_alone else ["when = house_event(true)"]
        when = always if path.condition is None else [f"when = {self._conditions[path.condition]}"]
        weight = [] if path.weight == 1 else [f"weight = {float(path.weight)!r}"]
        return f"path({', '.join([quoted(path.state), *when, *weight, f'then = {self._then(path)}'])})"

    def _then(self, path: Path) -> str:
        return quoted(path.then) if isinstance(path.then, str) else self._texts[path.then]
