"""The rules of the manual: which clocks run in each state, and what follows when they run out.

Every unit, slot and place in a queue is told apart. The plain chain and the plain histories both follow these rules.
"""

import itertools
import math
from typing import NamedTuple

from tests.random_models.description import Law, Part, is_group, is_repaired, parts_under
from tests.random_models.meaning import (
    COVERED,
    DRAINED,
    ENTERING,
    FED,
    HIDDEN,
    HOLDING,
    IDLE,
    REPLACING,
    SOUND,
    UNCOVERED,
    UNSUPPLIED,
    Reading,
    Stock,
    fresh,
    needed,
    working_stages,
)
from tests.random_models.paces import Paces

UNDETECTED, DETECTED, PLANNED = "undetected", "detected", "planned"
AT_ONCE = Law("fixed", 0)


class Event(NamedTuple):
    part: Part
    name: str
    detail: object = None


class Clock(NamedTuple):
    event: Event
    time: Law | float  # a number is a constant rate
    pace: float = 1


class Outcome(NamedTuple):
    state: dict
    chance: float
    fall: str | None  # the cause, if the top went down
    paid: float


def _stages(unit, law_name, rate_name):
    law = unit.get(law_name)
    if law and law.family == "gamma":
        return [1 / law.scale] * int(law.shape)
    return [law or unit.get(rate_name, 0)]


def _times(unit):
    """Of the stages of its life and of its repair."""
    is_instant = is_repaired(unit) and not {"repair", "repair_rate"} & set(unit.settings)
    return _stages(unit, "life", "rate") + ([AT_ONCE] if is_instant else _stages(unit, "repair", "repair_rate"))


def _chances_at_start(part):
    if part.kind == "unit":
        down = part.get("q", part.get("initial_q", 1 - part.get("p", 1)))
        chances = {0: part.get("p", 1 - down), working_stages(part): down}
    else:
        chances = dict(enumerate(part["start"] if part.kind == "markov" else part["levels"].values()))
    return [(state, chance) for state, chance in chances.items() if chance]


def _is_working(state, unit):
    return state[unit] < working_stages(unit)


