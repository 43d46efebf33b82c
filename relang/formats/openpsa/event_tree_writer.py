"""An event tree in Open-PSA, with the fault trees of its conditions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from relang.basics.accuracy import warn
from relang.basics.dimensions import HOURS_IN
from relang.basics.traced import Traced
from relang.blocks.components.basic_events import House
from relang.blocks.core.block import Block
from relang.blocks.structures.event_trees import EventTree, Fork, Initiator, Path, steps_from
from relang.blocks.structures.gates import Inverted
from relang.errors import listing
from relang.formats.openpsa.law_writer import number_text
from relang.formats.openpsa.renaming import warn_of_new_names
from relang.formats.openpsa.writer import document_text, label_text, name_parameters, written_logic, xml_name

_DEEPEST = 30  # forks inside one another; XML parsers limit nesting
_ALWAYS = '<collect-formula><constant value="true"/></collect-formula>'


def event_tree_text(tree: EventTree) -> str:
    """Each initiator gets an event tree of its own. Sequences are common to all, and are defined in the first."""
    name_parameters()
    starts = {initiator: _guarded(initiator.start) for initiator in tree.initiators}
    steps = {initiator: steps_from(start) for initiator, start in starts.items()}
    forks = dict.fromkeys(fork for some, _ in steps.values() for fork in some)
    paths = [*starts.values(), *(path for fork in forks for path in fork.paths)]
    formulas, logic = _formulas([path.condition for path in paths if path.condition is not None])
    if formulas and any(path.weight != 1 for path in paths):
        warn("this tree collects both formulas and factors, as the standard allows", "SCRAM reads only one kind")
    initiators = _names(initiator.name for initiator in tree.initiators)
    sequences = _names(sequence for _, ends in steps.values() for sequence in ends)
    undefined = dict(sequences)
    lines: list[str] = []
    for initiator, (its_forks, ends) in steps.items():
        name = initiators[initiator.name]
        defined = [_definition("sequence", undefined.pop(end), end) for end in ends if end in undefined]
        body = _Branches(its_forks, formulas, sequences).lines(starts[initiator], defined)
        lines += _initiator(initiator, name)
        lines += [f'<define-event-tree name="{name}-events">', *_indented(body), "</define-event-tree>"]
    lines += _consequences(tree, initiators, sequences)
    return document_text([*_indented(lines), *logic])


def _consequences(tree: EventTree, initiators: Mapping[str, str], sequences: Mapping[str, str]) -> Iterator[str]:
    """The standard's consequence is one sequence after one initiator, so more than that make a group."""
    reached = {name: [key for key in keys if key in tree.terms] for name, keys in tree.consequences.items()}
    names = _names(name for name, keys in reached.items() if keys)
    if names:
        warn(f"the consequences are written as the standard has them: {listing(names)}", "SCRAM reads no consequence")
    taken = {name.lower() for name in names.values()}
    for original, name in names.items():
        keys = reached[original]
        members = [name] if len(keys) == 1 else [xml_name(f"{name}-{start}-{end}", taken) for start, end in keys]
        for member, (start, end) in zip(members, keys, strict=True):
            parts = f'<initiating-event name="{initiators[start]}"/><sequence name="{sequences[end]}"/>'
            yield f'<define-consequence name="{member}">{parts}</define-consequence>'
        if len(keys) > 1:
            parts = "".join(f'<consequence name="{member}"/>' for member in members)
            yield f'<define-consequence-group name="{name}">{parts}</define-consequence-group>'


def _guarded(start: Path) -> Path:
    """Where paths meet, SCRAM overlooks one that collects nothing. So every path collects at least `true`."""
    paths = [path for fork in steps_from(start)[0] for path in fork.paths]
    has_both_kinds = len({path.condition is None for path in paths}) == 2
    if start.condition is not None or not has_both_kinds:
        return start
    always = House(True)
    always.name = "always"
    return Path(start.state, always, start.then, start.weight)


def _formulas(conditions: Sequence[Block]) -> tuple[dict[Block, str], list[str]]:
    """The formula of each condition, and the definitions that they need. A plain complement is written in place."""
    events = {one: one.members[0] if isinstance(one, Inverted) and not one.name else one for one in conditions}
    if not events:
        return {}, []
    distinct = list(dict.fromkeys(events.values()))
    logic = written_logic(distinct, "fault")
    references = dict(zip(distinct, logic.references, strict=True))
    formulas = {
        one: references[one] if event is one else f"<not>{references[event]}</not>" for one, event in events.items()
    }
    return formulas, logic.lines


def _names(wanted: Iterable[str]) -> dict[str, str]:
    """Those that are valid go first, so that they stay as they are."""
    distinct = list(dict.fromkeys(wanted))
    names = {name: name for name in distinct if xml_name(name, set()) == name}
    taken = {name.lower() for name in names}
    renamed = {name: xml_name(name, taken) for name in distinct if name not in names}
    warn_of_new_names(renamed, "Open-PSA")
    return names | renamed


