"""Draws models with maintenance, safety channels and missions, among all the other kinds.

Each family has what the one before it has, and draws its own kinds most often.
"""

from tests.random_models.description import Law, Model, Part, has_memory, is_repaired, parts_under
from tests.random_models.drawing import Drawing
from tests.random_models.expansion import expanded
from tests.random_models.paces import sets_paces
from tests.random_models.rules import Rules
from tests.random_models.text import QUERIES
from tests.random_models.timetable import mission_end

UPKEEP = GROUPS, CALENDARS, MISSIONS, AGEING = "groups", "calendars", "missions", "ageing"
_MOST_LEAVES, _MEASURES_ASKED = 6, 8
_OF_A_MISSION = ["mission unreliability", "reliability", "unreliability", "mttf", "availability at t", "failures by t"]
_DURING_A_MISSION = ["frequency at t", "performance at t", "pfd by t", "cost rate by t", "life cycle cost"]
_OF_A_PLANT = [measure for measure in QUERIES if measure != "mission unreliability"]


def random_kept_model(rng, family):
    while True:
        top = _Upkeep(rng, family).top()
        parts = parts_under(expanded(top))
        end = mission_end(parts)
        t = round(rng.uniform(0.3, 1.2 * end or 9), 3) + 1e-5  # never on a jump
        measures = _meaningful_measures(top, t)
        model = Model(top, t, rng.choice([1, 2.5, 4]), tuple(rng.sample(measures, min(len(measures), _MEASURES_ASKED))))
        if sum(not part.members for part in parts) <= _MOST_LEAVES and _is_of(family, parts) and is_sensible(model):
            return model


def _meaningful_measures(top, t):
    ends = [mission_end([part]) for part in parts_under(top) if part.kind == "phased"]
    if not ends:
        return _OF_A_PLANT
    return _OF_A_MISSION + _DURING_A_MISSION * (t < min(ends))


def _words(parts):
    return {word for part in parts for word in (part.kind, *part.settings)}


def _is_of(family, parts):
    wanted = {
        GROUPS: {"stocked", "coverage", "load_exponent", "pausing"},
        CALENDARS: {"scheduled", "test_interval"},
        MISSIONS: {"phased"},
    }
    return any(map(has_memory, parts)) if family == AGEING else bool(_words(parts) & wanted[family])


def is_sensible(model):
    """Whether nothing in it contradicts itself, or is left open by the manual."""
    if not set(model.measures) <= set(_meaningful_measures(model.top, model.t)):
        return False
    top = expanded(model.top)
    words = _words(parts_under(top))
    if {"stocked", "repaired_by", "test_interval"} <= words:  # an error, where they meet
        return False
    return not (any(map(_is_open, parts_under(model.top) + parts_under(top))) or Rules(top).are_ambiguous)


_NOT_AROUND_A_MISSION = ("phased", "meets", "up_while", "interact", "max_flow")  # it has no performance after its end
_NEEDS = {
    "replace_time": "replace_at",
    "replace_cost": "replace_at",
    "first_test": "test_interval",
    "test_coverage": "test_interval",
    "full_test": "test_coverage",
}


def _is_open(part):
    within = parts_under(*part.members)
    if any(name in part.settings and other not in part.settings for name, other in _NEEDS.items()):
        return True
    if {"restoration", "detected"} & set(part.settings) and not is_repaired(part):
        return True
    if part.kind in _NOT_AROUND_A_MISSION and any(inner.kind == "phased" for inner in within):
        return True
    if part.get("renews") and "duration" not in part.settings:  # is it a failure if it is down as soon as it is new?
        return any(
            inner.kind in ("legion", "markov") or {"p", "q", "initial_q"} & set(inner.settings) for inner in within
        )
    if part.kind == "stocked":
        return any(inner.get("renews") for inner in within)
    if part.kind == "phased" or (sets_paces(part) and part.kind != "standby"):
        return any(inner.kind == "markov" for inner in within)
    return False


