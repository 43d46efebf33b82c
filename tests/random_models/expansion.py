"""Writes out `copies`, `without_repair` and `common_cause` as the parts that they stand for."""

import itertools
import math

from tests.random_models.description import Part, parts_under, rebuilt


def expanded(top):
    def expand(old, new):
        match new.kind:
            case "copies":
                return [_duplicate(new.members[0], new.members[1:]) for _ in range(new["n"])]
            case "common_cause":
                return _common_cause(new)
            case "pick":
                return new.members[0][new["place"]]
            case "without_repair":
                return rebuilt(new.members[0], lambda _, twin: _unrepaired(twin))
        return new

    return rebuilt(top, expand)


def _duplicate(original, shared):
    kept = set(parts_under(*shared))
    return rebuilt(original, lambda old, new: old if old in kept else new)


def _unrepaired(part):
    if part.kind != "markov":
        return part.without("repair", "repair_rate", "test_interval", "first_test")
    levels, graded = part["levels"], part["has_performance"]
    moves = part["rates"].items()
    return part.having(
        rates={(a, b): rate for (a, b), rate in moves if levels[a] and not (graded and levels[b] > levels[a])}
    )


def _common_cause(group):
    units = group.members[0]
    everyone = range(len(units))
    events = {
        some: _share(units[0], share).without("capacity", "pei")
        for size in range(2, len(units) + 1)
        if (share := _share_of_one_event(group, size, len(units)))
        for some in itertools.combinations(everyone, size)
    }
    forms = []
    for place, unit in enumerate(units):
        own = _share(unit, _share_of_one_event(group, 1, len(units))).without("pei")
        common = [event for some, event in events.items() if place in some]
        forms.append(Part("series", (own, *common), {"pei": unit.get("pei", 1)}))
    return forms


def _share_of_one_event(group, size, count):
    """The formulas of the Open-PSA standard."""
    if "beta" in group.settings:
        return 1 - group["beta"] if size == 1 else group["beta"] if size == count else 0
    if "mgl" in group.settings:
        letters = [1, *group["mgl"], 0]
        return math.prod(letters[:size]) * (1 - letters[size]) / math.comb(count - 1, size - 1)
    total = sum(order * alpha for order, alpha in enumerate(group["alpha"], 1))
    return size * group["alpha"][size - 1] / total / math.comb(count - 1, size - 1)


def _share(unit, share):
    """The unit with this share of its `q`, or of its cumulative hazard."""
    if "p" in unit.settings or "q" in unit.settings:
        return unit.without("p").having(q=share * unit.get("q", 1 - unit.get("p", 0)))
    if "rate" not in unit.settings:
        return unit.having(hazard_share=share)
    return unit.having(rate=share * unit["rate"], initial_q=1 - (1 - unit.get("initial_q", 0)) ** share)