def _definition(kind: str, name: str, original: str) -> str:
    if name == original:
        return f'<define-{kind} name="{name}"/>'
    return f'<define-{kind} name="{name}">{label_text(original)}</define-{kind}>'


def _initiator(initiator: Initiator, name: str) -> list[str]:
    """The standard has no element for a frequency. As an attribute it leaves the file valid for every tool."""
    inside = [label_text(initiator.name)] * (name != initiator.name)
    if isinstance(yearly := (initiator.frequency or 0.0) * HOURS_IN["yr"], Traced):  # an attribute holds no deviate
        inside.append(f"<frequency>{number_text(yearly)}</frequency>")
    elif initiator.frequency is not None:
        inside.append(f'<attributes><attribute name="frequency" value="{yearly:.15g}" type="years-1"/></attributes>')
    head = f'<define-initiating-event name="{name}" event-tree="{name}-events"'
    return [head + ">", *_indented(inside), "</define-initiating-event>"] if inside else [head + "/>"]


def _indented(lines: Iterable[str]) -> list[str]:
    return ["  " + line for line in lines]


class _Branches:
    """The inside of one event tree. `forks` has each after all that lead to it."""

    def __init__(self, forks: list[Fork], formulas: Mapping[Block, str], sequences: Mapping[str, str]) -> None:
        self._formulas, self._sequences = formulas, sequences
        depths = _depths(forks)
        uses = Counter(after for fork in forks for after in _forks_after(fork))
        taken: set[str] = set()
        self._events = _functional_events(forks, depths)
        self._named = {
            fork: xml_name(f"at-{fork.name}", taken) for fork in forks if uses[fork] > 1 or depths[fork] % _DEEPEST == 0
        }

    def lines(self, start: Path, sequences: list[str]) -> list[str]:
        events = {name: fork.name for fork, name in self._events.items()}
        lines = [*(_definition("functional-event", *names) for names in events.items()), *sequences]
        for fork, name in reversed(self._named.items()):
            lines += [f'<define-branch name="{name}">', *_indented(self._fork(fork)), "</define-branch>"]
        return [*lines, "<initial-state>", *_indented(self._path(start)), "</initial-state>"]

    def _fork(self, fork: Fork) -> list[str]:
        states: set[str] = set()
        lines: list[str] = []
        # Unless every path has a formula, a factor makes them exclude each other.
        is_mixed = any(path.condition for path in fork.paths) and any(path.weight != 1 for path in fork.paths)
        for path in fork.paths:
            body = [*[_ALWAYS] * (is_mixed and path.condition is None), *self._path(path)]
            lines += [f'<path state="{xml_name(path.state, states)}">', *_indented(body), "</path>"]
        return [f'<fork functional-event="{self._events[fork]}">', *_indented(lines), "</fork>"]

    def _path(self, path: Path) -> Iterator[str]:
        if path.condition is not None:
            yield f"<collect-formula>{self._formulas[path.condition]}</collect-formula>"
        if path.weight != 1:
            yield f'<collect-expression><float value="{float(path.weight)!r}"/></collect-expression>'
        if isinstance(path.then, str):
            yield f'<sequence name="{self._sequences[path.then]}"/>'
        elif path.then in self._named:
            yield f'<branch name="{self._named[path.then]}"/>'
        else:
            yield from self._fork(path.then)


def _forks_after(fork: Fork) -> list[Fork]:
    return [path.then for path in fork.paths if isinstance(path.then, Fork)]


def _depths(forks: list[Fork]) -> dict[Fork, int]:
    """The number of forks on the longest way to each, itself included."""
    depths = dict.fromkeys(forks, 1)
    for fork in forks:
        for after in _forks_after(fork):
            depths[after] = max(depths[after], depths[fork] + 1)
    return depths


def _functional_events(forks: list[Fork], depths: Mapping[Fork, int]) -> dict[Fork, str]:
    """In an order that every path keeps, asking none twice. If the names allow none, each depth has its own events."""
    order: TopologicalSorter[str] = TopologicalSorter({fork.name: () for fork in forks})
    for fork in forks:
        for after in _forks_after(fork):
            order.add(after.name, fork.name)
    try:
        ranks = {name: rank for rank, name in enumerate(order.static_order())}
        columns = {fork: (ranks[fork.name], fork.name) for fork in forks}
    except CycleError:
        columns = {fork: (depths[fork], fork.name) for fork in forks}
    taken: set[str] = set()
    names = {column: xml_name(column[1], taken) for column in sorted(set(columns.values()))}
    return {fork: names[columns[fork]] for fork in sorted(forks, key=columns.__getitem__)}
