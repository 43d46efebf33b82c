"""A model, from Python."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Bounded, tracing
from relang.basics.dimensions import Array
from relang.basics.draws import AtTheMeans, Uncertain
from relang.basics.files import holding_writes, read_text
from relang.basics.results import Record, Sweep
from relang.blocks.core.block import Block
from relang.blocks.structures.event_trees import EventTree, Fork
from relang.closed_forms.symbolic import Formula
from relang.display.answers import Answer
from relang.display.verdicts import Verification
from relang.errors import RelangError, Source, choose_from
from relang.language.frontend import syntax as s
from relang.language.library.provenance import rests_on_a_written_input
from relang.language.library.registry import BUILTINS
from relang.language.queries import answer, warn_if_undecided
from relang.language.runtime.builtin_adapter import from_python, to_python
from relang.language.runtime.context import Quotation
from relang.language.runtime.display_units import shown, shown_with_bounds
from relang.language.runtime.objects import Instance
from relang.language.runtime.values import Quantity, Value, are_numbers, each
from relang.language.session import Session, definition_of, expression_of, statements_of
from relang.lifetimes import Lifetime

if TYPE_CHECKING:
    import networkx as nx


class Model:
    """Definitions that are evaluated on demand. Make one with `load` or `loads`."""

    def __init__(self, source: Source, settings: Mapping[str, object] | None = None) -> None:
        self._source = source
        self._session = Session()
        if not source.name.startswith("<"):
            self._session.evaluator.inputs.add(Path(source.name))
        self._session.add(statements_of(source), settings)
        self._queries = self._session.program.queries

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise RelangError(f"the model has no `{name}`", choose_from(str(name), self))
        return self.eval(name)

    def __contains__(self, name: object) -> bool:
        return name in self._session.program.definitions

    def __iter__(self) -> Iterator[str]:
        return iter(self._session.program.definitions)

    @property
    def graph(self) -> nx.DiGraph[str]:
        """The definitions as a networkx graph, with an edge from each name to each name that it uses."""
        return self._session.program.graph.copy()

    def eval(self, expression: str) -> Any:
        """The value of an expression: hours unless converted with `to`, and an array for a list of numbers."""
        return self._evaluate(expression_of(expression, "<expression>"))

    def _evaluate(self, node: s.Expression) -> Any:
        session = self._session
        with tracing() as trace, session.evaluator.running(), holding_writes():
            session.add([s.Query(node.span, node)])
            found = session.evaluator.evaluate(node, session.namespace.scope)
            bounds = shown_with_bounds(found, trace)[2] if trace.unasked and are_numbers(found) else None
            warn_if_undecided(found, trace)
            value = _for_python(found)
            if rests_on_a_written_input(Quotation(node, session.namespace.scope, session.evaluator)):
                value = each(partial(_marked, AtTheMeans(name=node.span.text)), value)
        if bounds:
            trace.conclude(Bounded(value, *map(_for_python, bounds)))
        elif trace.unasked:
            trace.bounded = None  # those of its last measure
        trace.replay()
        return value

    def sweep(self, expression: str, /, **names: object) -> Sweep:
        """A table of the expression's value for every combination of the names' values."""
        table: Sweep = self._study("sweep", [expression], names)
        return table

    def sensitivity(self, expression: str, name: str) -> float | Array:
        """The derivative with respect to a top-level name."""
        slope: float | Array = self._study("sensitivity", [expression, name], {})
        return slope

    def solve_for(self, name: str, equation: str, between: Sequence[float] | None = None) -> float:
        """The value of a top-level name at which `lhs == rhs`."""
        root: float = self._study("solve_for", [name, equation], {"between": between})
        return root

    def minimise(self, expression: str, name: str | Sequence[str], between: Sequence[Any] | None = None) -> Record:
        """Where the expression is least, as `at` and `value`. `between` is as for `relang.minimise`."""
        return self._optimum("minimise", expression, name, between)

    def maximise(self, expression: str, name: str | Sequence[str], between: Sequence[Any] | None = None) -> Record:
        """Where the expression is greatest."""
        return self._optimum("maximise", expression, name, between)

    minimize, maximize = minimise, maximise

    def _optimum(self, study: str, expression: str, name: str | Sequence[str], between: Sequence[Any] | None) -> Record:
        def as_choices(one: Any) -> Any:
            """A list of two would be the ends of a range, so a `range` of two has one repeated."""
            return [*one, *one[-1:]] if isinstance(one, range) else one

        if not isinstance(name, str):
            name, between = f"[{', '.join(name)}]", None if between is None else [*map(as_choices, between)]
        best: Record = self._study(study, [expression, name], {"between": as_choices(between)})
        return best

    def formula(self, expression: str) -> Formula:
        """The closed form, with `text`, `latex` and the SymPy `expression`."""
        form: Formula = self._study("formula", [expression], {})
        return form

    def uncertainty(self, expression: str, **options: float | None) -> Record:
        """The spread that its uncertain inputs and fits imply; `level`, `runs` and `seed` may be given."""
        interval: Record = self._study("uncertainty", [expression], options)
        return interval

    def confidence(self, expression: str, **options: float | str | None) -> Record:
        """Bounds from the fits under the expression; `level`, `side`, `method`, `runs` and `seed` may be given."""
        bounds: Record = self._study("confidence", [expression], options)
        return bounds

    def simulate(self, expression: str, **options: float | None) -> Record:
        """A Monte Carlo estimate; `runs`, `seed`, `precision` and `level` may be given."""
        estimate: Record = self._study("simulate", [expression], options)
        return estimate

    def _study(self, name: str, expressions: list[str], options: Mapping[str, object]) -> Any:
        args = [expression_of(text, "<expression>") for text in expressions]
        span = args[0].span
        keywords = [
            s.Binding(span, s.Name(span, word), s.Literal(span, from_python(value)))
            for word, value in options.items()
            if value is not None
        ]
        return self._evaluate(s.Call(span, s.Literal(span, BUILTINS[name]), args, keywords))

    def define(self, name: str, value: object = None) -> None:
        """Add or replace a definition; whatever depends on it follows.

        The value is a Python object, a function or a frozen SciPy law, or an expression as text. With one
        argument, that is model text: `model.define("n = 3")`.
        """
        session = self._session
        with session.evaluator.lock:
            if value is None and isinstance(name, str) and not name.isidentifier():
                session.add(statements_of(Source("<define>", name)))
            else:
                session.add([definition_of(name, value, session.program.definitions.get(name))])

    def run(self) -> list[Answer]:
        """The answers to the model's own queries and assertions."""
        session = self._session
        with session.evaluator.lock, holding_writes():
            session.add([*self._queries])
            return [answer(session.evaluator, query, session.namespace.scope)[0] for query in self._queries]

    def verify(self) -> list[Verification]:
        """Each query answered a second time by another route: its `verdict`, its `first` and its `second` answer."""
        from relang.language.verification.routes import verified

        with self._session.evaluator.lock:
            return [found for found in verified(self._session, self.run()) if isinstance(found, Verification)]

    def __repr__(self) -> str:
        return f"<relang model {self._source.name}: {len(self._session.program.definitions)} definitions>"


