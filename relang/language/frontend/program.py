"""A model's definitions, the graph of what each uses, and its queries."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, assert_never

from relang.basics import hints
from relang.basics.caching import cached_property
from relang.basics.files import read_text
from relang.basics.memory import collect_young
from relang.basics.pickling import innermost_first
from relang.errors import LimitError, RelangError, Source
from relang.language.frontend import syntax as s
from relang.language.frontend.parser import parse
from relang.language.frontend.resolver import Uses, defined_twice, own_names
from relang.language.frontend.vocabulary import CONSTANTS, READS_UNITS, UNIT_SIZES
from relang.limits import DEEPEST_IMPORT

if TYPE_CHECKING:
    import networkx as nx


class Program:
    def __init__(self, builtins: Collection[str]) -> None:
        self.builtins = builtins  # their names, in lower case
        self.definitions: dict[str, s.Defining] = {}
        self.uses: dict[str, Uses] = {}
        self.modules: dict[str, Program] = {}
        self.queries: list[s.Asking] = []
        self.query_uses: list[Uses] = []
        self.errors: list[RelangError] = []
        self._import_failed = False  # which leaves its names undefined, and that is not worth saying
        self._imported: set[Path] = set()
        self._dependents: dict[tuple[frozenset[str], frozenset[str]], frozenset[str]] = {}

    def __getstate__(self) -> tuple[list[s.Node], dict[str, Any]]:
        """The nodes go first, innermost first, so that pickle need not recurse through a deep expression."""
        return innermost_first([*self.definitions.values(), *self.queries], s.children, set()), vars(self)

    def __setstate__(self, state: tuple[list[s.Node], dict[str, Any]]) -> None:
        vars(self).update(state[-1])

    def extended(self, statements: Iterable[s.Statement], *, replacing: bool = False) -> tuple[Program, frozenset[str]]:
        """A program with these statements added, and the names they define. Its queries are theirs alone."""
        other = Program(self.builtins)
        vars(other).update(vars(self))
        vars(other).pop("_class_members", None)
        statements = list(statements)
        if not all(isinstance(statement, s.Asking) for statement in statements):
            vars(other).pop("graph", None)
        other.definitions, other.uses, other.modules = dict(self.definitions), dict(self.uses), dict(self.modules)
        other.queries, other.query_uses, other.errors, other._dependents = [], [], [], {}
        other._imported, other._import_failed = set(), False
        defined: set[str] = set()
        other._add(statements, defined, replacing, ())
        return other, frozenset(defined)

    def _add(
        self, statements: Iterable[s.Statement], defined: set[str], replacing: bool, importers: tuple[Path, ...]
    ) -> None:
        for statement in statements:
            match statement:
                case s.Definition() | s.Class():
                    self._define(statement, defined, replacing)
                case s.Query() | s.Assertion():
                    if not importers:
                        self.queries.append(statement)
                        self.query_uses.append(uses := Uses(statement))
                        self.errors += uses.errors
                case s.Import() | s.ImportAs():
                    try:
                        self._import(statement, defined, importers)
                    except RelangError as error:
                        error.span = error.span or statement.span
                        self.errors.append(error)
                        self._import_failed = True
                case _:
                    assert_never(statement)

    def _define(self, statement: s.Defining, defined: set[str], replacing: bool) -> None:
        name = statement.name
        if name in defined and not replacing:
            self.errors.append(defined_twice(name, self.definitions[name], statement))
            return
        if name in ("true", "false"):
            self.errors.append(RelangError(f"`{name}` cannot be defined anew", "choose another name", statement.span))
            return
        collect_young()
        defined.add(name)
        self.definitions[name] = statement
        self.uses[name] = Uses(statement)
        self.errors += self.uses[name].errors

    def _import(self, statement: s.Import | s.ImportAs, defined: set[str], importers: tuple[Path, ...]) -> None:
        path = beside(statement.span.source, statement.path)
        source = Source(str(path), read_text(path))
        importers = (*importers, Path(statement.span.source.name).resolve())
        if len(importers) > DEEPEST_IMPORT:
            raise LimitError(f"imports are nested more than {DEEPEST_IMPORT} deep", "import the files side by side")
        if path.resolve() in importers:
            raise RelangError(
                f"{statement.path} imports itself, by way of this file", "move the common part to a third file"
            )
        if isinstance(statement, s.ImportAs):
            module = self.modules[statement.name] = Program(self.builtins)
            module._add(parse(source), set(), False, importers)
            self.errors += module.faults()
            self._import_failed |= module._import_failed
            self._define(statement, defined, False)
        elif path.resolve() not in self._imported:
            self._imported.add(path.resolve())
            self._add(parse(source), defined, False, importers)

    @property
    def names_a_unit(self) -> bool:
        return any(module.names_a_unit for module in self.modules.values()) or any(
            uses.names_a_unit or any(self._is_unit(name, uses) for name in uses.free)
            for uses in [*self.uses.values(), *self.query_uses]
        )

    def _is_unit(self, name: str, uses: Uses) -> bool:
        brings_units = name in UNIT_SIZES or name.lower() in READS_UNITS
        return brings_units and name not in self.definitions and (name != "min" or uses.minute)

    def needs(self, uses: Uses) -> list[str]:
        return [name for name in (*uses.free, *uses.maybe) if name in self.definitions]

    @cached_property
    def graph(self) -> nx.DiGraph[str]:
        """An edge runs from each definition to each that it uses."""
        import networkx as nx

        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self.definitions)
        graph.add_edges_from((name, used) for name, uses in self.uses.items() for used in self.needs(uses))
        return graph

    def dependents(self, names: frozenset[str], fixed: frozenset[str] = frozenset()) -> frozenset[str]:
        """These names and all that depend on them, but not by way of those whose values are `fixed`."""
        if (names, fixed) not in self._dependents:
            found, pending = set(names), [name for name in names if name in self.graph]
            while pending:
                users = set(self.graph.predecessors(pending.pop())) - found - fixed
                found |= users
                pending += users
            self._dependents[names, fixed] = frozenset(found)
        return self._dependents[names, fixed]

    def faults(self) -> list[RelangError]:
        """Every error that shows without evaluating anything."""
        unknown = [
            self.unknown(name) for uses in [*self.uses.values(), *self.query_uses] for name in self.missing(uses)
        ]
        return [*self.errors, *(unknown if not self._import_failed else []), *self.cycles()]

    @cached_property
    def _class_members(self) -> set[str]:
        classes = [node for node in self.definitions.values() if isinstance(node, s.Class)]
        own = {name for node in classes for name in own_names(node)}
        return own.union(*(module._class_members for module in self.modules.values()))

    def missing(self, uses: Uses) -> list[s.Name]:
        return [
            node
            for name, node in uses.free.items()
            if not (name in self.definitions or name in UNIT_SIZES or name in CONSTANTS)
            and name.lower() not in self.builtins
            and not (uses.in_class and name in self._class_members)  # it may be inherited, or left to a subclass
        ]

    def unknown(self, name: s.Name, visible: Iterable[str] = ()) -> RelangError:
        hint = hints.for_name(name.name, [*self.builtins, *CONSTANTS], [*list(self.definitions)[:5000], *visible])
        return RelangError(f"`{name.name}` is not defined", hint or f"define it: {name.name} = ...", name.span)

    def cycles(self) -> list[RelangError]:
        """Among values only: functions may call each other, and their faults show when they run."""
        values = {
            name: place
            for place, (name, node) in enumerate(self.definitions.items())
            if isinstance(node, s.Definition) and node.parameters is None
        }
        uses = [(name, used) for name in values for used in self.uses[name].free if used in values]
        if all(values[used] < values[name] for name, used in uses):
            return []  # the usual case, which is then spared the import
        import networkx as nx

        graph, errors = nx.DiGraph(uses), []
        for tangle in nx.strongly_connected_components(graph):
            first = max(tangle, key=values.__getitem__)
            if len(tangle) > 1 or graph.has_edge(first, first):
                errors.append(
                    cycle_error(
                        [edge[0] for edge in nx.find_cycle(graph.subgraph(tangle), first)], self.definitions[first]
                    )
                )
        return errors


def cycle_error(names: list[str], definition: s.Node) -> RelangError:
    route = " -> ".join([*names[:12], *["..."] * (len(names) > 12), names[0]])
    return RelangError(
        f"`{names[0]}` is defined in terms of itself: {route}",
        "a name has one value, so give the new thing a new name",
        definition.span,
    )


def beside(source: Source, path: str) -> Path:
    """A path in a model is relative to the model's file."""
    folder = Path() if source.name.startswith("<") else Path(source.name).parent
    return folder / path.replace("\\", "/")
