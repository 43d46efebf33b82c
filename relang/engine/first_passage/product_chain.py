"""The joint chain of independent parts, explored a frontier at a time, with interchangeable parts counted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.engine.laws.sources import chain_key
from relang.engine.preprocess.symmetry import roles
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.modules import Leaf, Module
from relang.errors import NoMethodError
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr, users, walk
from relang.expressions.operations import Op
from relang.limits import limit
from relang.solvers.ctmc import Chain
from relang.solvers.ctmc.index import StateIndex

_DOWN, _ESCAPED = -1, -2
_WORK = 1e9  # looks at a part's state, in all
_MOST_MOVES = 6e6
_CELLS_AT_ONCE = 1e7
_MOST_NESTED_STATES, _MOST_NESTED_NODES = 600, 2000


class Part(NamedTuple):
    chain: Chain
    views: dict[Expr, Array]
    kind: Hashable  # equal for interchangeable parts
    failures: Array | None = None  # how many units are down in each state, if the part is made of two-state units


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


def joint_chain(modules: Decomposition, root: Expr, *, until_down: bool, most: int | None = None) -> Joint:
    return _Explorer(_parts(modules, root), root, until_down, most or limit("joint_states")).explore()


def without_ends(joint: Joint) -> Chain:
    """The chain of a complete exploration that did not stop at down states."""
    whole = joint.chain
    return Chain(whole.sources, whole.targets, whole.rates, whole.start[:-2])


def _parts(modules: Decomposition, root: Expr) -> list[Part]:
    order = walk([root])[0]
    role = roles(order)
    twins = Counter((modules.of[node], role[node]) for node in order if node in modules.of)
    nested: dict[Module, Part | None] = {}
    parts: dict[Expr, Part] = {}
    seen, pending = {root}, [root]
    while pending:
        node = pending.pop()
        module = modules.of.get(node)
        if module and module not in nested and (isinstance(module, Leaf) or twins[module, role[node]] > 1):
            nested[module] = _as_part(modules, module)
        if module and (part := nested.get(module)):
            parts[node] = part._replace(views={node: part.views[module.root]}, kind=(module, role[node]))
            continue
        pending += [arg for arg in node.args if arg not in seen]
        seen.update(node.args)
    order = walk([root], parts)[0]
    for source, views in users(order).items():
        if source.op == Op.SOURCE:
            parts[source] = _source_part(source, views, role)
    return [parts[node] for node in order if node in parts]


def _source_part(source: Expr, views: list[Expr], role: dict[Expr, int]) -> Part:
    chain = source.data.process.chain
    kind = (chain_key(chain), frozenset((view.data.tobytes(), role[view]) for view in views))
    return Part(chain, {view: view.data for view in views}, kind)


def _as_part(modules: Decomposition, module: Module) -> Part | None:
    if isinstance(module, Leaf):
        if (form := module.law.markov()) is None:
            raise NoMethodError(
                f"the first failure of a redundant block with repair needs constant rates, "
                f"and {modules.name(module.root)} has none ({module.law.method})"
            )
        two_state = module.root.op == Op.UNIT and form.chain.size == 2
        return Part(form.chain, {module.root: form.up}, module, (~form.up).astype(int) if two_state else None)
    if len(walk([module.root])[0]) > _MOST_NESTED_NODES:
        return None
    joint = joint_chain(modules, module.root, until_down=False, most=_MOST_NESTED_STATES)
    if not joint.complete:
        return None
    return Part(without_ends(joint), {module.root: joint.up}, module, joint.failures)


class _Explorer:
    """A joint state is a row of part states, numbered apart for each kind of part.

    Its key is the sum of a random 64-bit weight for each part state, so the order of interchangeable parts does not
    matter. Two states share a key by chance about once in ten million chains, or less, at the default limit.
    """

    def __init__(self, parts: Sequence[Part], root: Expr, until_down: bool, most: int) -> None:
        self._parts, self._root, self._until_down, self._most = parts, root, until_down, most
        kinds = {part.kind: part for part in parts}
        chains = [part.chain for part in kinds.values()]
        offsets = np.cumsum([0, *(chain.size for chain in chains)])
        offset_of = dict(zip(kinds, offsets.tolist(), strict=False))
        self._offsets = [offset_of[part.kind] for part in parts]
        self._dtype = np.int16 if offsets[-1] < 2**15 else np.int32
        sources = np.concatenate([chain.sources + offset for chain, offset in zip(chains, offsets, strict=False)])
        targets = np.concatenate([chain.targets + offset for chain, offset in zip(chains, offsets, strict=False)])
        order = np.argsort(sources, kind="stable")
        self._targets, self._rates = targets[order], np.concatenate([chain.rates for chain in chains])[order]
        self._degrees = np.bincount(sources, minlength=offsets[-1])
        self._firsts = np.cumsum(self._degrees) - self._degrees
        self._weights = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, offsets[-1])
        self._failures = None
        if all(part.failures is not None for part in parts):
            self._failures = np.concatenate([part.failures for part in kinds.values() if part.failures is not None])
        self._index = StateIndex(2**64)
        self._fates = np.zeros(0, np.int64)  # for each key met: the number of its state, _DOWN or _ESCAPED
        self._kept: list[Array] = []
        self._up: list[Array] = []
        self._size = 0
        self._work = self._moves = 0.0

    def explore(self) -> Joint:
        rows, chances, lost = self._start()
        keys = self._weights[rows].sum(axis=1)
        starts, frontier, likelihood = self._admit(keys, chances, lambda picked: rows[picked].T, len(rows))
        found = [(starts[:0], starts[:0], chances[:0], np.zeros(0, bool))]
        while len(frontier):
            first = self._size - len(frontier)
            origins, fates, rates, mending, frontier, likelihood = self._expand(frontier, likelihood)
            found.append((origins + first, fates, rates, mending))
            progress(f"joint chain: {self._size:,} states")
        sources, targets, rates, mending = map(np.concatenate, zip(*found, strict=True))
        size = self._size + 2
        start = np.bincount(starts % size, chances, size)
        start[_ESCAPED] += lost
        moving = sources != targets
        chain = Chain(sources[moving].astype(np.int32), (targets[moving] % size).astype(np.int32), rates[moving], start)
        failures = None if self._failures is None else self._failures[np.concatenate(self._kept)].sum(axis=1)
        return Joint(chain, np.concatenate(self._up), failures, mending[moving])

    def _start(self) -> tuple[Array, Array, float]:
        possible = [np.flatnonzero(part.chain.start) for part in self._parts]
        rows = np.array(
            [[states[0] + offset for states, offset in zip(possible, self._offsets, strict=True)]], self._dtype
        )
        chances: Array = np.ones(1)
        keys: Array = np.zeros(1, np.int64)
        lost = 0.0
        most = int(min(self._most, _CELLS_AT_ONCE / len(self._parts) / 4))
        for column, (part, states) in enumerate(zip(self._parts, possible, strict=True)):
            if len(states) == 1:
                continue
            keys, picked, merged = np.unique(
                np.add.outer(keys, self._weights[states + self._offsets[column]]),
                return_index=True,
                return_inverse=True,
            )
            chances = np.bincount(merged.ravel(), np.outer(chances, part.chain.start[states]).ravel())
            likeliest = np.argsort(-chances)
            lost += chances[likeliest[most:]].sum()
            keys, picked, chances = keys[likeliest[:most]], picked[likeliest[:most]], chances[likeliest[:most]]
            rows = rows[picked // len(states)]
            rows[:, column] = states[picked % len(states)] + self._offsets[column]
        return rows, chances, float(lost)

    def _expand(self, frontier: Array, likelihood: Array) -> tuple[Array, ...]:
        cells = frontier.ravel()
        degrees = self._degrees[cells]
        cell = np.repeat(np.arange(len(cells)), degrees)
        move = self._firsts[cells][cell] + np.arange(len(cell)) - (np.cumsum(degrees) - degrees)[cell]
        origins, columns = np.divmod(cell, frontier.shape[1])
        before, after, rates = cells[cell], self._targets[move], self._rates[move]
        keys = self._weights[frontier].sum(axis=1)[origins] + self._weights[after] - self._weights[before]

        by_part = np.ascontiguousarray(frontier.T)

        def states_of(picked: Array) -> Array:
            states = by_part.take(origins[picked], axis=1)
            states[columns[picked], np.arange(len(picked))] = after[picked]
            return np.asarray(states)

        shares = likelihood[origins] * rates / np.bincount(origins, rates, len(frontier))[origins]
        fates, new, likelihood = self._admit(keys, shares, states_of, len(frontier))
        mending = (
            np.zeros(len(keys), bool) if self._failures is None else self._failures[after] < self._failures[before]
        )
        # Interchangeable parts make the same move many times over.
        _, picked, same = np.unique((origins * (self._size + 2) + fates + 2) * 2 + mending, True, True)
        self._moves += len(picked)
        return origins[picked], fates[picked], np.bincount(same, rates), mending[picked], new, likelihood

    def _admit(
        self, keys: Array, shares: Array, states_of: Callable[[Array], Array], origins: int
    ) -> tuple[Array, Array, Array]:
        """The fate of each key; and the rows and likelihoods of the new states, as many as there is room for.

        `states_of` gives the states that some of the keys stand for, with a row for each part.
        """
        known, width = self._index.size, len(self._parts)
        numbers, new = self._index.add(keys)
        fresh = np.flatnonzero(numbers >= known)
        examples = np.zeros(len(new), np.int64)
        examples[numbers[fresh] - known] = fresh
        likelihood = np.bincount(numbers[fresh] - known, shares[fresh], len(new))
        stride = max(1, int(_CELLS_AT_ONCE / width))
        up = np.zeros(len(new), bool)
        for first in range(0, len(new), stride):
            up[first : first + stride] = self._is_up(states_of(examples[first : first + stride]))
        self._work += len(new) * width
        wanted = np.flatnonzero(up | (not self._until_down))
        fan_out = max(len(new) / max(origins, 1), 1.0)
        room = min(self._most - self._size, (_WORK - self._work) / (width * fan_out), _MOST_MOVES / width)
        if len(wanted) > room:
            wanted = np.sort(wanted[np.argsort(-likelihood[wanted])[: max(int(room), 0)]])
        fates = np.where(up | (not self._until_down), _ESCAPED, _DOWN)
        fates[wanted] = self._size + np.arange(len(wanted))
        self._fates = np.append(self._fates, fates)
        self._size += len(wanted)
        self._kept.append(np.ascontiguousarray(states_of(examples[wanted]).T))
        self._up.append(up[wanted])
        return self._fates[numbers], self._kept[-1], likelihood[wanted] / (likelihood[wanted].max(initial=0) or 1)

    def _is_up(self, by_part: Array) -> Array:
        known = {}
        for part, offset, states in zip(self._parts, self._offsets, by_part, strict=True):
            for view, values in part.views.items():
                two_state = values.tobytes() == b"\1\0"
                known[view] = states == offset if two_state else values[states - offset]
        return np.asarray(evaluate([self._root], known)[0])
