"""A sketch as one list of choices, which the splitting loop can evaluate: the diagrams of its modules, joined.

Each row holds the chance of what is unusual, which is the small one, so that none is got by subtraction.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.engine.planner import PLANNER
from relang.engine.simulation.sketch import Sketch
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.modules import Leaf, Tabled, Vote
from relang.errors import LimitError
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr
from relang.limits import limits
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.discrete_event.splitting_model import FIRST_SIGNAL, NEVER, SURELY, Choice

_MOST_NODES = 1 << 15  # of one module's diagram
_MOST_TABLED = 14
_ORDERS, _HEAVIEST, _EARLY = 1000, 6, 0.1  # of failure that are tried; of weights; the share that may end sooner


class Diagram:
    """`votes` gives, for each signal that is read by one vote alone, something that stands for that vote."""

    def __init__(self, sketch: Sketch) -> None:
        self.choices: list[Choice] = []
        self.votes: dict[Expr, Hashable] = {}
        self._rows = {signal: FIRST_SIGNAL + number for number, signal in enumerate(sketch.signals)}
        self._first = FIRST_SIGNAL + len(sketch.signals)
        self._is_true = dict.fromkeys(sketch.signals, True)  # as usual
        with tracing(), limits(bdd_nodes=_MOST_NODES):
            self._modules = Decomposition(sketch.root, lambda _: "a part", PLANNER)
            for node in self._modules.order:
                if node in self._modules.of and node not in self._rows:
                    self._add_module(node)
        self.top = self._rows[self._modules.root]
        self.is_monotone = self._modules.top.monotone

    def _add_module(self, root: Expr) -> None:
        module, inputs = self._modules.of[root], self._modules.inputs_of(root)
        if isinstance(module, Leaf):
            self._rows[root], self._is_true[root] = NEVER, bool(root.data)
            return
        if isinstance(module, Vote):
            self.votes |= dict.fromkeys(inputs, root)
        try:
            is_wide = isinstance(module, Tabled) and len(inputs) > _MOST_TABLED
            bdd = None if is_wide else module.bdd
        except LimitError:
            bdd = None
        if bdd is None:
            self._add_weighted_vote(root, inputs)
        else:
            self._add_bdd(root, inputs, bdd)

    def _choice(self, test: Expr, if_usual: int, if_unusual: int) -> int:
        if if_usual == if_unusual:
            return if_usual
        if (if_usual, if_unusual) == (NEVER, SURELY):
            return self._rows[test]
        self.choices.append(Choice(self._rows[test], if_usual, if_unusual))
        return self._first + len(self.choices) - 1

    def _add_bdd(self, root: Expr, inputs: Sequence[Expr], bdd: Bdd) -> None:
        is_true = bool(bdd(*(np.array(self._is_true[part]) for part in inputs)))
        rows = [SURELY, NEVER] if is_true else [NEVER, SURELY]
        for variable, nodes in bdd.levels():
            test = inputs[variable]
            usual, unusual = (bdd.high, bdd.low) if self._is_true[test] else (bdd.low, bdd.high)
            rows += [
                self._choice(test, rows[one], rows[other])
                for one, other in zip(usual[nodes], unusual[nodes], strict=True)
            ]
        self._rows[root], self._is_true[root] = rows[bdd.root], is_true

    def _add_weighted_vote(self, root: Expr, inputs: Sequence[Expr]) -> None:
        """For a module with no small diagram. An input weighs as often as it tips the module, in random orders."""
        usual = np.array([self._is_true[part] for part in inputs])

        def outcomes(is_unusual: Array) -> Array:
            return np.asarray(evaluate([root], dict(zip(inputs, usual[:, None] != is_unusual, strict=True)))[0])

        self._is_true[root] = is_true = bool(outcomes(np.zeros((len(inputs), 1), bool))[0])
        ranks = np.random.default_rng(0).random((len(inputs), _ORDERS)).argsort(axis=0)
        safe, tipped = np.zeros(_ORDERS, int), np.full(_ORDERS, len(inputs))
        while (tipped - safe > 1).any():
            middle = (safe + tipped) // 2
            is_safe = outcomes(ranks < middle) == is_true
            safe, tipped = np.where(is_safe, middle, safe), np.where(is_safe, tipped, middle)
        tips = (ranks == safe).sum(axis=1)
        weights = np.maximum(np.round(_HEAVIEST * tips / tips.max()), 1).astype(int)
        needed = int(np.quantile(weights @ (ranks <= safe), _EARLY))
        rows = [SURELY] + [NEVER] * needed  # by the weight that is still lacking
        for part, weight in zip(inputs, weights.tolist(), strict=True):
            rows = [self._choice(part, row, rows[max(lacking - weight, 0)]) for lacking, row in enumerate(rows)]
        self._rows[root] = rows[needed]

    def chance(self, signals: Array) -> Array:
        """Of the top, given that of each signal."""
        rows = [np.zeros(signals.shape[1:]), np.ones(signals.shape[1:]), *signals]
        for test, if_usual, if_unusual in self.choices:
            rows.append((1 - rows[test]) * rows[if_usual] + rows[test] * rows[if_unusual])
        return rows[self.top]
