"""Trials of an expression with a draw in the place of each fit and uncertain input under it."""

from __future__ import annotations

import hashlib
import io
import pickle
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from relang.basics.accuracy import Trace, tracing, warn
from relang.basics.dimensions import Array
from relang.basics.draws import AtTheMeans, Deviate, Trial, during
from relang.basics.row_order import Orders, RowOrder, keeping
from relang.errors import RelangError, listing
from relang.inference.confidence.proportions import PassFail
from relang.inference.data import Events, LifeData
from relang.inference.estimation import Estimate
from relang.inference.likelihood import NoMaximum, Parameters
from relang.inference.requests import FitRequest, fitting_by
from relang.inference.sources import DataSource
from relang.inference.summaries import drawing_fits
from relang.language.frontend import syntax as s
from relang.language.frontend.resolver import Uses
from relang.language.library.given_values import Redrawing, fits_in
from relang.language.library.provenance import Provenance, Remaking
from relang.language.runtime.builtin import Builtin, Role
from relang.language.runtime.context import Quoted
from relang.language.runtime.interceptor import Interceptor
from relang.language.runtime.namespace import Scope, look_up
from relang.language.runtime.values import Value

_WORTH_KEEPING = (Role.DATA, Role.EXPERIMENT, Role.FIT)
_MOST_SOLVED = 200


class Draw(NamedTuple):
    values: dict[Hashable, Parameters | None]  # of each fit, by its identity
    seed: int  # for a fit or an input that only some draws lead to
    levels: Array | None = None  # of the inputs; without them, they stay at their means


class Findings:
    """What a trial at the estimates themselves learns for the others. It goes to every worker."""

    def __init__(self, level: float) -> None:
        self.level = level
        self.fits: dict[Hashable, Estimate] = {}
        self.sources: dict[Hashable, tuple[DataSource, ...]] = {}  # of the separate fits that have each content
        self.solved: dict[bytes, Estimate | NoMaximum] = {}  # by the digest of the request
        self.inputs: list[str] = []  # their names
        self.rows: dict[Hashable, int] = {}  # the place of each among them, by its identity
        self.orders: Orders = {}
        self.makes_a_fit: dict[str, bool] = {}  # for each Python function that was called, and each reader of files
        self.readers: set[str] = set()  # the built-ins that were called, and that may read deviates
        self.out_of_reach: set[str] = set()  # names whose values hold a fit that cannot be drawn

    @property
    def has_fits(self) -> bool:
        return any(fit.free for fit in self.fits.values())

    def check(self) -> None:
        drawn = self.has_fits or self.inputs
        if self.out_of_reach:
            names = listing([f"`{name}`" for name in sorted(self.out_of_reach)])
            message = f"an input or a fit inside {names} cannot be drawn there, so its uncertainty may be left out"
            hint = (
                "give the model the fit, input or whole tree, and make the rest in its text or from an argument; "
                "of what a model has made, ask that model"
            )
            if not drawn:
                raise RelangError(message, hint)
            warn(message, hint)
        if not drawn:
            hint = "make a number with uncertain(...), a life with fit(...), or a probability with proportion(...)"
            raise RelangError("this expression rests on no fit or uncertain input, so it has no uncertainty", hint)


def _content(fit: Estimate) -> Hashable:
    """The same for equal fits to equal data, however often they are computed or drawn."""
    problem, estimates = fit.maximum.problem, tuple(fit.undrawn.maximum.values.items())
    digests = sorted(data.digest for data in fit.evidence)
    return problem.title, fit.maximum.loglik, tuple(problem.domains), estimates, *digests


class _ByContent(pickle.Pickler):
    def persistent_id(self, obj: object) -> bytes | None:
        return obj.digest if isinstance(obj, LifeData | Events | PassFail) else None


def _digest(request: FitRequest[Estimate]) -> bytes:
    """The same wherever the data were stated."""
    _ByContent(file := io.BytesIO()).dump(request)
    return hashlib.sha256(file.getvalue()).digest()


