"""The chain of a whole model by the rules of the manual, with every unit, slot and place in a queue told apart."""

import itertools
import math

import numpy as np

from tests.random_models import algebra
from tests.random_models.description import is_group, parts_under
from tests.random_models.expansion import expanded
from tests.random_models.meaning import ENTERING, HOLDING, IDLE, Reading, needed, working_stages


class TooLarge(Exception):
    pass


def dormancy(group):
    return group.get("dormancy", 0) if group.kind == "standby" else 1


def _slows_parts(part):
    return is_group(part) and dormancy(part) != 1


def _stage_rates(unit, law_name, rate_name):
    if law := unit.get(law_name):
        return [1 / law.scale] * int(law.shape)
    return [unit.get(rate_name, 0)]


def _is_repaired(part):
    return part.kind == "unit" and bool(part.get("repair") or part.get("repair_rate") or part.get("test_interval"))


def _chances_at_start(part):
    if part.kind == "unit":
        down = part.get("q", part.get("initial_q", 1 - part.get("p", 1)))
        chances = {0: part.get("p", 1 - down), working_stages(part): down}
    else:
        chances = dict(enumerate(part["start"] if part.kind == "markov" else part["levels"].values()))
    return [(state, chance) for state, chance in chances.items() if chance]


class Rules:
    """A state maps each leaf to its stage, each group to its members' roles, and each crew to its queue."""

    def __init__(self, top):
        parts = parts_under(top)
        self.leaves = [part for part in parts if part.kind in ("unit", "markov", "legion")]
        self.groups = [part for part in parts if is_group(part)]  # innermost first
        crews = [part for part in parts if part.kind == "repaired_by"]
        self.served = {crew: [unit for unit in parts_under(crew) if _is_repaired(unit)] for crew in crews}
        self._crew_of = {unit: crew for crew, units in self.served.items() for unit in units}
        self._homes = {}
        for group in filter(_slows_parts, self.groups):
            for place, member in enumerate(group.members):
                self._house(member, group, place)

    def _house(self, part, group, place):
        self._homes.setdefault(part, set()).add((group, place))
        if not _slows_parts(part):
            for member in part.members:
                self._house(member, group, place)

    @property
    def are_ambiguous(self):
        """Whether a unit has two crews, or is slowed by two groups."""
        in_two_groups = any(len({group for group, _ in homes}) > 1 for homes in self._homes.values())
        return in_two_groups or sum(map(len, self.served.values())) > len(self._crew_of)

    def starts(self):
        roles = {g: (HOLDING,) * needed(g) + (IDLE,) * (len(g.members) - needed(g)) for g in self.groups}
        for choice in itertools.product(*map(_chances_at_start, self.leaves)):
            stages = {leaf: stage for leaf, (stage, _) in zip(self.leaves, choice, strict=True)}
            queues = {crew: tuple(unit for unit in units if stages[unit]) for crew, units in self.served.items()}
            yield from self._settled(stages | roles | queues, math.prod(chance for _, chance in choice))

    def moves(self, state):
        for changed, rate in self._events(state):
            if rate:
                yield from self._settled(changed, rate)

    def _events(self, state):
        for leaf in self.leaves:
            if leaf.kind == "unit":
                yield self._next_stage(state, leaf)
            for (source, target), rate in leaf.get("rates", {}).items():
                if source == state[leaf]:
                    yield state | {leaf: target}, rate * self._pace(state, leaf)
        for group in self.groups:
            for place, role in enumerate(state[group]):
                if role == ENTERING:
                    yield _cast(state, group, place, HOLDING), 1 / group["switching"]

    def _next_stage(self, state, unit):
        life, repair = _stage_rates(unit, "life", "rate"), _stage_rates(unit, "repair", "repair_rate")
        stage = state[unit]
        pace = self._pace(state, unit) if stage < len(life) else self._has_a_crew(state, unit)
        return self._in_stage(state, unit, (stage + 1) % len(life + repair)), pace * (life + repair)[stage]

    def _in_stage(self, state, unit, stage):
        state = state | {unit: stage}
        if (crew := self._crew_of.get(unit)) and stage in (0, working_stages(unit)):
            queue = [other for other in state[crew] if other is not unit] + [unit] * bool(stage)
            state[crew] = tuple(sorted(queue, key=self.served[crew].index) if crew["order"] == "listed" else queue)
        return state

    def _has_a_crew(self, state, unit):
        crew = self._crew_of.get(unit)
        return not crew or unit in state[crew][: crew["crews"]]

    def _pace(self, state, part):
        """Full pace if any member that it is in has a slot. A chain that is down is mended at full pace too."""
        homes = self._homes.get(part, ())
        if part.kind == "markov" and not all(Reading(state).up(group.members[place]) for group, place in homes):
            return 1
        paces = [(1 if state[g][place] != IDLE else dormancy(g)) * self._pace(state, g) for g, place in homes]
        return max(paces, default=1)

    def _settled(self, state, weight, done=0):
        """Let each group in turn replace its failed members. An outer group sees only the outcome of an inner one."""
        if done == len(self.groups):
            yield state, weight
            return
        group, vacated = self.groups[done], 0
        for place, member in enumerate(group.members):
            if state[group][place] != IDLE and not Reading(state).up(member):
                state, vacated = _cast(state, group, place, IDLE), vacated + 1
        for filled, chance in self._filled(state, group, vacated):
            broke_a_spare = any(filled[leaf] != state[leaf] for leaf in self.leaves)
            yield from self._settled(_switched_back(filled, group), weight * chance, 0 if broke_a_spare else done + 1)

    def _filled(self, state, group, vacated):
        spares = _working_spares(state, group)
        if not spares or len(group.members) - state[group].count(IDLE) == needed(group):
            yield state, 1
        elif not vacated:  # a slot that stood empty is taken at once
            yield from self._filled(_cast(state, group, spares[0], HOLDING), group, 0)
        else:
            switch, spare = group.get("switch", 1), group.members[spares[0]]
            if switch > 0:
                called = _cast(state, group, spares[0], ENTERING if group.get("switching") else HOLDING)
                yield from ((end, switch * chance) for end, chance in self._filled(called, group, vacated - 1))
            if switch < 1:
                broken = self._in_stage(state, spare, working_stages(spare))
                yield from ((end, (1 - switch) * chance) for end, chance in self._filled(broken, group, vacated))


