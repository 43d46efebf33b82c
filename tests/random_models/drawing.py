"""Draws a description at random. A model takes its units from a small palette, so that twins are common."""

import itertools
import math

from tests.random_models.description import NO_BLOCKS, Law, Model, Part, has_general_law, parts_under, rebuilt
from tests.random_models.expansion import expanded

MOST_LEAVES, MOST_GENERAL_LEAVES = 7, 4


def random_model(rng, general_laws=False):
    """`rng` is a `random.Random`."""
    while True:
        drawing = Drawing(rng, general_laws)
        top = drawing.compound(rng.choice([1, 2, 2, 3, 3]), tied=False)
        leaves = [part for part in parts_under(expanded(top)) if not part.members]
        if len(leaves) > (MOST_GENERAL_LEAVES if general_laws else MOST_LEAVES):
            continue
        if general_laws == any(map(has_general_law, leaves)):
            t = 10 ** rng.uniform(-2, 6) if drawing.far_apart else rng.uniform(0.3, 12 if general_laws else 5)
            return Model(top, float(f"{t:.4g}") + 1e-5 * general_laws, rng.choice([1, 2.5, 4]))  # never on a jump


class Drawing:
    """`tied` says that a part is in a standby or crew group, where most laws but constant rates are refused."""

    def __init__(self, rng, general_laws):
        self._rng, self._general_laws = rng, general_laws
        self.far_apart = not general_laws and self._chance(0.25)
        self._repaired = rng.choice([0, 0.7, 1, 1, 1])
        self._plain_units = [self._constant_rates() for _ in range(rng.randint(1, 3))]
        self._other_units = [self._general_unit() if general_laws else self._other_unit() for _ in range(2)]
        self._capacities = rng.choice([[None], [1], [1, 2], [0, 1, 2, 3], [1, 1.5, None]])
        self._sharing = rng.choice([0, 0.1, 0.3])
        self._made = []

    def _chance(self, chance):
        return self._rng.random() < chance

    def _pick(self, weights):
        return self._rng.choices(list(weights), list(weights.values()))[0]

    def _rate(self, low=0.1, high=1.0):
        rate = 10 ** self._rng.uniform(-9, 3) if self.far_apart else self._rng.uniform(low, high)
        return float(f"{rate:.2g}")

    def _some(self, **settings):
        """Each setting is a chance of being given, and the values to choose from."""
        return {name: self._rng.choice(values) for name, (chance, values) in settings.items() if self._chance(chance)}

    def _pei(self):
        return self._some(pei=(0.15, [0, 0.25, 0.6]))

    # Leaves

    def _constant_rates(self):
        rates = {"rate": 0 if self._chance(0.04) else self._rate()}
        if self._chance(self._repaired):
            rates["repair_rate"] = 0 if self._chance(0.02) else self._rate(0.5, 4)
        return rates

    def _fixed_state(self):
        return {self._rng.choice("pq"): self._rng.choice([0, 1, 0.3, 0.3, 0.8, 0.8, 1e-7])}

    def _other_unit(self):
        rates = self._constant_rates()
        stages = Law("gamma", 1 / self._rate(0.5, 3), self._rng.choice([1, 2, 2, 3]))
        choices = [
            rates | {"initial_q": self._rng.choice([0.2, 0.2, 1e-6, 1])},
            {"life": stages} | _only(rates, "repair_rate"),
        ]
        if "repair_rate" in rates:
            choices.append({"rate": rates["rate"], "repair": stages})
        return self._rng.choice(choices)

    def _general_unit(self):
        rng = self._rng
        fixed = Law("fixed", rng.choice([1.0, 2.0, 3.0, 4.5]))
        ageing = Law("weibull", rng.choice([2.0, 3.5, 8.0]), rng.choice([0.7, 1.5, 3.0]))
        lives = [fixed, ageing, Law("series", parts=(ageing, fixed)), Law("mixture", 0, 0.25, (fixed, ageing))]
        settings = rng.choice([{"rate": self._rate()}, *({"life": life} for life in lives)])
        pause, lingering = Law("fixed", rng.choice([0.25, 0.5, 1.0])), Law("weibull", 0.5, 2.0)
        repairs = [pause, pause, lingering, Law("mixture", 0, 0.5, (pause, lingering))]
        if self._chance(self._repaired):
            settings |= rng.choice([{"repair_rate": self._rate(0.5, 4)}, *({"repair": law} for law in repairs)])
        if self._chance(0.3):
            settings |= {"test_interval": rng.choice([1.0, 2.0, 2.5])} | self._some(first_test=(0.3, [0.5, 1.0]))
        return settings

    def _unit(self, tied):
        unusual = (0.2 if tied else 0.7) if self._general_laws else (0.03 if tied else 0.2)
        law = self._rng.choice(self._other_units if self._chance(unusual) else self._plain_units)
        law = self._fixed_state() if self._chance(0.1) else law
        capacity = self._rng.choice(self._capacities)
        return Part("unit", (), law | ({} if capacity is None else {"capacity": capacity}) | self._pei())

    def _markov(self):
        levels = self._rng.choice([[2, 0], [2, 1, 0], [1, 3, 0], [1, 0, 0], [2, 1], [1, 0, 2]])
        onward = [(state, state + 1) for state in range(len(levels) - 1)]
        back = [(len(levels) - 1, 0)] * self._chance(self._repaired)
        others = [move for move in itertools.permutations(range(len(levels)), 2) if self._chance(0.2 * self._repaired)]
        settings = {
            "levels": levels,
            "rates": {move: self._rate(0.2, 2) for move in onward + back + others},
            "start": self._rng.choice([[1], [1], [0.75, 0.25]]),
            "has_performance": self._chance(0.7),
        }
        return Part("markov", (), settings)

    def _legion(self):
        return Part(
            "legion",
            (),
            {"levels": self._rng.choice([{2: 0.75, 0: 0.25}, {3: 0.5, 1: 0.375, 0: 0.125}, {1: 0.5, 2: 0.5}])},
        )

    def _house_event(self):
        return Part("house_event", (), {"occurs": self._chance(0.4)})

    def _leaf(self, tied):
        others = {self._markov: 0.4 if tied else 1.5, self._legion: 0.7, self._house_event: 0.4}
        return self._pick({lambda: self._unit(tied): 10} | others)()

    # Blocks of blocks

    def _block(self, depth, tied):
        if self._made and self._chance(self._sharing):
            return self._rng.choice(self._made)
        self._made.append(self.compound(depth, tied) if depth and self._chance(0.65) else self._leaf(tied))
        return self._made[-1]

    def _members(self, depth, tied):
        count = self._rng.choice([1, 2, 2, 2, 3, 3, 4])
        ways = {self._different: 5, self._copies: 3, self._written_out_again: 1.5, self._common_cause: 0.8}
        members = self._pick(ways | {self._trains: 1.2 * tied})(count, depth - 1, tied)
        if self._chance(0.15):
            members.insert(self._rng.randint(0, len(members)), self._block(depth - 1, tied))
        return tuple(dict.fromkeys(members))

    def _different(self, count, depth, tied):
        return [self._block(depth, tied) for _ in range(count)]

    def _copies(self, count, depth, tied):
        original = self._block(depth, tied)
        inner = [] if original.kind in ("pick", "without_repair") else parts_under(original)[:-1]
        inner = [part for part in inner if part.kind not in NO_BLOCKS]
        shared = [self._rng.choice(inner)] if inner and self._chance(0.3) else []
        return self._picks(Part("copies", (original, *shared), {"n": count}), count)

    def _trains(self, count, depth, tied):
        """Three alike pairs: the fewest among which the choice of a spare can matter."""
        train = Part(self._rng.choice(["series", "parallel", "parallel"]), (self._leaf(tied), self._unit(tied)))
        return self._picks(Part("copies", (train,), {"n": 3}), 3)

    def _written_out_again(self, count, depth, tied):
        original = self._block(depth, tied)
        return [original, *(rebuilt(original, lambda old, new: new) for _ in range(count - 1))]

    def _common_cause(self, count, depth, tied):
        count = 3 if count > 3 else 2
        unit = self._unit(tied)
        if "life" in unit.settings and not self._general_laws:  # a share of an Erlang hazard has no stages
            unit = unit.without("life").having(rate=self._rate())
        factors = self._rng.choice(
            [
                {"beta": self._rng.choice([0, 0.125, 0.5, 1])},
                {"mgl": [0.25, 0.5][: count - 1]},
                {"alpha": [0.75, 0.25] if count == 2 else [0.75, 0.125, 0.125]},
            ]
        )
        return self._picks(Part("common_cause", (Part("copies", (unit,), {"n": count}),), factors), count)

    def _picks(self, several, count):
        picks = [Part("pick", (several,), {"place": place}) for place in range(count)]
        self._made += picks
        return picks

    def _compounds(self, tied):
        weights = {self._vote: 10, self._switching: 2.5, self._standby: 6, self._repaired_by: 1 if tied else 4}
        weights |= {self._invert: 1.2, self._without_repair: 0.7, self._interact: 1, self._meets: 2}
        return weights | {self._up_while: 1, self._network: 2.5}

    def compound(self, depth, tied):
        return self._pick(self._compounds(tied))(depth, tied)

    def _vote(self, depth, tied, kinds=("series", "parallel", "kofn")):
        members, kind = self._members(depth, tied), self._rng.choice(kinds)
        return Part(kind, members, ({"k": self._rng.randint(1, len(members))} if kind == "kofn" else {}) | self._pei())

    def _switching(self, depth, tied):
        return self._vote(depth, True, ("parallel", "kofn")).having(switching=1 / self._rate(1, 8))

    def _standby(self, depth, tied):
        members = self._members(depth, True)
        settings = self._some(
            k=(0.4, range(1, len(members) + 1)),
            dormancy=(0.6, [0.3, 0.3, 1, 1, 1e-6]),
            switching=(0.25, [1 / self._rate(1, 8)]),
            switch_back=(0.25, [True]),
        )
        if all(expanded(member).kind == "unit" for member in members):
            settings |= self._some(switch=(0.45, [0.75, 0.75, 0.999999, 0]))
        return Part("standby", members, settings | self._pei())

    def _repaired_by(self, depth, tied):
        settings = {"crews": self._rng.choice([1, 1, 2, 3]), "order": self._rng.choice(["fcfs", "listed"])}
        inner = self._pick({self._vote: 2, self._standby: 1, self.compound: 2})
        return Part("repaired_by", (inner(depth, True),), settings)

    def _invert(self, depth, tied):
        return Part("invert", (self._block(depth - 1, tied),))

    def _without_repair(self, depth, tied):
        return Part("without_repair", (self.compound(depth, tied),))

    def _interact(self, depth, tied):
        return Part("interact", self._members(depth, tied), {"rule": self._rng.choice(["sum", "min", "max"])})

    def _meets(self, depth, tied):
        supply = self.compound(depth, tied)
        if self._chance(0.6):
            return Part("meets", (supply,), {"demand": self._rng.choice([0, 1, 2, 2, 3])})
        return Part("meets", (supply, self._rng.choice([self._markov, self._legion, lambda: self._block(0, tied)])()))

    def _up_while(self, depth, tied):
        settings = {"sign": self._rng.choice([">=", ">=", ">", "<=", "=="]), "bound": self._rng.choice([0, 1, 2, 3])}
        return Part("up_while", self._members(depth, tied), settings)

    def _network(self, depth, tied):
        rng, blocks = self._rng, list(self._members(depth, tied))
        blocks += [rng.choice(blocks) if self._chance(0.4) else self._leaf(tied) for _ in range(rng.randint(0, 3))]
        failing = len(blocks) > 2 and self._chance(0.3)
        size = min(math.ceil(len(blocks) / 2) + rng.randint(1, 2), 4)
        links = [(*rng.sample(range(size), 2), self._chance(0.2)) for _ in blocks[failing:]]
        vertices = sorted({end for link in links for end in link[:2]})
        kind = rng.choice(["connected", "max_flow"])
        terminals = rng.sample(vertices, rng.randint(2, len(vertices)) if kind == "connected" else 2)
        return Part(
            kind, tuple(blocks), {"links": links, "nodes": rng.sample(vertices, failing), "terminals": terminals}
        )


def _only(settings, name):
    return {name: settings[name]} if name in settings else {}