class _Upkeep(Drawing):
    def __init__(self, rng, family):
        super().__init__(rng, general_laws=False)
        self._family = family
        self._has_calendars = family == CALENDARS or (family != GROUPS and self._chance(0.25))
        self.far_apart = family != AGEING and self._chance(0.15)  # histories need many failures
        self._repaired = rng.choice([0, 0, 0.7, 1] if family == MISSIONS else [0, 0.7, 1, 1, 1, 1])
        self._plain_units = [self._kept_unit() for _ in range(rng.randint(1, 3))]
        self._other_units = [self._other_unit() | self._costs() for _ in range(2)]

    def top(self):
        depth = self._rng.choice([1, 1, 2, 2, 3])
        if self._family == MISSIONS and self._chance(0.8):
            return self._phased(depth, False)
        return self._unit(False) if self._chance(0.05) else self.compound(depth, False)

    def _rate(self, low=0.1, high=1.0):
        return float(f"{10 ** self._rng.uniform(-7, 1) if self.far_apart else self._rng.uniform(low, high):.2g}")

    # Units. Durations of different things never add up to one instant, unless they are on the calendar.

    def _costs(self):
        return self._some(cost=(0.3, [5]), repair_cost=(0.6, [1, 2.5]))

    def _kept_unit(self):
        if self._family == AGEING and self._chance(0.6):
            return self._ageing_unit() | self._costs()
        unit = self._constant_rates()
        if "repair_rate" in unit and self._chance(0.08):
            unit = {"rate": unit["rate"], "mttr": 0}
        if self._has_calendars and self._chance(0.4):
            unit |= self._tests()
        return unit | self._costs()

    def _tests(self):
        interval = self._rng.choice([1.0, 2.0, 1.5])
        settings = {"test_interval": interval} | self._some(detected=(0.5, [0.25, 0.9, 1]))
        if self._chance(0.35):
            settings |= {"test_coverage": self._rng.choice([0, 0.6, 0.6])} | self._some(full_test=(0.8, [6.0]))
        return settings | self._some(first_test=(0.3, [0.5, 0.25, 3.0]))

    def _ageing_unit(self):
        rng = self._rng
        wear = Law("weibull", rng.choice([1.5, 2.5, 4.0]), rng.choice([0.8, 1.5, 2.5]))
        unit = {"life": wear} if self._chance(0.8) else {"rate": self._rate()}
        if self._chance(self._repaired):
            repairs = [{"repair": Law("fixed", 0.4142)}, {"repair": Law("weibull", 0.5, 2.0)}, {"mttr": 0}]
            unit |= rng.choice([*repairs, {"repair_rate": self._rate(1, 4)}])
            unit |= self._some(restoration=(0.3, [0, 0, 0.5, 0.9]))
        if self._chance(0.55):
            unit["replace_at"] = rng.choice([0.7853, 1.7321])
            times = [Law("fixed", 0.2718), Law("gamma", 0.3, 1)]
            unit |= self._some(replace_time=(0.7, times), replace_cost=(0.6, [0.5]))
        return unit | (self._some(test_interval=(0.15, [1.0, 2.0])) if self._has_calendars else {})

    def _common_cause(self, count, depth, tied):
        count = 3 if count > 3 else 2
        unit = Part("unit", (), self._constant_rates() | (self._tests() if self._has_calendars else {}))
        factors = {"beta": self._rng.choice([0, 0.125, 0.5, 0.5, 1])}
        units = Part("copies", (unit,), {"n": count})
        if "detected" in unit.settings:
            factors |= self._some(beta_detected=(0.7, [0, 0.25]))
        if self._has_calendars and self._chance(0.5):
            staggered = [unit.having(first_test=0.25 * (1 + place)) for place in range(count)]
            units = Part("list", tuple(staggered))
        return self._picks(Part("common_cause", (units,), factors), count)

    # Blocks of blocks

    def _compounds(self, tied):
        groups = dict.fromkeys([self._stocked, self._covered, self._load_sharing, self._pausing], 3)
        if self._family == GROUPS:
            groups = dict.fromkeys(groups, 7)
        return (
            super()._compounds(tied)
            | groups
            | {
                self._scheduled: 16 * self._has_calendars,
                self._phased: 4 * (self._family == MISSIONS) + 3 * (self._family == AGEING),
                self._ride_through: 8 * (self._family == AGEING),
            }
        )

    def _inner(self, depth, tied):
        """What a block of one member is put round."""
        return self._block(depth - 1, tied) if self._chance(0.4) else self._vote(depth, tied)

    def _stocked(self, depth, tied):
        lead_times = [Law("gamma", 1 / self._rate(0.4, 3), 1)] + [Law("fixed", 0.866)] * 2 * (self._family == AGEING)
        settings = {"spares": self._rng.choice([0, 1, 1, 2]), "lead_time": self._rng.choice(lead_times)}
        return Part("stocked", (self._inner(depth, True),), settings)

    def _covered(self, depth, tied):
        group = self._vote(depth, True, ("parallel", "kofn")).having(coverage=self._rng.choice([0, 0.7, 0.7, 0.999]))
        return group.having(**self._some(load_exponent=(0.2, [1]), switching=(0.1, [0.25])))

    def _load_sharing(self, depth, tied):
        return self._vote(depth, True, ("parallel", "kofn")).having(load_exponent=self._rng.choice([0.5, 1, 2]))

    def _pausing(self, depth, tied):
        return Part("pausing", (self._inner(depth, True),))

    def _ride_through(self, depth, tied):
        return Part("ride_through", (self._inner(depth, tied),), {"time": self._rng.choice([0.1234, 0.5772])})

    def _scheduled(self, depth, tied):
        settings = {"every": self._rng.choice([1.0, 2.0, 2.0, 3.0])} | self._some(
            duration=(0.8, [0.25, 0.5, 0.5]),
            first=(0.5, [0.0, 0.5, 1.0, 1.5, 4.0]),
            renews=(0.45, [True]),
            cost=(0.5, [1.5]),
        )
        return Part("scheduled", (self._inner(depth, tied),), settings)

    def _phased(self, depth, tied):
        """The phases are different structures over the same few blocks."""
        rng, made = self._rng, self._made
        self._made = []  # what a mission does to its blocks once it is over is not settled
        blocks = self._members(depth, tied)
        self._made = made

        def phase():
            some = tuple(rng.sample(blocks, rng.randint(1, len(blocks))))
            block = Part("kofn", some, {"k": rng.randint(1, len(some))})
            return block, {"duration": rng.choice([0.5, 1.0, 1.0, 2.5])} | self._some(stress=(0.5, [0, 0.5, 3]))

        phases = [phase() for _ in range(rng.choice([1, 2, 2, 3, 3]))]
        used = [member for block, _ in phases for member in block.members]
        stressed = [[rng.choice(used)] * ("stress" in settings and self._chance(0.4)) for _, settings in phases]
        return Part("phased", tuple(Part("phase", (b, *s), d) for (b, d), s in zip(phases, stressed, strict=True)))
