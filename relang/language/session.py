"""A program with the values computed so far. Files, the REPL and `Model` all run through this."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from relang.basics.accuracy import tracing
from relang.basics.inputs import guarding
from relang.blocks.components.channel import Channel
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.event_trees import EventTree
from relang.display.answers import Answer, Diagnostic
from relang.errors import RelangError, Source, Span, choose_from
from relang.language.frontend import syntax as s
from relang.language.frontend.named_files import files_named
from relang.language.frontend.parser import parse, syntax_errors
from relang.language.frontend.program import Program
from relang.language.library.registry import BUILTINS
from relang.language.queries import answer
from relang.language.runtime.builtin import Builtin, NeedsSolving, Role
from relang.language.runtime.builtin_adapter import from_python
from relang.language.runtime.evaluator import Evaluator
from relang.language.runtime.namespace import Namespace
from relang.language.runtime.objects import Function, Instance

Outcome = Answer | Diagnostic


class Faults(RelangError):
    """Several errors at once; as an exception it is the first of them."""

    def __init__(self, errors: list[RelangError]) -> None:
        self.errors = sorted(errors, key=lambda error: (error.file or "", error.span.start if error.span else 0))
        super().__init__(self.errors[0].message, self.errors[0].hint, self.errors[0].span)

    def __reduce__(self) -> tuple[Any, ...]:
        return Faults, (self.errors,)


def diagnostics_of(error: RelangError) -> list[Diagnostic]:
    return [Diagnostic.of(one) for one in (error.errors if isinstance(error, Faults) else [error])]


def statements_of(source: Source) -> list[s.Statement]:
    try:
        return parse(source)
    except RelangError as error:
        raise Faults(syntax_errors(source, error)) from None


def expression_of(text: str, name: str) -> s.Expression:
    source = Source(name, text)
    statements = parse(source)
    if len(statements) != 1 or not isinstance(statements[0], s.Query):
        raise RelangError(f"expected one expression, not `{text}`", None, Span(source, 0, len(text)))
    return statements[0].value


def _is_reader(name: str) -> bool:
    builtin = BUILTINS.get(name.lower())
    return builtin is not None and builtin.reads_files


class Session:
    def __init__(self) -> None:
        self.evaluator = Evaluator(BUILTINS)
        self.namespace = Namespace(Program(BUILTINS))
        self.evaluator.inputs.foreseen = self.files_named

    @property
    def program(self) -> Program:
        return self.namespace.program

    def afresh(self) -> Session:
        """The same program, with none of its values computed."""
        fresh = Session()
        fresh.evaluator.with_units, fresh.namespace = self.evaluator.with_units, Namespace(self.program)
        return fresh

    def extended(self, statements: list[s.Statement], *, replacing: bool = False) -> tuple[Program, frozenset[str]]:
        """The program with more statements, not yet adopted, and the names that they define."""
        with guarding(self.evaluator.inputs):
            return self.program.extended(statements, replacing=replacing)

    def files_named(self) -> Iterator[Path]:
        return files_named(self.program, _is_reader)

    def adopt(self, program: Program, defined: frozenset[str]) -> None:
        """Take a new program, keeping the values that its new definitions do not touch."""
        if not self.evaluator.with_units and program.names_a_unit:
            self.evaluator.with_units = True
            self.namespace = Namespace(program)
        elif self.program.definitions and defined:
            self.namespace = self.namespace.redefined(program, defined)
        elif defined:
            self.namespace = Namespace(program)
        else:
            self.namespace.program = program

    def add(
        self, statements: list[s.Statement], settings: Mapping[str, object] | None = None, *, strict: bool = True
    ) -> None:
        """Add definitions, and make the statements' queries the current ones. `strict` refuses any static fault."""
        program, defined = self.extended(statements)
        if settings and not program.errors:
            queries = program.queries
            program = program.extended([*(self.setting(program, *item) for item in settings.items()), *queries])[0]
        if strict and (faults := program.faults()):
            raise Faults(faults)
        self.adopt(program, defined)

    @staticmethod
    def setting(program: Program, name: str, value: object) -> s.Definition:
        if name not in program.definitions:
            raise RelangError(f"the model has no `{name}` to set", choose_from(name, program.definitions))
        return definition_of(name, value, program.definitions[name])

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        namespace, program, with_units = self.namespace, self.program, self.evaluator.with_units
        try:
            yield
        except BaseException:
            self.namespace, self.evaluator.with_units = namespace, with_units
            namespace.program = program
            raise

    def run(self) -> Iterator[Outcome]:
        """Answer the current queries. An error ends only the query that meets it."""
        said: set[Diagnostic] = set()
        for statement in self.program.queries:
            try:
                result, diagnostics = answer(self.evaluator, statement, self.namespace.scope)
                yield result
            except RelangError as error:
                diagnostics = diagnostics_of(error)
            yield from (diagnostic for diagnostic in dict.fromkeys(diagnostics) if diagnostic not in said)
            said.update(diagnostics)

    def top_blocks(self) -> dict[str, Block]:
        """The named blocks that are not part of another."""
        self.check()
        entries = {name: self.namespace.entry(name).value for name in self.program.definitions}
        with tracing(), self.evaluator.running():
            values = {
                name: v.block() if isinstance(v, Instance) and "system" in v.names else v for name, v in entries.items()
            }
        blocks = {block: name for name, block in reversed(values.items()) if isinstance(block, Block)}
        inner = {member for block in blocks_under(blocks) for member in block.members}
        tops = {name: block for block, name in reversed(blocks.items()) if block not in inner}
        return {name: block for name, block in tops.items() if not isinstance(block, Unit | Channel)} or tops

    def event_trees(self) -> dict[str, EventTree]:
        """Those that have a name."""
        self.check()
        values = {name: self.namespace.entry(name).value for name in self.program.definitions}
        return {name: value for name, value in values.items() if isinstance(value, EventTree)}

    def check(self, names: frozenset[str] | None = None) -> list[Diagnostic]:
        """Evaluate the named definitions, or every statement, as far as that goes without solving."""
        program = self.program
        nodes: list[s.Expression] = [
            s.Name(node.span, name) for name, node in program.definitions.items() if names is None or name in names
        ]
        if names is None:
            nodes += [query.value if isinstance(query, s.Query) else query.condition for query in program.queries]
        found: list[Diagnostic] = []
        self.evaluator.solving = False
        try:
            for node in nodes:
                with tracing() as trace:
                    try:
                        with suppress(NeedsSolving), self.evaluator.running():
                            self.evaluator.evaluate(node, self.namespace.scope)
                    except RelangError as error:
                        error.span = error.span or node.span
                        found += diagnostics_of(error)
                found += [Diagnostic("warning", c.message, c.hint, c.span or node.span) for c in trace.cautions]
        finally:
            self.evaluator.solving = True
        return list(dict.fromkeys(found))


def definition_of(name: str, value: object, earlier: s.Defining | None = None) -> s.Definition:
    """A definition from Python or the command line. Text is an expression, unless it replaces a text."""
    if not isinstance(name, str) or not name.isidentifier():
        raise RelangError(f"`{name}` cannot be a name in a model", "use letters, digits and _")
    body = earlier.body if isinstance(earlier, s.Definition) else None
    was_text = isinstance(body, s.Literal) and isinstance(body.value, str)
    if isinstance(value, str) and not (was_text and not value.startswith('"')):
        source = Source(f"<set {name}>", f"{name} = {value}")
        statements = parse(source)
        if len(statements) != 1 or not isinstance(statements[0], s.Definition):
            raise RelangError(f"expected one expression, not `{value}`", None, Span(source, 0, len(source.text)))
        return statements[0]
    if value is None:
        raise RelangError(f"`{name}` needs a value, not None")
    text = f"{name} = {value if isinstance(value, int | float) else '...'}"
    span = Span(Source(f"<set {name}>", text), 0, len(text))
    if callable(value) and not isinstance(value, Function | Builtin):
        value = Builtin(name, value, Role.GIVEN)
    return s.Definition(span, name, None, s.Literal(span, from_python(value)))
