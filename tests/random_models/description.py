"""A model as plain data. A part that is one object is one physical thing."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

LISTS = ("copies", "common_cause")  # these stand for several blocks, and a `pick` takes one


@dataclass(frozen=True, eq=False)
class Part:
    """`kind` and `settings` are, where it has them, a built-in of the language and its keywords.

    The members of `copies` are the original and then what is shared. Those of a network are the blocks of its `links`,
    and then those of its failing `nodes`.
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


def has_general_law(part):
    laws = [part.get("life"), part.get("repair")]
    return "test_interval" in part.settings or any(law and law.family != "gamma" for law in laws)