def _cast(state, group, place, role):
    return state | {group: (*state[group][:place], role, *state[group][place + 1 :])}


def _working_spares(state, group):
    reading = Reading(state)
    return [place for place, role in enumerate(state[group]) if role == IDLE and reading.up(group.members[place])]


def _switched_back(state, group):
    while group.get("switch_back"):
        spares = _working_spares(state, group)
        holders = [place for place, role in enumerate(state[group]) if role == HOLDING]
        if not (spares and holders and spares[0] < holders[-1]):
            break
        state = _cast(_cast(state, group, holders[-1], IDLE), group, spares[0], HOLDING)
    return state


def explored(rules, most):
    """The reachable states, the matrix of rates between them, and the chances of starting in each."""
    states, numbers = [], {}

    def number(state):
        if numbers.setdefault(key := tuple(state.values()), len(states)) == len(states):
            states.append(state)
        if len(states) > most:
            raise TooLarge
        return numbers[key]

    first = [(number(state), chance) for state, chance in rules.starts()]
    moves = [(source, number(to), rate) for source, state in enumerate(states) for to, rate in rules.moves(state)]
    rates, start = np.zeros((len(states), len(states))), np.zeros(len(states))
    for source, target, rate in moves:
        rates[source, target] += rate * (source != target)
    for place, chance in first:
        start[place] += chance
    return states, rates, start


def plain_values(model, most_states):
    """Every measure; the MTBF is None where the block ends up down."""
    top = expanded(model.top)
    states, rates, start = explored(Rules(top), most_states)
    readings = [Reading(state) for state in states]
    up = np.array([bool(reading.up(top)) for reading in readings])
    performance = np.array([reading.performance(top) for reading in readings], float)
    rewards = {
        "availability": up,
        "unavailability": ~up,
        "frequency": up * rates[:, ~up].sum(axis=1),
        "effectiveness": np.array([reading.level(top) for reading in readings]),
        "performance": performance,
        "deficit": np.maximum(model.demand - performance, 0),
    }
    values = {}
    for when, chances in ((" at t", algebra.at_time(rates, start, model.t)), ("", algebra.long_run(rates, start))):
        values |= {name + when: float(chances[chances > 0] @ reward[chances > 0]) for name, reward in rewards.items()}
    stopped = algebra.at_time(rates * up[:, None], start, model.t)
    values |= {"reliability": stopped[up].sum(), "unreliability": stopped[~up].sum()}
    values["mttf"] = algebra.mean_time_within(rates, start, up)
    availability, frequency = values["availability"], values["frequency"]
    values["mtbf"] = availability / frequency if frequency else math.inf if availability else None
    return values