class Rules:
    """A state maps each leaf to its stage, each group to its members' roles, each crew to its queue, and so on."""

    def __init__(self, top):
        self.top, self.parts = top, parts_under(top)
        self._units = self._of_kind("unit")
        self._times = {unit: _times(unit) for unit in self._units}
        self._instant = [unit for unit in self._units if AT_ONCE in self._times[unit]]
        self._paces = Paces(self.parts)
        self._served = {
            tie: list(filter(is_repaired, parts_under(tie))) for tie in self._of_kind("repaired_by", "stocked")
        }
        self._crew_of = {unit: crew for crew in self._of_kind("repaired_by") for unit in self._served[crew]}
        self._stock_of = {unit: stock for stock in self._of_kind("stocked") for unit in self._served[stock]}
        self._reactions = [(part, react) for part in self.parts for react in self._reactions_of(part)]

    def _of_kind(self, *kinds):
        return [part for part in self.parts if part.kind in kinds]

    @property
    def are_ambiguous(self):
        """Whether a unit has two crews, two stocks or two paces."""
        served_twice = sum(map(len, self._served.values())) > len(self._crew_of) + len(self._stock_of)
        return served_twice or self._paces.are_ambiguous

    def starts(self):
        return self._anew(fresh(self.top), self.top)

    def _anew(self, state, block):
        parts = parts_under(block)
        for unit in (part for part in parts if part.kind == "unit"):
            state = self._in_stage(state, unit, 0)  # which takes it from a queue outside the block
        on_the_calendar = {part: state[part] for part in parts if part.kind in ("scheduled", "phased")}
        state = state | fresh(block) | on_the_calendar
        reactions = [(part, react) for part, react in self._reactions if part in parts]
        leaves = [part for part in parts if part.kind in ("unit", "markov", "legion")]
        for choice in itertools.product(*map(_chances_at_start, leaves)):
            started = state
            for leaf, (stage, _) in zip(leaves, choice, strict=True):
                started = self._failed(started, leaf) if stage and leaf.kind == "unit" else started | {leaf: stage}
            yield from self._settled(started, math.prod(chance for _, chance in choice), UNDETECTED, reactions)

    # What may happen next

    def clocks(self, state):
        return [clock for part in self.parts for clock in self._clocks_of(state, part) if clock.time]

    def instant_repairs(self, state):
        in_repair = [unit for unit in self._instant if state[unit] == working_stages(unit)]
        return tuple(Event(unit, "repair", state[unit]) for unit in in_repair)

    def _clocks_of(self, state, part):
        if is_group(part):
            entering = [place for place, role in enumerate(state[part]) if role == ENTERING]
            yield from (Clock(Event(part, "switch", place), 1 / part["switching"]) for place in entering)
        match part.kind:
            case "unit":
                yield from self._clocks_of_unit(state, part)
            case "shock":
                yield Clock(Event(part, "shock"), part["rate"], self._paces.of(state, part))
            case "markov":
                for (source, target), rate in part["rates"].items():
                    if source == state[part]:
                        yield Clock(Event(part, "move", target), rate, self._paces.of(state, part))
            case "stocked" if orders := state[part].orders:
                (time,) = _stages(part, "lead_time", None)
                if isinstance(time, Law):
                    yield from (Clock(Event(part, "delivery", order), time) for order in orders)
                else:  # orders without a memory need not be told apart
                    yield Clock(Event(part, "delivery", max(orders)), time, len(orders))
            case "ride_through" if state[part] not in (FED, DRAINED):
                yield Clock(Event(part, "expiry"), Law("fixed", part["time"]))

    def _clocks_of_unit(self, state, unit):
        stage = state[unit]
        if _is_working(state, unit):
            yield Clock(Event(unit, "life", stage), self._times[unit][stage], self._paces.of(state, unit))
        elif stage == REPLACING:
            yield Clock(Event(unit, "replaced"), unit["replace_time"])
        elif stage not in (HIDDEN, UNSUPPLIED):
            crew = self._crew_of.get(unit)
            has_a_crew = not crew or unit in state[crew][: crew["crews"]]
            yield Clock(Event(unit, "repair", stage), self._times[unit][stage], float(has_a_crew))

    def outcomes(self, state, events):
        """Of events that happen together."""
        cause = _cause(state, events[0])
        changes = [(state, 1)]
        for event in events:
            changes = [(new, chance * share) for old, chance in changes for new, share in self._changed(old, event)]
        was_up = Reading(state).up(self.top)
        planned_costs = sum(map(_planned_cost, events))
        for changed, weight in changes:
            for end, chance in self._settled(changed, weight, cause, self._reactions):
                fell = was_up and not Reading(end).up(self.top)
                yield Outcome(end, chance, cause if fell else None, planned_costs + self._repair_costs(state, end))

    def _repair_costs(self, before, after):
        return sum(
            unit["repair_cost"]
            for unit in self._units
            if "repair_cost" in unit.settings and _is_working(before, unit)
            if not _is_working(after, unit) and after[unit] != REPLACING
        )

    def _changed(self, state, event):
        part, name, detail = event
        match name:
            case "life":
                state = self._failed(state, part) if detail + 1 == working_stages(part) else state | {part: detail + 1}
            case "repair":
                state = self._in_stage(state, part, (detail + 1) % len(self._times[part]))
            case "shock":
                for unit in self._units:
                    if part in unit.members and _is_working(state, unit):
                        state = self._failed(state, unit)
            case "test" if state[part] == HIDDEN:
                state = self._if_ready(state | {part: UNSUPPLIED}, part)
            case "replace" if "replace_time" in part.settings:
                state = state | {part: REPLACING}
            case "replaced":
                state = state | {part: 0}
            case "move" | "phase":
                state = state | {part: detail}
            case "switch":
                state = _cast(state, part, detail, HOLDING)
            case "delivery":
                stock = state[part]
                state = self._handed_out(
                    state, part, stock._replace(shelf=stock.shelf + 1, orders=stock.orders - {detail})
                )
            case "expiry":
                state = state | {part: DRAINED}
            case "stop" | "restart":
                state = state | {part: int(name == "stop")}
                if renews(event):
                    return self._anew(state, part)
        return [(state, 1)]

    # The way of a unit from its failure to its repair

    def _failed(self, state, unit):
        """It orders its part at once, even if only a test will find it."""
        state = state | {unit: HIDDEN if "test_interval" in unit.settings else UNSUPPLIED}
        if not (store := self._stock_of.get(unit)):
            return self._if_ready(state, unit)
        shelf, orders, waiting = state[store]
        order = next(number for number in itertools.count() if number not in orders)
        return self._handed_out(state, store, Stock(shelf, orders | {order}, (*waiting, unit)))

    def _handed_out(self, state, store, stock):
        if not (stock.shelf and stock.waiting):
            return state | {store: stock}
        left = stock._replace(shelf=stock.shelf - 1, waiting=stock.waiting[1:])
        return self._if_ready(state | {store: left}, stock.waiting[0])

    def _if_ready(self, state, unit):
        """In repair, if it has been found and has its part."""
        store = self._stock_of.get(unit)
        if state[unit] == HIDDEN or (store and unit in state[store].waiting):
            return state
        return self._in_stage(state, unit, working_stages(unit))

    def _in_stage(self, state, unit, stage):
        state = state | {unit: stage}
        if (crew := self._crew_of.get(unit)) and stage in (0, working_stages(unit)):
            needs_a_crew = stage and unit not in self._instant
            queue = [other for other in state[crew] if other is not unit] + [unit] * bool(needs_a_crew)
            state[crew] = tuple(sorted(queue, key=self._served[crew].index) if crew["order"] == "listed" else queue)
        return state

    # What blocks do when their members change

    def _reactions_of(self, part):
        if is_group(part):
            yield self._refilled
        if "coverage" in part.settings:
            yield _covered
        if part.kind == "ride_through":
            yield _ridden
        if part.kind == "phased":
            yield _judged

    def _settled(self, state, weight, cause, reactions, done=0):
        """Let each block in turn react, the innermost first. An outer one sees only the outcome of an inner one."""
        if done == len(reactions):
            yield state, weight
            return
        part, react = reactions[done]
        for changed, chance in react(state, part, cause):
            broke_a_spare = any(changed[unit] != state[unit] for unit in self._units)
            yield from self._settled(changed, weight * chance, cause, reactions, 0 if broke_a_spare else done + 1)

    def _refilled(self, state, group, _cause):
        vacated = 0
        for place, member in enumerate(group.members):
            if state[group][place] != IDLE and not Reading(state).up(member):
                state, vacated = _cast(state, group, place, IDLE), vacated + 1
        return [(_switched_back(filled, group), chance) for filled, chance in self._filled(state, group, vacated)]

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
                broken = self._failed(state, spare)
                yield from ((end, (1 - switch) * chance) for end, chance in self._filled(broken, group, vacated))