def _for_python(value: Value) -> Any:
    plain = each(
        lambda item: item if isinstance(item, Instance) and "system" not in item.names else _plain(item), value
    )
    if isinstance(plain, list) and plain:
        with np.errstate(all="ignore"):
            try:
                array = np.array(plain) if _is_numeric(plain) else None
            except ValueError:
                array = None
        return plain if array is None else array
    return plain


def _marked(mark: AtTheMeans, item: Any) -> Any:
    """Outside its model it cannot be made again from other draws, and a study that is given it will say so."""
    if type(item) is float:
        return Uncertain.held(item, mark)
    if isinstance(item, Block | Lifetime | EventTree | Fork):
        vars(item).setdefault("_inputs_held", mark)
    return item


def _plain(item: Value) -> Any:
    return shown(item)[0] if isinstance(item, Quantity) else to_python(item)


def _is_numeric(items: list[Any]) -> bool:
    return all(checks.flatten(each(lambda item: isinstance(item, int | float), items)))


def load(path: str | Path, set: Mapping[str, object] | None = None) -> Model:
    """Read a model file. `set` replaces top-level definitions, by Python values or by expressions as text."""
    return Model(Source(str(path), read_text(path)), set)


def loads(text: str, set: Mapping[str, object] | None = None) -> Model:
    """Read a model from text; paths in it are relative to the working directory."""
    return Model(Source("<text>", text.replace("\r\n", "\n")), set)
