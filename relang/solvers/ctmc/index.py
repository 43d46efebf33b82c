"""Numbering of states as they are found, and plain graph search."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relang.basics.dimensions import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array


SMALL = 400  # up to this many states, dense methods are quick and SciPy need not be loaded
MOST_FOR_SQUARING = 4000  # states
_MOST_DIRECT = 1 << 27


class StateIndex:
    """Gives consecutive numbers to integer codes that lie in range(box)."""

    def __init__(self, box: int) -> None:
        self.size = 0
        self._direct = np.zeros(box, np.int32) if box <= _MOST_DIRECT else None  # holds number + 1
        self._runs: list[tuple[Array, Array]] = []  # sorted codes with their numbers; each run is under half the last

    def find(self, codes: Array) -> Array:
        """The number of each code, or -1."""
        if self._direct is not None:
            return self._direct[codes] - 1
        numbers = np.full(len(codes), -1, np.int32)
        for known, theirs in self._runs:
            places = np.minimum(np.searchsorted(known, codes), len(known) - 1)
            hits = known[places] == codes
            numbers[hits] = theirs[places[hits]]
        return numbers

    def add(self, codes: Array) -> tuple[Array, Array]:
        """The number of each code, and the codes that were new, in the order of their numbers."""
        numbers = self.find(codes)
        unknown = numbers < 0
        new, ranks = np.unique(codes[unknown], return_inverse=True)
        numbers[unknown] = self.size + ranks
        fresh = np.arange(self.size, self.size + len(new), dtype=np.int32)
        self.size += len(new)
        if self._direct is not None:
            self._direct[new] = fresh + 1
        elif new.size:
            self._runs.append((new, fresh))
            while len(self._runs) > 1 and 2 * len(self._runs[-1][0]) > len(self._runs[-2][0]):
                known, theirs = map(np.concatenate, zip(self._runs.pop(), self._runs.pop(), strict=True))
                order = np.argsort(known, kind="stable")
                self._runs.append((known[order], theirs[order]))
        return numbers, new


def sparse(rows: Array, columns: Array, values: Array, size: int) -> csr_array:
    from scipy.sparse import csr_array

    return csr_array((values, (rows, columns)), shape=(size, size))


def _closure(sources: Array, targets: Array, size: int) -> Array:
    reach = np.eye(size, dtype=np.float32)
    reach[sources, targets] = 1
    for _ in range(max(size - 1, 1).bit_length()):
        reach = np.minimum(reach @ reach, 1)
    return reach > 0


def reachable(sources: Array, targets: Array, size: int, starts: Array) -> Array:
    """The states that can be reached from `starts`; in a large graph, nearest first."""
    if size <= SMALL:
        return np.flatnonzero(_closure(sources, targets, size)[starts].any(axis=0))
    from scipy.sparse.csgraph import breadth_first_order

    rows, columns = np.append(sources, np.full(len(starts), size)), np.append(targets, starts)
    graph = sparse(rows, columns, np.ones(len(rows)), size + 1)
    return np.asarray(breadth_first_order(graph, size, return_predecessors=False)[1:], dtype=np.int64)


def closed_classes(sources: Array, targets: Array, size: int, matrix: csr_array | None = None) -> Array:
    """For each state, the number of the closed class it is in, or -1 if it is left for good."""
    if size <= SMALL:
        reach = _closure(sources, targets, size)
        labels = np.argmax(reach & reach.T, axis=1)
    else:
        from scipy.sparse.csgraph import connected_components

        graph = sparse(sources, targets, np.ones(len(sources)), size) if matrix is None else matrix
        count, labels = connected_components(graph, connection="strong")
        if count == 1:
            return np.zeros(size, np.int32)
    closed = np.zeros(size, bool)
    closed[labels] = True
    closed[labels[sources][labels[sources] != labels[targets]]] = False
    return np.where(closed[labels], np.cumsum(closed)[labels] - 1, -1)
