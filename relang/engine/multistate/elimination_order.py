"""The order in which shared values enter a joint table. It decides how large the table grows.

The best order is NP-hard to find, so this one is greedy, like the usual heuristics of variable elimination.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from relang.expressions.graph import Expr

_MOST_FOR_GREEDY = 600


def by_neighbourhood(shared: Sequence[Sequence[Expr]], users: Mapping[Expr, list[Expr]]) -> list[int]:
    """The most widely used first; then always the one that does most to finish what has been begun."""
    if len(shared) > _MOST_FOR_GREEDY:
        return list(range(len(shared)))
    dependents: dict[Expr, set[int]] = {}
    for place, values in enumerate(shared):
        for value in values:
            dependents[value] = {place}
    meeting: list[list[Expr]] = [[] for _ in shared]  # where each first meets another
    missing: Counter[Expr] = Counter()
    for node in users:
        inputs = [dependents[arg] for arg in node.args if arg in dependents]
        if node in dependents or not inputs:
            continue
        alone = {place for places in inputs if len(places) == 1 for place in places}
        mixed = len(alone) > 1 or any(len(places) != 1 for places in inputs)
        dependents[node] = set() if mixed else alone
        for place in alone if mixed else ():
            meeting[place].append(node)
            missing[node] += 1
    begun: set[Expr] = set()
    order: list[int] = []
    left = list(range(len(shared)))
    while left:
        best = max(
            left,
            key=lambda place: (sum(1 / missing[n] ** 2 for n in meeting[place] if n in begun), len(meeting[place])),
        )
        left.remove(best)
        order.append(best)
        begun.update(meeting[best])
        missing.subtract(meeting[best])
    return order