class _OpenCall(NamedTuple):
    key: Hashable
    inputs: list[Value]  # held, so that the ids in the key stay theirs
    fits_before: int
    asked: int  # how often an input had been asked for


class _OneTrial(Trial):
    def __init__(self, findings: Findings, levels: Array, seed: int) -> None:
        super().__init__()
        self.draws = bool(findings.inputs)
        self._rows, self._levels, self._seed = findings.rows, levels, seed
        self._reads_again = all(findings.makes_a_fit[name] for name in findings.readers)

    def level(self, key: Hashable, name: Callable[[], str]) -> float:
        if key in self._rows:
            return float(self._levels[self._rows[key]])
        if isinstance(key, Deviate) and not self._reads_again:
            raise RelangError(f"`{name()}` is in a file that only some draws lead to, so it cannot be drawn")
        if key not in self.unforeseen:
            generator = np.random.default_rng([self._seed, len(self.unforeseen), 1])
            self.draws, self.unforeseen[key] = True, (name(), generator.uniform(1e-16, 1))
        return self.unforeseen[key][1]


class DrawnTrials(Interceptor):
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.remarks = Trace()  # on what only some draws lead to
        self._provenance: Provenance | None = None
        self._trials = 0
        self._summaries: dict[Hashable, Array] = {}
        self._names: dict[int, tuple[s.Call, list[str]]] = {}
        self._kept: dict[Hashable, tuple[_OpenCall, Value]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return DrawnTrials, (self.findings,)

    def survey(self, expr: Quoted) -> Value:
        """The expression at the estimates, which finds the fits."""
        provenance = Provenance(expr)
        value = self._evaluate(expr, provenance, None)
        with during(self.trial):
            for name, given in provenance.given:
                self._check_drawn(name, self._redraw(given))
        has_deviates = any(isinstance(key, Deviate) for key in self.trial.names)
        self.findings.makes_a_fit |= dict.fromkeys(self.findings.readers, has_deviates)
        self.findings.inputs = list(self.trial.names.values())
        self.findings.rows = {key: row for row, key in enumerate(self.trial.names)}
        return value

    def run(self, expr: Quoted, draw: Draw) -> Value:
        if self._provenance is None:
            self._provenance = Provenance(expr, [name for name, it in self.findings.makes_a_fit.items() if not it])
        return self._evaluate(expr, self._provenance, draw._replace(values=dict(draw.values)))

    def _evaluate(self, expr: Quoted, provenance: Provenance, draw: Draw | None) -> Value:
        self._draw, self._trials = draw, self._trials + 1
        self._twins: dict[int, Estimate] = {}
        self._sources = self.findings.sources if draw is None else dict(self.findings.sources)
        self._calls: Counter[Hashable] = Counter()
        self._open: list[_OpenCall] = []
        self._redraw = Redrawing(lambda fit: fit if id(fit) in self._twins else self._twin(fit))
        self.trial = self._trial_for(draw)
        self._evaluator = expr.evaluator
        self._rows = RowOrder(self.findings.orders, None if draw is None else self.remarks)
        self.trial.depth = len(expr.evaluator.being_defined)
        with (
            self.intercepting(expr.evaluator),
            fitting_by(self._fit),
            drawing_fits(self._summaries),
            during(self.trial),
            keeping(self._rows),
        ):
            scope = Remaking(provenance, expr.evaluator, self._redraw).scope(expr.scope)
            return expr.evaluator.evaluate(expr.node, scope)

    def _trial_for(self, draw: Draw | None) -> Trial:
        return Trial() if draw is None or draw.levels is None else _OneTrial(self.findings, draw.levels, draw.seed)

    def _fit(self, request: FitRequest[Estimate]) -> Estimate:
        solved, digest = self.findings.solved, _digest(request)
        try:
            found = solved[digest] if digest in solved else self._solve(request)
        except NoMaximum as error:
            found = error
        if len(solved) < _MOST_SOLVED:
            solved[digest] = found
        if isinstance(found, NoMaximum):
            raise NoMaximum(found.message, found.hint, argument=found.argument)
        found = found.with_values({})
        found.evidence = request.evidence
        return self._twin(found)

    def _solve(self, request: FitRequest[Estimate]) -> Estimate:
        return request.solve()

    def _identity(self, fit: Estimate) -> Hashable:
        """Equal fits are one, unless their data were surely stated apart."""
        content, source = _content(fit), DataSource.joining(data.source for data in fit.evidence)
        known = self._sources.get(content, ())
        if source in known:
            return content, source
        for other in known:
            if not source.is_apart_from(other):
                warn(
                    f"two fits of {fit.maximum.problem.title} have equal data that may or may not be the same "
                    "observations; they share one draw",
                    "if they are the same, give the data one name; if not, write each out, or give each a file"
                    + " or a label" * isinstance(fit, float),
                )
                return content, other
        self._sources[content] = (*known, source)
        return content, source

    def _twin(self, fit: Estimate) -> Estimate:
        """A new object each time, since as a block each is a unit of its own."""
        key, draw = self._identity(fit), self._draw
        if draw is None:
            values: Parameters | None = self.findings.fits.setdefault(key, fit).maximum.values
        elif key in draw.values:
            values = draw.values[key]
        else:
            values = draw.values[key] = self._unforeseen(key, fit, draw)
        if values is None:
            raise RelangError(f"a parameter of {fit.maximum.problem.title} is beyond the range of numbers")
        twin = fit.with_values(values)
        self._twins[id(twin)] = twin
        return twin

    def _unforeseen(self, key: Hashable, fit: Estimate, draw: Draw) -> Parameters | None:
        """For a fit that the estimates themselves do not lead to."""
        normals = np.random.default_rng([draw.seed, len(draw.values)]).standard_normal((1, fit.free))
        with tracing() as trace:
            values = fit.draws(normals, self.findings.level)[0]
        self.remarks.cautions += [caution for caution in trace.cautions if caution not in self.remarks.cautions]
        return values

    def _check_drawn(self, name: str, value: object) -> None:
        for held in fits_in([value, self._redraw.behind_inputs]):
            if id(held) not in self._twins:
                self.findings.out_of_reach.add(held.name or name if isinstance(held, AtTheMeans) else name)
        self._redraw.behind_inputs.clear()

    def known(self, builtin: Builtin, node: s.Call, scope: Scope) -> Value:
        """Data and fits are not made again while every name in the call stands for the very same thing."""
        if builtin.role not in _WORTH_KEEPING:
            return None
        if id(node) not in self._names:
            uses = Uses(node)
            self._names[id(node)] = node, [*uses.free, *uses.maybe]
        inputs = [look_up(name, scope)[0] for name in self._names[id(node)][1]]
        self._calls[call := (id(node), *map(id, inputs))] += 1  # random data differ from one call to the next
        if (key := (call, self._calls[call])) in self._kept:
            return Redrawing(self._twin)(self._kept[key][1])
        self._open.append(_OpenCall(key, inputs, len(self._twins), self.trial.asked))
        return None

    @contextmanager
    def _calling(self, node: s.Call) -> Iterator[None]:
        outer, within = self._rows.place, self._evaluator.being_defined[self.trial.depth :]
        self._rows.place = node.span.start, within[-1].definition.name if within else None
        try:
            yield
        finally:
            self._rows.place = outer

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        call = self._open.pop() if builtin.role in _WORTH_KEEPING else None
        fits_before = len(self._twins)
        with self._calling(node):
            result = builtin.invoke(args, keywords)
        if builtin.role is Role.GIVEN:
            result = self._redraw(result)
            if self._draw is None:
                self._check_drawn(builtin.name, result)
                made = self.findings.makes_a_fit
                may_draw = len(self._twins) > fits_before or bool(self.trial.names)
                made[builtin.name] = made.get(builtin.name) or may_draw
        elif builtin.traits.draws and builtin.reads_files and self._draw is None:
            self.findings.readers.add(builtin.name)
        # What has not come up in the survey or the first draw is new in each.
        elif call and call.fits_before == fits_before and self._trials <= 2 and call.asked == self.trial.asked:
            self._kept[call.key] = call, result
        return result
