"""Changes that must not matter. Each gives the changed model, and the factor by which its times are longer."""

from tests.random_models.description import LISTS, Law, Part, is_group, parts_under, rebuilt

_RATES = ("rate", "repair_rate")
_TIMES = ("switching", "test_interval", "first_test", "full_test", "replace_at", "every", "duration", "first", "time")


def wrapped(model, rng):
    """Some uses of blocks, or the top, in a `series` of one. An imperfect switch needs bare units."""
    uses = [
        (part, place)
        for part in parts_under(model.top)
        if part.kind not in (*LISTS, "pick", "phased") and part.get("switch", 1) == 1
        for place in range(len(part.members))
    ]
    chosen = rng.sample([None, *uses], rng.randint(1, len(uses) + 1))

    def in_series(part):
        return Part("series", (part,))

    def wrap(old, new):
        return new.over(
            in_series(member) if (old, place) in chosen else member for place, member in enumerate(new.members)
        )

    top = rebuilt(model.top, wrap)
    return model._replace(top=in_series(top) if None in chosen else top), 1


def reordered(model, rng):
    """Order has a meaning among spares, and under crews that work in listed order."""
    ranked = [part for part in parts_under(model.top) if part.get("order") == "listed"]
    kept = set(parts_under(*ranked))

    def shuffle(old, new):
        if old in kept:
            return new
        if new.kind in ("connected", "max_flow"):
            order = rng.sample(range(len(new["links"])), len(new["links"]))
            members = [*(new.members[place] for place in order), *new.members[len(order) :]]
            return new.over(members).having(links=[new["links"][place] for place in order])
        if is_group(new):
            unordered = new.get("k", 1) == len(new.members)
        else:
            unordered = new.kind in ("series", "parallel", "kofn", "interact", "up_while")
        return new.over(rng.sample(new.members, len(new.members))) if unordered else new

    return model._replace(top=rebuilt(model.top, shuffle)), 1


def rescaled(model, rng):
    """The factors keep fixed durations exact, so that what coincided still does."""
    factor = rng.choice([3 / 1024, 7, 8760])

    def stretched(law):
        return law._replace(scale=law.scale * factor, parts=tuple(map(stretched, law.parts)))

    def scale(old, new):
        settings = new.settings.items()
        changes = {name: value / factor for name, value in settings if name in _RATES}
        changes |= {name: value * factor for name, value in settings if name in _TIMES}
        changes |= {name: stretched(value) for name, value in settings if isinstance(value, Law)}
        if new.kind == "markov":
            changes["rates"] = {move: rate / factor for move, rate in new["rates"].items()}
        return new.having(**changes)

    return model._replace(top=rebuilt(model.top, scale), t=model.t * factor), factor


def nudged(model, rng):
    """One rate moves by a relative 1e-13, which parts it from its twins."""
    parts = parts_under(model.top)
    alike = {unit for part in parts if part.kind == "list" for unit in part.members}  # as a common cause needs
    rates = [(part, name) for part in parts if part not in alike for name in _RATES if part.get(name)]
    if not rates:
        return model, 1
    unit, name = rng.choice(rates)
    top = rebuilt(model.top, lambda old, new: new.having(**{name: old[name] * (1 + 1e-13)}) if old is unit else new)
    return model._replace(top=top), 1


VARIATIONS = (wrapped, reordered, rescaled, nudged)