def renews(event):
    return event.name == "restart" and event.part.get("renews", False)


def _cause(state, event):
    if event.name in ("stop", "restart", "replace", "replaced"):
        return PLANNED
    if event.name == "expiry":
        return state[event.part]
    return DETECTED if event.part.get("is_detected") else UNDETECTED


def _planned_cost(event):
    return {"stop": event.part.get("cost", 0), "replace": event.part.get("replace_cost", 0)}.get(event.name, 0)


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


def _covered(state, group, cause):
    coverage = 1 if cause == PLANNED else group["coverage"]

    def chances(member, was):
        if Reading(state).up(member):
            return [(SOUND, 1)]
        return [(COVERED, coverage), (UNCOVERED, 1 - coverage)] if was == SOUND else [(was, 1)]

    for choice in itertools.product(*map(chances, group.members, state[group, "coverage"])):
        if chance := math.prod(chance for _, chance in choice):
            yield state | {(group, "coverage"): tuple(mark for mark, _ in choice)}, chance


def _ridden(state, ride, cause):
    if Reading(state).up(ride.members[0]):
        return [(state | {ride: FED}, 1)]
    return [(state | {ride: cause} if state[ride] == FED else state, 1)]


def _judged(state, mission, _cause):
    """A phase has its first instant and not its last."""
    phases = mission.members[state[mission] :]
    if phases and not Reading(state).up(phases[0].members[0]):
        return [(state | {(mission, "failed"): True}, 1)]
    return [(state, 1)]
