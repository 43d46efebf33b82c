"""Makes a failing model smaller, for as long as it goes on failing."""

from tests.random_models.description import NO_BLOCKS, parts_under, rebuilt

_OPTIONAL = """
    pei capacity cost repair_cost replace_cost initial_q restoration replace_time replace_at beta_detected detected
    full_test test_coverage repair_rate repair mttr first_test test_interval switching switch switch_back dormancy
    coverage load_exponent stress first renews
"""


def shrunk(model, fails):
    while smaller := next(filter(fails, _smaller_models(model)), None):
        model = smaller
    return model


def _smaller_models(model):
    parts = parts_under(model.top)
    alike = {unit for part in parts if part.kind == "list" for unit in part.members}  # as a common cause needs
    for part in reversed([part for part in parts if part not in alike]):
        for simpler in _simplifications(part):
            yield model._replace(
                top=rebuilt(
                    model.top, lambda old, new, part=part, simpler=simpler: simpler(new) if old is part else new
                )
            )


def _simplifications(part):
    """Functions from the part to a simpler one."""
    places = range(len(part.members))
    if part.kind == "pick" and part.members[0].kind == "copies":
        yield lambda new: new.members[0].members[0]
    elif part.kind == "phased":
        yield from (lambda new, place=place: new.members[place].members[0] for place in places)
    elif part.kind not in (*NO_BLOCKS, "pick"):
        yield from (lambda new, place=place: new.members[place] for place in places)
    if part.kind in ("series", "parallel", "kofn", "standby", "interact", "up_while", "phased") and len(places) > 1:
        yield from (lambda new, place=place: _without_member(new, place) for place in places)
    yield from (lambda new, name=name: new.without(name) for name in _OPTIONAL.split() if name in part.settings)


def _without_member(part, place):
    smaller = part.over(part.members[:place] + part.members[place + 1 :])
    return smaller.having(k=min(part["k"], len(smaller.members))) if "k" in part.settings else smaller
