"""What the manual says each block is worth in one state: whether it is up, its performance and its level."""

import itertools
import math
import operator
from typing import NamedTuple

from tests.random_models.description import is_group, parts_under

IDLE, ENTERING, HOLDING = range(3)
HIDDEN, UNSUPPLIED, REPLACING = range(100, 103)  # the stages of a unit that is down and not in repair
SOUND, COVERED, UNCOVERED = range(3)  # a member of a group with `coverage`
FED, DRAINED = "fed", "drained"  # a `ride_through`; in between, its state is the cause of the outage
_TIES = ("repaired_by", "stocked", "pausing")  # these are worth what their one member is
_SIGNS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "==": operator.eq}
_RULES = {"sum": sum, "min": min, "max": max}


class Stock(NamedTuple):
    shelf: int
    orders: frozenset = frozenset()  # the numbers of those under way
    waiting: tuple = ()


def needed(part):
    return len(part.members) if part.kind == "series" else part.get("k", 1)


def working_stages(unit):
    """A unit's state is its stage: first those of its life, and then those of its repair."""
    life = unit.get("life")
    return int(life.shape) if life and life.family == "gamma" else 1


def fresh(block):
    """The state in which nothing has happened to it yet."""
    return dict(entry for part in parts_under(block) for entry in _fresh_entries(part))


def _fresh_entries(part):
    if "coverage" in part.settings:
        yield (part, "coverage"), (SOUND,) * len(part.members)
    if is_group(part):
        yield part, (HOLDING,) * needed(part) + (IDLE,) * (len(part.members) - needed(part))
    match part.kind:
        case "unit" | "markov" | "legion" | "scheduled":
            yield part, 0
        case "phased":
            yield from [(part, 0), ((part, "failed"), False)]
        case "repaired_by":
            yield part, ()
        case "stocked":
            yield part, Stock(part["spares"])
        case "ride_through":
            yield part, FED


def _has_uncovered(state, part):
    return UNCOVERED in state.get((part, "coverage"), ())


class Reading:
    """`state` has the stage of each unit, the state of each chain and legion, and the roles in each group."""

    def __init__(self, state):
        self._state = state

    def up(self, part):
        members = part.members
        if "coverage" in part.settings and _has_uncovered(self._state, part):
            return False
        if is_group(part):
            return self._state[part].count(HOLDING) == needed(part)
        match part.kind:
            case "unit":
                return self._state[part] < working_stages(part)
            case "house_event":
                return not part["occurs"]
            case "series" | "parallel" | "kofn":
                return sum(map(self.up, members)) >= needed(part)
            case kind if kind in _TIES:
                return self.up(members[0])
            case "scheduled":
                return not self._state[part] and self.up(members[0])
            case "ride_through":
                return self._state[part] != DRAINED
            case "phased":
                return not self._state[part, "failed"]
            case "invert":
                return not self.up(members[0])
            case "meets":
                return self.performance(members[0]) >= (self.performance(members[1]) if members[1:] else part["demand"])
            case "up_while":
                return _SIGNS[part["sign"]](sum(map(self.performance, members)), part["bound"])
            case "connected":
                return _joined(part, list(map(self.up, members)))
        return self.performance(part) > 0

    def performance(self, part):
        levels = map(self.performance, part.members)
        match part.kind:
            case "legion":
                return list(part["levels"])[self._state[part]]
            case "markov":
                level = part["levels"][self._state[part]]
                return math.inf if level and not part["has_performance"] else level
            case kind if kind in ("series", *_TIES):
                return min(levels)
            case "interact":
                return _RULES[part["rule"]](levels)
            case "max_flow":
                return _least_cut(part, list(levels))
        if not self.up(part):
            return 0
        match part.kind:
            case "standby":
                return sum(level for level, role in zip(levels, self._state[part], strict=True) if role == HOLDING)
            case "parallel" | "kofn":
                return sum(levels)
            case "ride_through":
                member = part.members[0]
                return self.performance(member) if self.up(member) else Reading(fresh(member)).performance(member)
            case "phased":
                return self.performance(part.members[min(self._state[part], len(part.members) - 1)].members[0])
            case "meets" | "scheduled":
                return next(levels)
        return part.get("capacity", math.inf)

    def level(self, part):
        """The share of its capacity that it passes on."""
        if part.kind in ("series", *_TIES):
            own = math.prod(map(self.level, part.members))
        elif part.kind == "ride_through":
            own = 1 if self.up(part) and not self.up(part.members[0]) else self.level(part.members[0])
        elif part.kind == "scheduled":
            own = 0 if self._state[part] else self.level(part.members[0])
        elif part.kind in ("parallel", "kofn", "standby"):
            switching_over = not self.up(part) and sum(map(self.up, part.members)) >= needed(part)
            own = 0 if switching_over else sorted(map(self.level, part.members))[-needed(part)]
        else:
            own = float(self.up(part))
        pei = part.get("pei", 1)
        return 1 - pei + pei * own


class WithoutStops(Reading):
    """What each block would be worth without the planned stops that are under way."""

    def __init__(self, state):
        super().__init__({key: 0 if value == REPLACING else value for key, value in state.items()})
        self._actual = Reading(state)

    def up(self, part):
        if part.kind == "scheduled":
            return (self._state[part] and part.get("renews")) or self.up(part.members[0])
        if is_group(part) or part.kind == "ride_through":
            some_stopped = any(self.up(member) and not self._actual.up(member) for member in part.members)
            enough = sum(map(self.up, part.members)) >= needed(part) and not _has_uncovered(self._state, part)
            return self._actual.up(part) or (some_stopped and enough)
        return super().up(part)


def has_failed(state, block):
    """Whether it is down, and not only for planned stops."""
    return not Reading(state).up(block) and not WithoutStops(state).up(block)


def _arcs(network, values):
    """Each way along each link with its value, and the value of each failing node."""
    links = list(zip(network["links"], values, strict=False))
    arcs = [(a, b, value) for (a, b, _), value in links]
    arcs += [(b, a, value) for (a, b, one_way), value in links if not one_way]
    return arcs, dict(zip(network["nodes"], values[len(links) :], strict=True))


def _joined(network, ups):
    arcs, nodes = _arcs(network, ups)
    reached = {vertex for vertex in network["terminals"][:1] if nodes.get(vertex, True)}
    for _ in arcs:
        reached |= {b for a, b, up in arcs if up and a in reached and nodes.get(b, True)}
    return reached.issuperset(network["terminals"])


def _least_cut(network, capacities):
    """The largest flow, by trying every cut. A node with a capacity is an arc from its way in to its way out."""
    links, nodes = _arcs(network, capacities)

    def way_out(vertex):
        return (vertex, "out") if vertex in nodes else vertex

    arcs = [(way_out(a), b, capacity) for a, b, capacity in links]
    arcs += [(vertex, way_out(vertex), capacity) for vertex, capacity in nodes.items()]
    source, sink = network["terminals"][0], way_out(network["terminals"][1])
    others = {end for arc in arcs for end in arc[:2]} - {source, sink}
    sides = ({source, *some} for size in range(len(others) + 1) for some in itertools.combinations(others, size))
    return min(sum(capacity for a, b, capacity in arcs if a in side and b not in side) for side in sides)
