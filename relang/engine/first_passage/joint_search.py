"""Breadth-first search of the joint states of independent parts, a whole frontier at a time.

The states of every kind of part share one numbering, and a joint state is a row of such numbers. Its key is the
sum of a random 64-bit weight for each (Zobrist hashing), so interchangeable parts may stand in any order: that lumps
them, exactly. Two states share a key by chance about once in ten million chains, or less, at the default limit.

When there is no more room, the states that the jump chain is likeliest to reach are kept.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr
from relang.solvers.ctmc import Chain
from relang.solvers.ctmc.index import StateIndex

_DOWN, _ESCAPED = -1, -2  # the last two states of the chain
_MOST_LOOKS = 1e9  # at a part's state, in all
_MOST_CELLS_IN_FRONTIER = 6e6
_CELLS_AT_ONCE = 1e7


class Component(NamedTuple):
    chain: Chain
    views: dict[Expr, Array]  # the value, in each of its states, of each expression that reads it
    kind: Hashable  # equal for interchangeable components
    failures: Array | None = None  # how many units are down in each state, if it is made of two-state units


class Joint(NamedTuple):
    """A chain whose last two states stand for every state that was not explored, and for every down state."""

    chain: Chain
    up: Array
    failures: Array | None
    mending: Array  # which transitions are repairs

    @property
    def complete(self) -> bool:
        escaped = self.chain.size - 2
        return not self.chain.start[escaped] and not (self.chain.targets == escaped).any()

    def without_ends(self) -> Chain:
        """The chain of a complete search that did not stop at down states."""
        return Chain(self.chain.sources, self.chain.targets, self.chain.rates, self.chain.start[:-2])


class _Transitions(NamedTuple):
    sources: Array
    targets: Array
    rates: Array
    mending: Array


class _Frontier(NamedTuple):
    rows: Array
    likelihoods: Array  # relative to the likeliest


class _Moves(NamedTuple):
    """Each way in which one component of one state of a frontier can change."""

    origins: Array  # the row of the frontier
    columns: Array  # the component
    before: Array
    after: Array
    rates: Array


class _LocalStates:
    """The states of all kinds of component in one numbering, with their transitions sorted by source."""

    def __init__(self, components: Sequence[Component]) -> None:
        kinds = list({component.kind: component for component in components}.values())
        *firsts, count = np.cumsum([0, *(one.chain.size for one in kinds)]).tolist()
        first_of = {one.kind: first for one, first in zip(kinds, firsts, strict=True)}
        self.offsets = [first_of[component.kind] for component in components]
        self.dtype = np.int16 if count < 2**15 else np.int32
        self.weights = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, count)
        failures = [one.failures for one in kinds if one.failures is not None]
        self.failures = np.concatenate(failures) if len(failures) == len(kinds) else None
        sources = np.concatenate([one.chain.sources + first_of[one.kind] for one in kinds])
        by_source = np.argsort(sources, kind="stable")
        self._targets = np.concatenate([one.chain.targets + first_of[one.kind] for one in kinds])[by_source]
        self._rates = np.concatenate([one.chain.rates for one in kinds])[by_source]
        self._degrees = np.bincount(sources, minlength=count)
        self._first_transition = np.cumsum(self._degrees) - self._degrees

    def keys(self, rows: Array) -> Array:
        return np.asarray(self.weights[rows].sum(axis=1))

    def moves_from(self, rows: Array) -> _Moves:
        states = rows.ravel()
        degrees = self._degrees[states]
        cells = np.repeat(np.arange(len(states)), degrees)
        rank_in_cell = np.arange(len(cells)) - (np.cumsum(degrees) - degrees)[cells]
        transitions = self._first_transition[states][cells] + rank_in_cell
        origins, columns = np.divmod(cells, rows.shape[1])
        return _Moves(origins, columns, states[cells], self._targets[transitions], self._rates[transitions])

    def are_repairs(self, moves: _Moves) -> Array:
        if self.failures is None:
            return np.zeros(len(moves.rates), bool)
        return np.asarray(self.failures[moves.after] < self.failures[moves.before])


class JointSearch:
    def __init__(self, components: Sequence[Component], root: Expr, until_down: bool, most: int) -> None:
        self._components, self._root, self._until_down, self._most = components, root, until_down, most
        self._local = _LocalStates(components)
        self._index = StateIndex(2**64)
        self._fates = np.zeros(0, np.int64)  # for each key met: the number of its state, _DOWN or _ESCAPED
        self._kept_rows: list[Array] = []
        self._kept_up: list[Array] = []
        self._size = 0
        self._looks = 0.0

    def run(self) -> Joint:
        rows, chances, lost = self._initial_states()
        initial, frontier = self._admit(self._local.keys(rows), chances, lambda picked: rows[picked].T, len(rows))
        found = [_Transitions(initial[:0], initial[:0], chances[:0], np.zeros(0, bool))]
        while len(frontier.rows):
            transitions, frontier = self._expand(frontier)
            found.append(transitions)
            progress(f"joint chain: {self._size:,} states")
        size = self._size + 2
        start = np.bincount(initial % size, chances, size)
        start[_ESCAPED] += lost
        return self._joint(_Transitions(*map(np.concatenate, zip(*found, strict=True))), start)

    def readings(self) -> dict[Expr, Array]:
        """After the search: the value of each view in each state that was kept."""
        return self._known_in(np.concatenate(self._kept_rows).T)

    def moves_under(self, components: Sequence[Component]) -> tuple[Array, Array, Array]:
        """After the search: the sources, targets and rates of the moves if the components had these other rates.

        The target is -1 where it is no state that was kept.
        """
        local, rows = _LocalStates(components), np.concatenate(self._kept_rows)
        moves, own_keys = local.moves_from(rows), local.keys(rows)
        keys = own_keys[moves.origins] + local.weights[moves.after] - local.weights[moves.before]
        by_key = np.argsort(own_keys)
        nearest = by_key[np.minimum(np.searchsorted(own_keys, keys, sorter=by_key), len(rows) - 1)]
        targets = np.where(own_keys[nearest] == keys, nearest, _DOWN)
        found = self._merged(_Transitions(moves.origins, targets, moves.rates, np.zeros(len(keys), bool)))
        return found.sources.astype(np.int32), found.targets.astype(np.int32), found.rates

    def _joint(self, found: _Transitions, start: Array) -> Joint:
        is_move = found.sources != found.targets
        sources, targets, rates, mending = (field[is_move] for field in found)
        chain = Chain(sources.astype(np.int32), (targets % len(start)).astype(np.int32), rates, start)
        failures = self._local.failures
        if failures is not None:
            failures = failures[np.concatenate(self._kept_rows)].sum(axis=1)
        return Joint(chain, np.concatenate(self._kept_up), failures, mending)

    def _initial_states(self) -> tuple[Array, Array, float]:
        """The likeliest states at time 0, their probabilities, and the probability of the others."""
        local = self._local
        possible = [np.flatnonzero(component.chain.start) for component in self._components]
        rows = np.array([[states[0] for states in possible]], local.dtype) + np.array(local.offsets, local.dtype)
        chances: Array = np.ones(1)
        keys: Array = np.zeros(1, np.int64)
        lost = 0.0
        most = int(min(self._most, _CELLS_AT_ONCE / len(self._components) / 4))
        for column, (component, states) in enumerate(zip(self._components, possible, strict=True)):
            if len(states) == 1:
                continue
            numbers = states + local.offsets[column]
            combined = np.add.outer(keys, local.weights[numbers])
            keys, examples, merged = np.unique(combined, return_index=True, return_inverse=True)
            chances = np.bincount(merged.ravel(), np.outer(chances, component.chain.start[states]).ravel())
            kept, dropped = np.split(np.argsort(-chances), [most])
            lost += chances[dropped].sum()
            keys, chances = keys[kept], chances[kept]
            earlier_rows, choices = np.divmod(examples[kept], len(states))
            rows = rows[earlier_rows]
            rows[:, column] = numbers[choices]
        return rows, chances, float(lost)

    def _expand(self, frontier: _Frontier) -> tuple[_Transitions, _Frontier]:
        local, first = self._local, self._size - len(frontier.rows)
        moves = local.moves_from(frontier.rows)
        keys = local.keys(frontier.rows)[moves.origins] + local.weights[moves.after] - local.weights[moves.before]
        by_component = np.ascontiguousarray(frontier.rows.T)

        def states_after(picked: Array) -> Array:
            states = by_component.take(moves.origins[picked], axis=1)
            states[moves.columns[picked], np.arange(len(picked))] = moves.after[picked]
            return np.asarray(states)

        exit_rates = np.bincount(moves.origins, moves.rates, len(frontier.rows))
        shares = frontier.likelihoods[moves.origins] * moves.rates / exit_rates[moves.origins]
        targets, following = self._admit(keys, shares, states_after, len(frontier.rows))
        found = _Transitions(moves.origins + first, targets, moves.rates, local.are_repairs(moves))
        return self._merged(found), following

    def _merged(self, found: _Transitions) -> _Transitions:
        """Interchangeable components make the same move many times over, and their rates add."""
        pairs = found.sources * (self._size + 2) + (found.targets - _ESCAPED)
        _, firsts, same = np.unique(2 * pairs + found.mending, return_index=True, return_inverse=True)
        rates = np.bincount(same, found.rates)
        return _Transitions(found.sources[firsts], found.targets[firsts], rates, found.mending[firsts])

    def _admit(
        self, keys: Array, shares: Array, states_of: Callable[[Array], Array], origins: int
    ) -> tuple[Array, _Frontier]:
        """The fate of each key, and as many of the new states as there is room for.

        `states_of` gives the states that some of the keys stand for, with a row for each component.
        """
        known = self._index.size
        numbers, new_keys = self._index.add(keys)
        fresh = np.flatnonzero(numbers >= known)
        examples = np.zeros(len(new_keys), np.int64)  # a place among `keys` for each new state
        examples[numbers[fresh] - known] = fresh
        likelihoods = np.bincount(numbers[fresh] - known, shares[fresh], len(examples))
        up = self._are_up(examples, states_of)
        is_wanted = up | (not self._until_down)
        kept = np.flatnonzero(is_wanted)
        if len(kept) > (room := self._room(fan_out=len(examples) / max(origins, 1))):
            kept = np.sort(kept[np.argsort(-likelihoods[kept])[:room]])
        fates = np.where(is_wanted, _ESCAPED, _DOWN)
        fates[kept] = self._size + np.arange(len(kept))
        self._fates = np.append(self._fates, fates)
        self._size += len(kept)
        rows = np.ascontiguousarray(states_of(examples[kept]).T)
        self._kept_rows.append(rows)
        self._kept_up.append(up[kept])
        return self._fates[numbers], _Frontier(rows, likelihoods[kept] / (likelihoods[kept].max(initial=0) or 1))

    def _room(self, fan_out: float) -> int:
        """For new states: within the limit, the work that is left, and the memory for one frontier."""
        width = len(self._components)
        by_work = (_MOST_LOOKS - self._looks) / (width * max(fan_out, 1.0))
        return max(int(min(self._most - self._size, by_work, _MOST_CELLS_IN_FRONTIER / width)), 0)

    def _are_up(self, examples: Array, states_of: Callable[[Array], Array]) -> Array:
        width = len(self._components)
        self._looks += len(examples) * width
        stride = max(1, int(_CELLS_AT_ONCE / width))
        up = np.zeros(len(examples), bool)
        for first in range(0, len(examples), stride):
            up[first : first + stride] = self._root_in(states_of(examples[first : first + stride]))
        return up

    def _root_in(self, by_component: Array) -> Array:
        return np.asarray(evaluate([self._root], self._known_in(by_component))[0])

    def _known_in(self, by_component: Array) -> dict[Expr, Array]:
        known = {}
        for component, offset, states in zip(self._components, self._local.offsets, by_component, strict=True):
            for view, values in component.views.items():
                is_up_then_down = values.tobytes() == b"\1\0"  # a comparison is quicker than a lookup
                known[view] = states == offset if is_up_then_down else values[states - offset]
        return known
