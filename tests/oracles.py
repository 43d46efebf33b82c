"""Plain, slow methods that share no code with the solvers."""

import itertools
import math

import mpmath
import numpy as np
import pytest

import relang as rl


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def random_structure(rng, units, gates=5, negate=False):
    """A block over the units, most of them shared, and its structure function."""
    nodes = [(unit, lambda state, i=i: state[i]) for i, unit in enumerate(units)]
    for _ in range(gates):
        picked = [nodes[i] for i in rng.choice(len(nodes), rng.integers(2, min(4, len(nodes)) + 1), replace=False)]
        if nodes[-1] not in picked and rng.random() < 0.7:
            picked[0] = nodes[-1]
        if negate and rng.random() < 0.5:
            block, works = picked[-1]
            picked[-1] = rl.invert(block), lambda state, works=works: not works(state)
        k = rng.integers(1, len(picked) + 1)
        nodes.append(
            (
                rl.kofn(k, [b for b, _ in picked]),
                lambda state, k=k, picked=picked: sum(f(state) for _, f in picked) >= k,
            )
        )
    return nodes[-1]


def states(chances):
    """Each state of independent two-state units, given (up, down) for each, with its probability."""
    for state in itertools.product([True, False], repeat=len(chances)):
        yield state, math.prod(pair[not up] for pair, up in zip(chances, state, strict=True))


class PlainChain:
    """`moves(state)` gives (next state, rate); `start` is a state or a map to probabilities."""

    def __init__(self, start, moves, works):
        start = start if isinstance(start, dict) else {start: 1.0}
        self.states, number, edges = list(start), {state: i for i, state in enumerate(start)}, []
        for state in self.states:
            for target, rate in moves(state):
                if rate and target != state:
                    if target not in number:
                        number[target] = len(self.states)
                        self.states.append(target)
                    edges.append((number[state], number[target], rate))
        self.rates = np.zeros((len(self.states),) * 2)
        for source, target, rate in edges:
            self.rates[source, target] += rate
        self.generator = self.rates - np.diag(self.rates.sum(axis=1))
        self.start = np.array([start.get(state, 0.0) for state in self.states])
        self.up = np.array([bool(works(state)) for state in self.states])

    def at(self, t=None):
        from scipy.linalg import expm

        if t is not None:
            return self.start @ expm(self.generator * t)
        balance = np.vstack([self.generator.T, np.ones(len(self.states))])
        return np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0]

    def unavailability(self, t=None):
        return self.at(t)[~self.up].sum()

    def frequency(self, t=None):
        return self.at(t)[self.up] @ self.rates[np.ix_(self.up, ~self.up)].sum(axis=1)

    def reliability(self, t):
        from scipy.linalg import expm

        return (self.start[self.up] @ expm(self.generator[np.ix_(self.up, self.up)] * t)).sum()

    def mttf(self):
        return self.start[self.up] @ np.linalg.solve(-self.generator[np.ix_(self.up, self.up)], np.ones(self.up.sum()))

    def assert_matches(self, block, t=0.7, rel=1e-8):
        assert block.unavailability() == pytest.approx(self.unavailability(), rel=rel, abs=1e-14)
        assert block.unavailability(t) == pytest.approx(self.unavailability(t), rel=rel, abs=1e-14)
        assert block.failure_frequency() == pytest.approx(self.frequency(), rel=rel, abs=1e-14)
        assert block.failure_frequency(t) == pytest.approx(self.frequency(t), rel=rel, abs=1e-14)
        assert block.reliability(t) == pytest.approx(self.reliability(t), rel=rel, abs=1e-14)
        if not self.up.all():
            assert block.mttf() == pytest.approx(self.mttf(), rel=rel, abs=1e-14)


def independent_units(rates, works):
    def moves(state):
        for i, up in enumerate(state):
            yield (*state[:i], not up, *state[i + 1 :]), rates[i][not up]

    return PlainChain((True,) * len(rates), moves, works)


def precise_generator(rates):
    matrix = mpmath.matrix(rates.tolist())
    for i in range(len(rates)):
        matrix[i, i] = -mpmath.fsum(matrix[i, j] for j in range(len(rates)) if j != i)
    return matrix
