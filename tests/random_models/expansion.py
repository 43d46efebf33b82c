"""Writes out `copies`, `without_repair`, `common_cause` and safety channels as the parts that they stand for."""

import itertools
import math

from tests.random_models.description import Part, parts_under, rebuilt

_TESTS = ("test_interval", "first_test", "test_coverage", "full_test")


def expanded(top):
    def expand(old, new):
        match new.kind:
            case "list":
                return list(new.members)
            case "copies":
                return [_duplicate(new.members[0], new.members[1:]) for _ in range(new["n"])]
            case "common_cause":
                return _common_cause(new)
            case "pick":
                return new.members[0][new["place"]]
            case "without_repair":
                return rebuilt(new.members[0], lambda _, twin: _unrepaired(twin))
        return new

    return rebuilt(rebuilt(top, expand), lambda _, new: _in_modes(new) if _is_channel(new) else new)


def _duplicate(original, shared):
    kept = set(parts_under(*shared))
    return rebuilt(original, lambda old, new: old if old in kept else new)


def _unrepaired(part):
    if part.kind != "markov":
        return part.without("repair", "repair_rate", "mttr", "restoration", *_TESTS)
    levels, graded = part["levels"], part["has_performance"]
    moves = part["rates"].items()
    return part.having(
        rates={(a, b): rate for (a, b), rate in moves if levels[a] and not (graded and levels[b] > levels[a])}
    )


def _is_channel(part):
    return "detected" in part.settings or "test_coverage" in part.settings


def _in_modes(channel):
    outward = {name: channel[name] for name in ("pei", "cost") if name in channel.settings}
    return Part("series", tuple(_modes(channel.without(*outward))), outward)


def _modes(channel):
    """What diagnostics find, what proof tests find, and what only full tests find."""
    tested = channel.without("detected", "test_coverage", "full_test")
    at_once = tested.without(*_TESTS).having(is_detected=True)
    if "test_interval" in tested.settings and not {"repair", "repair_rate"} & set(tested.settings):
        at_once = at_once.having(mttr=0)
    if full_test := channel.get("full_test"):
        first = channel.get("first_test", channel["test_interval"])
        offset = first % channel["test_interval"]
        late = tested.having(test_interval=full_test, first_test=offset + full_test * (offset < first))
    else:
        late = _unrepaired(tested)
    detected, coverage = channel.get("detected", 0), channel.get("test_coverage", 1)
    shares = {at_once: detected, tested: (1 - detected) * coverage, late: (1 - detected) * (1 - coverage)}
    return [mode.having(rate=share * channel["rate"]) for mode, share in shares.items() if share]


def _common_cause(group):
    units = group.members[0]
    if len({tuple(map(unit.get, _TESTS)) for unit in units}) > 1:
        return _staggered(units, group["beta"], group.get("beta_detected", group["beta"]))
    if "beta_detected" in group.settings:
        return _with_two_betas(units, group["beta"], group["beta_detected"])
    everyone = range(len(units))
    events = {
        some: _share(units[0], share).without("capacity", "pei")
        for size in range(2, len(units) + 1)
        if (share := _share_of_one_event(group, size, len(units)))
        for some in itertools.combinations(everyone, size)
    }
    forms = []
    for place, unit in enumerate(units):
        own = _share(unit, _share_of_one_event(group, 1, len(units))).without("pei")
        common = [event for some, event in events.items() if place in some]
        forms.append(_form(unit, own, *common))
    return forms


def _with_two_betas(units, beta, beta_detected):
    def share(unit, of_undetected, of_detected):
        detected = of_detected * unit["detected"]
        whole = detected + of_undetected * (1 - unit["detected"])
        return unit.without("pei").having(rate=whole * unit["rate"], detected=detected / whole if whole else 0)

    common = share(units[0], beta, beta_detected).without("capacity")
    return [_form(unit, share(unit, 1 - beta, 1 - beta_detected), common) for unit in units]


def _staggered(units, beta, beta_detected):
    """A `shock` fails every unit that it is a member of, and each is then found by its own tests."""
    causes = [[] for _ in units]
    for modes in zip(*(_modes(unit.without("pei")) for unit in units), strict=True):
        share = beta_detected if modes[0].get("is_detected") else beta
        common = _share(modes[0], share).without("capacity")
        shock = Part("shock", (), {"rate": common["rate"]})
        for own, mode in zip(causes, modes, strict=True):
            struck = mode.without("capacity").having(rate=0).over([shock])
            own += [_share(mode, 1 - share), struck if "test_interval" in mode.settings else common]
    return [_form(unit, *own, shared=range(1, len(own), 2)) for unit, own in zip(units, causes, strict=True)]


def _form(unit, *causes, shared=None):
    """The causes at the places `shared` are common to several units: unless it is given, all but the first."""
    return Part("series", causes, {"pei": unit.get("pei", 1), "shared": tuple(shared or range(1, len(causes)))})


def _share_of_one_event(group, size, count):
    """The formulas of the Open-PSA standard."""
    if "beta" in group.settings:
        return 1 - group["beta"] if size == 1 else group["beta"] if size == count else 0
    if "mgl" in group.settings:
        letters = [1, *group["mgl"], 0]
        return math.prod(letters[:size]) * (1 - letters[size]) / math.comb(count - 1, size - 1)
    total = sum(order * alpha for order, alpha in enumerate(group["alpha"], 1))
    return size * group["alpha"][size - 1] / total / math.comb(count - 1, size - 1)


def _share(unit, share):
    """The unit with this share of its `q`, or of its cumulative hazard."""
    if "p" in unit.settings or "q" in unit.settings:
        return unit.without("p").having(q=share * unit.get("q", 1 - unit.get("p", 0)))
    if "rate" not in unit.settings:
        return unit.having(hazard_share=share)
    return unit.having(rate=share * unit["rate"], initial_q=1 - (1 - unit.get("initial_q", 0)) ** share)
