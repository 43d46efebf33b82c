"""Orders of a graph's edges that keep the frontier, the vertices with edges on both sides, narrow.

Finding the narrowest is NP-hard, so a few are compared: breadth-first orders, as in Cuthill and McKee's numbering of a
sparse matrix, and greedy ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class Edge(NamedTuple):
    tail: int
    head: int
    directed: bool


class Step(NamedTuple):
    """Decides one variable. Slots number the vertices of the frontier; -1 is none."""

    variable: int
    tail: int
    head: int  # -1 when the variable is the node in the slot `tail`
    entering: tuple[tuple[int, int], ...]  # (slot, vertex)
    leaving: tuple[int, ...]
    all_terminals_met: bool
    directed: bool = False


def narrow_order(edges: Sequence[Edge], starts: Sequence[int]) -> list[int]:
    """The best of a few orders that begin at one of `starts`. The edges must form a connected graph."""
    neighbours, orders = _neighbours(edges), []
    for start in dict.fromkeys(starts):
        for vertices in (_breadth_first(neighbours, start), _greedy(neighbours, start)):
            place = {vertex: number for number, vertex in enumerate(vertices)}
            ends = [sorted((place[edge.tail], place[edge.head])) for edge in edges]
            orders += [sorted(range(len(edges)), key=lambda e: ends[e][::way]) for way in (1, -1)]
    return min(orders, key=lambda order: sum(3**width for width in widths(edges, order)))


def far_ends(edges: Sequence[Edge], start: int) -> list[int]:
    """Two vertices that lie far apart."""
    neighbours = _neighbours(edges)
    far = _breadth_first(neighbours, start)[-1]
    return [far, _breadth_first(neighbours, far)[-1]]


def last_uses(edges: Sequence[Edge], order: Sequence[int]) -> dict[int, int]:
    return {vertex: step for step, edge in enumerate(order) for vertex in edges[edge][:2]}


def widths(edges: Sequence[Edge], order: Sequence[int]) -> list[int]:
    last, found = last_uses(edges, order), []
    frontier: set[int] = set()
    for step, edge in enumerate(order):
        frontier.update(edges[edge][:2])
        frontier -= {vertex for vertex in edges[edge][:2] if last[vertex] == step}
        found.append(len(frontier))
    return found


def _neighbours(edges: Sequence[Edge]) -> dict[int, set[int]]:
    neighbours: dict[int, set[int]] = {}
    for tail, head, _ in edges:
        neighbours.setdefault(tail, set()).add(head)
        neighbours.setdefault(head, set()).add(tail)
    return neighbours


def _breadth_first(neighbours: dict[int, set[int]], start: int) -> list[int]:
    order, seen = [start], {start}
    for vertex in order:
        new = sorted(neighbours[vertex] - seen, key=lambda other: (len(neighbours[other]), other))
        seen.update(new)
        order += new
    return order


def _greedy(neighbours: dict[int, set[int]], start: int) -> list[int]:
    """Each time, the vertex that closes the most others and opens the least."""
    left = {vertex: len(others) for vertex, others in neighbours.items()}
    placed: dict[int, None] = {}
    candidates = {start: None}

    def growth(vertex: int) -> tuple[int, int]:
        closed = sum(left[other] == 1 for other in neighbours[vertex] if other in placed)
        return bool(left[vertex]) - closed, left[vertex]

    while candidates:
        del candidates[vertex := min(candidates, key=growth)]
        placed[vertex] = None
        for other in sorted(neighbours[vertex]):
            left[other] -= 1
            if other not in placed:
                candidates[other] = None
    return list(placed)
