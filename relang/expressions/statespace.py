"""A chain given by variables and guarded commands, and the search for its reachable states."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.errors import RelangError, Span
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr
from relang.expressions.leaps import Leaps
from relang.limits import limit, past_limit
from relang.solvers.ctmc import Chain
from relang.solvers.ctmc.index import StateIndex, reachable

_BATCH = 1 << 17
_DEEP = 300  # after this many narrow frontiers it is quicker to try every state at once
_MOST_TRIED_AT_ONCE = 1 << 22
_FEWEST_KEPT, _MOST_KEPT = 50, 1_000_000
_last_states: dict[Hashable, Array] = {}


class Variable(NamedTuple):
    name: str
    low: int
    high: int
    is_flag: bool = False
    labels: tuple[str, ...] = ()  # the names of its values, for a chain of named states

    def show(self, value: Any) -> str:
        if self.labels:
            return self.labels[int(value)]
        return f"{self.name} = {str(bool(value)).lower() if self.is_flag else format(float(value), 'g')}"


class Command(NamedTuple):
    guard: Expr
    updates: Mapping[str, Expr]
    rate: Expr
    name: str | None = None
    span: Span | None = None


class _Moves(NamedTuple):
    rows: Array
    codes: Array
    rates: Array


class StateSpace:
    """States are coded as integers, one digit for each variable, and explored a frontier at a time."""

    def __init__(
        self, variables: Sequence[Variable], commands: Sequence[Command], start: Sequence[tuple[Sequence[int], float]]
    ) -> None:
        self.variables = tuple(variables)
        self.commands = tuple(commands)
        self.start = tuple((tuple(state), chance) for state, chance in start if chance)
        sizes = [variable.high - variable.low + 1 for variable in variables]
        self._box = math.prod(sizes)
        if self._box >= 2**63:
            raise RelangError(
                f"the variables' ranges allow {float(self._box):.3g} combinations, more than 2^63", "narrow the ranges"
            )
        self._strides = {variable.name: math.prod(sizes[:i]) for i, variable in enumerate(variables)}
        self._by_name = {variable.name: variable for variable in variables}

    @property
    def chain(self) -> Chain:
        return self._explored[1]

    @cached_property
    def columns(self) -> dict[str, Array]:
        """Each variable's value in each reachable state."""
        return self._decode(self._explored[0])

    def values(self, expr: Expr) -> Array:
        values = np.broadcast_to(evaluate([expr], {}, self.columns)[0], self.chain.size)
        if values.dtype.kind == "f" and np.isnan(values).any():
            state = self.show(self.columns, int(np.argmax(np.isnan(values))))
            raise RelangError(f"the quantity has no value in the state {state}", "look for 0/0 there")
        return values

    def show(self, columns: Mapping[str, Array], row: int) -> str:
        return ", ".join(variable.show(columns[variable.name][row]) for variable in self.variables)

    def _decode(self, codes: Array) -> dict[str, Array]:
        columns = {}
        for name, low, high, is_flag, _ in self.variables:
            codes, digits = np.divmod(codes, high - low + 1)
            kind = bool if is_flag else np.int16 if -(2**15) <= low and high < 2**15 else np.int64
            columns[name] = (digits + low).astype(kind)
        return columns

    def _encode(self, state: Sequence[int]) -> int:
        return sum((value - v.low) * self._strides[v.name] for value, v in zip(state, self.variables, strict=True))

    @cached_property
    def _explored(self) -> tuple[Array, Chain]:
        """A sweep changes rates more often than states, so the last states found are tried first."""
        starts = np.array([self._encode(state) for state, _ in self.start])
        shape = self.variables, tuple(starts.tolist())
        known = _last_states.get(shape)
        found = (known is not None and self._over_known(known, starts)) or self._search(starts)
        _last_states.clear()
        if _FEWEST_KEPT <= len(found[0]) <= min(_MOST_KEPT, limit("states")):
            _last_states[shape] = found[0]
        return found

    def _over_known(self, codes: Array, starts: Array) -> tuple[Array, Chain] | None:
        """The chain, if exactly these states are reachable."""
        try:
            moves = self._moves(codes, strict=True)
        except RelangError:
            return None
        index = StateIndex(self._box)
        numbers = np.empty(len(codes), np.int32)
        numbers[index.add(codes)[0]] = np.arange(len(codes))
        targets, new = index.add(moves.codes)
        if new.size or len(codes) > limit("states"):
            return None
        targets, first = numbers[targets], numbers[index.add(starts)[0]]
        if len(reachable(moves.rows, targets, len(codes), first)) < len(codes):
            return None
        start = np.bincount(first, [chance for _, chance in self.start], len(codes))
        return codes, Chain(moves.rows.astype(np.int32), targets, moves.rates, start)

    def _search(self, starts: Array) -> tuple[Array, Chain]:
        index = StateIndex(self._box)
        frontier, first = index.add(starts)[1], 0
        layers, sources, targets, rates = [frontier], [], [], []
        leaps = Leaps([variable.high - variable.low + 1 for variable in self.variables], _DEEP)
        while frontier.size:
            if len(layers) == _DEEP and index.size < 500 * _DEEP and self._box <= _MOST_TRIED_AT_ONCE:
                return self._explore_by_trying_all(starts)
            if (ahead := leaps.ahead(layers, partial(self._reached_among, frontier))).size:
                layers[-1] = frontier = np.append(frontier, index.add(ahead)[1])
            found = []
            for offset in range(0, len(frontier), _BATCH):
                moves = self._moves(frontier[offset : offset + _BATCH], strict=True)
                numbers, new = index.add(moves.codes)
                sources.append((moves.rows + first + offset).astype(np.int32))
                targets.append(numbers)
                rates.append(moves.rates)
                found.append(new)
                if index.size > limit("states"):
                    raise past_limit("states", f"this chain, with at least {index.size:,} states,", "simplify it")
            first += len(frontier)
            layers.append(frontier := np.concatenate(found))
            progress(f"exploring: {index.size:,} states")
        start = np.bincount(index.add(starts)[0], [chance for _, chance in self.start], index.size)
        return np.concatenate(layers), Chain(_joined(sources), _joined(targets), _joined(rates), start)

    def _reached_among(self, starts: Array, guesses: Array) -> Array:
        """Those of the guesses that can be reached from the starts by way of one another."""
        if not guesses.size:
            return guesses
        codes = np.sort(np.append(starts, guesses), kind="stable")
        codes = codes[np.diff(codes, prepend=-1) > 0]
        moves = self._moves(codes, strict=False)
        places = np.minimum(np.searchsorted(codes, moves.codes), len(codes) - 1)
        inside = codes[places] == moves.codes
        return np.asarray(
            codes[reachable(moves.rows[inside], places[inside], len(codes), np.searchsorted(codes, starts))]
        )

    def _explore_by_trying_all(self, starts: Array) -> tuple[Array, Chain]:
        everywhere = self._moves(np.arange(self._box), strict=False)
        codes = reachable(everywhere.rows, everywhere.codes, self._box, starts)
        if len(codes) > limit("states"):
            raise past_limit("states", f"this chain, with {len(codes):,} states,", "simplify it")
        moves = self._moves(codes, strict=True)
        numbers = np.zeros(self._box, np.int32)
        numbers[codes] = np.arange(len(codes))
        start = np.bincount(numbers[starts], [chance for _, chance in self.start], len(codes))
        return codes, Chain(moves.rows.astype(np.int32), numbers[moves.codes], moves.rates, start)

    def _moves(self, codes: Array, *, strict: bool) -> _Moves:
        """The transitions out of some states. Faulty ones are errors if `strict`, and otherwise left out."""
        columns = self._decode(codes)
        guards = evaluate([command.guard for command in self.commands], {}, columns)
        found = [_Moves(codes[:0], codes[:0], np.zeros(0))]
        for command, guard in zip(self.commands, guards, strict=True):
            rows = np.flatnonzero(np.broadcast_to(guard, len(codes)))
            if rows.size:
                found.append(self._fire(command, rows, codes[rows], _Rows(columns, rows), strict))
        return _Moves(*map(np.concatenate, zip(*found, strict=True)))

    def _fire(self, command: Command, rows: Array, codes: Array, columns: _Rows, strict: bool) -> _Moves:
        rates, *values = evaluate([command.rate, *command.updates.values()], {}, columns)
        rates = np.broadcast_to(np.asarray(rates, dtype=float), len(rows))
        sound = (rates >= 0) & (rates < np.inf)
        if strict and not sound.all():
            row = int(np.argmin(sound))
            raise RelangError(
                f"the rate of this transition is {rates[row]:g} in the state {self.show(columns, row)}",
                "a rate must be finite, and zero or more",
                command.span,
            )
        fires, targets = sound & (rates > 0), codes
        for name, value in zip(command.updates, values, strict=True):
            variable, value = self._by_name[name], np.broadcast_to(value, len(rows))
            fits = (value >= variable.low) & (value <= variable.high) & (value == np.floor(value + 0.0))
            if strict and (fires & ~fits).any():
                row = int(np.argmax(fires & ~fits))
                raise RelangError(
                    f"this transition sets {name} to {value[row]:g}, outside its range "
                    f"{variable.low}..{variable.high}, from the state {self.show(columns, row)}",
                    "tighten the condition after `when`, or widen the range; values are whole numbers",
                    command.span,
                )
            fires = fires & fits
            targets = targets + (np.where(fits, value, 0).astype(np.int64) - columns[name]) * self._strides[name]
        fires &= targets != codes
        return _Moves(rows[fires], targets[fires], rates[fires])


class _Rows(dict[str, Array]):
    """Some rows of each column, picked out when first read."""

    def __init__(self, columns: Mapping[str, Array], rows: Array) -> None:
        self._columns, self._rows = columns, rows

    def __missing__(self, name: str) -> Array:
        picked = self[name] = self._columns[name][self._rows]
        return picked


def _joined(parts: list[Array]) -> Array:
    """Concatenate, and let go of the parts, which may be most of the memory in use."""
    whole = np.concatenate(parts)
    parts.clear()
    return whole
