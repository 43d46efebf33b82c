"""A model as plain data. A part that is one object is one physical thing."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

LISTS = ("list", "copies", "common_cause")  # these stand for several blocks, and a `pick` takes one
NO_BLOCKS = (*LISTS, "phase")
DOWNTIME, DISCOUNT = 3, 0.5  # the price of being down, and the rate of discount, each per length `t` of time


@dataclass(frozen=True, eq=False)
class Part:
    """`kind` and `settings` are, where it has them, a built-in of the language and its keywords.

    The members of `copies` are the original and then what is shared. Those of a network are the blocks of its `links`,
    and then those of its failing `nodes`. Those of a `phase` are its block, and then the one block that its stress is
    for, if it is not for all.
    """

    kind: str
    members: tuple = ()
    settings: dict = field(default_factory=dict)

    def __getitem__(self, name):
        return self.settings[name]

    def get(self, name, default=None):
        return self.settings.get(name, default)

    def over(self, members):
        return replace(self, members=tuple(members))

    def having(self, **settings):
        return replace(self, settings=self.settings | settings)

    def without(self, *names):
        return replace(self, settings={name: value for name, value in self.settings.items() if name not in names})


class Law(NamedTuple):
    """A distribution of time: `gamma`, `weibull`, `fixed`, a `mixture` of two, or the earlier of two (`series`)."""

    family: str
    scale: float = 0.0
    shape: float = 0.0  # in a mixture, the weight of the first
    parts: tuple = ()


class Model(NamedTuple):
    top: Part
    t: float
    demand: float
    measures: tuple = ()  # what is asked about it; if none, the usual


def parts_under(*tops):
    """Every part once, members first, in listed order."""
    found = {}

    def visit(part):
        if part not in found:
            for member in part.members:
                visit(member)
            found[part] = None

    for top in tops:
        visit(top)
    return list(found)


def rebuilt(top, change):
    """The same graph of parts, with `change(old, new)` for each; `new` is the old part over its changed members."""
    changed = {}
    for part in parts_under(top):
        changed[part] = change(part, part.over(changed[member] for member in part.members))
    return changed[top]


def is_group(part):
    """Whether it has slots."""
    return part.kind == "standby" or bool(part.get("switching"))


def is_repaired(part):
    ways = ("repair", "repair_rate", "test_interval")
    return part.kind == "unit" and ("mttr" in part.settings or any(map(part.get, ways)))


def has_memory(part):
    """Whether it keeps a time that no stages can stand for."""
    laws = [part.get("life"), part.get("repair"), part.get("lead_time")]
    keeps_an_age = "replace_at" in part.settings or "restoration" in part.settings
    return keeps_an_age or part.kind == "ride_through" or any(law and law.family != "gamma" for law in laws)


def has_general_law(part):
    return "test_interval" in part.settings or has_memory(part)
