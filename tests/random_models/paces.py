"""How fast each part ages: spares more slowly, members that share a load faster, and all as a phase stresses them."""

import math

from tests.random_models.description import is_group, parts_under
from tests.random_models.meaning import IDLE, Reading


def _dormancy(group):
    return group.get("dormancy", 0) if group.kind == "standby" else 1


def sets_paces(part):
    return (is_group(part) and _dormancy(part) != 1) or part.kind == "pausing" or bool(part.get("load_exponent"))


def _pace_of_member(state, group, place):
    if group.kind == "standby":
        return 1 if state[group][place] != IDLE else _dormancy(group)
    ups = list(map(Reading(state).up, group.members))
    if group.kind == "pausing":
        return float(ups[0])
    return (len(ups) / sum(ups)) ** group["load_exponent"] if ups[place] else 1


class Paces:
    def __init__(self, parts):
        self._homes, self._forms = {}, {}
        for form in parts:
            for event in parts_under(*(form.members[place] for place in form.get("shared", ()))):
                self._forms.setdefault(event, []).append(form)
        for group in filter(sets_paces, parts):
            for place, member in enumerate(group.members):
                self._house(member, group, place)
        self._missions = {part: set(parts_under(part)) for part in parts if part.kind == "phased"}

    def _house(self, part, group, place):
        if part in self._forms:
            return
        self._homes.setdefault(part, set()).add((group, place))
        if not sets_paces(part):
            for member in part.members:
                self._house(member, group, place)

    @property
    def are_ambiguous(self):
        """Whether two groups set the pace of one part."""
        return any(len({group for group, _ in homes}) > 1 for homes in self._homes.values())

    def of(self, state, part):
        if part in self._forms:  # a common cause keeps up with its fastest member
            return max(self.of(state, form) for form in self._forms[part])
        stresses = (_stress(state, mission, part) for mission, within in self._missions.items() if part in within)
        return self._in_groups(state, part) * math.prod(stresses)

    def _in_groups(self, state, part):
        """The pace of the fastest member that it is in. A chain that is down is mended at full pace."""
        homes = self._homes.get(part, ())
        if part.kind == "markov" and not all(Reading(state).up(group.members[place]) for group, place in homes):
            return 1
        return max((_pace_of_member(state, g, place) * self._in_groups(state, g) for g, place in homes), default=1)


def _stress(state, mission, part):
    if state[mission] == len(mission.members):
        return 1
    phase = mission.members[state[mission]]
    is_stressed = len(phase.members) == 1 or part in parts_under(phase.members[1])
    return phase.get("stress", 1) if is_stressed else 1
