"""A description as the text of a model file."""

from tests.random_models.description import DISCOUNT, DOWNTIME, Law, parts_under

# For each measure: its query, and the power of time in its value.
QUERIES = {
    "availability at t": ("availability(top, t)", 0),
    "unavailability at t": ("unavailability(top, t)", 0),
    "availability": ("availability(top)", 0),
    "unavailability": ("unavailability(top)", 0),
    "frequency at t": ("failure_frequency(top, t)", -1),
    "frequency": ("failure_frequency(top)", -1),
    "mtbf": ("mtbf(top)", 1),
    "reliability": ("reliability(top, t)", 0),
    "unreliability": ("unreliability(top, t)", 0),
    "mttf": ("mttf(top)", 1),
    "effectiveness at t": ("effectiveness(top, t)", 0),
    "effectiveness": ("effectiveness(top)", 0),
    "performance at t": ("mean(level, t)", 0),
    "performance": ("mean(level)", 0),
    "deficit at t": ("deficit(top, demand, t)", 0),
    "deficit": ("deficit(top, demand)", 0),
}
USUAL = tuple(QUERIES)
QUERIES |= {
    "mttr": ("mttr(top)", 1),
    "failures by t": ("expected_failures(top, t)", 0),
    "pfd by t": ("pfd(top, t)", 0),
    "pfd": ("pfd(top)", 0),
    "pfh": ("pfh(top)", -1),
    "pfh without trips": ("pfh(top, trip = false)", -1),
    "cost rate by t": (f"cost_rate(top, t, downtime = {DOWNTIME} / t)", -1),
    "cost rate": (f"cost_rate(top, downtime = {DOWNTIME} / t)", -1),
    "life cycle cost": (f"life_cycle_cost(top, t, downtime = {DOWNTIME} / t, discount = {DISCOUNT} / t)", 0),
    "mission unreliability": ("unreliability(top)", 0),
}


def model_text(model):
    names, lines = {}, []
    for number, part in enumerate(parts_under(model.top)):
        names[part] = "top" if part is model.top else f"b{number}"
        lines.append(f"{names[part]} = {_part(part, [names[member] for member in part.members])}")
    return "\n".join([*lines, "level = performance(top)", f"t = {model.t!r}", f"demand = {model.demand!r}", ""])


def _part(part, members):
    match part.kind:
        case "pick":
            return f"{members[0]}[{part['place']}]"
        case "list":
            return f"[{', '.join(members)}]"
        case "phase":
            stress = f"{{{members[1]}: {part.get('stress', 1)}}}" if members[1:] else part.get("stress", 1)
            return f"phase({part['duration']!r}, {members[0]}, stress = {stress})"
        case "copies":
            return f"copies({members[0]}, {part['n']}, shared = [{', '.join(members[1:])}])"
        case "kofn":
            return _call("kofn", [str(part["k"]), *members], part.without("k").settings)
        case "legion":
            return f"legion({_value(part['levels'])})"
        case "markov":
            return _chain(part)
        case "meets":
            return f"meets({members[0]}, {members[1] if members[1:] else _value(part['demand'])})"
        case "up_while":
            levels = [f"performance({member})" for member in members]
            return f"up_while({' + '.join(levels)} {part['sign']} {part['bound']})"
        case "connected" | "max_flow":
            return _network(part, members)
    return _call(part.kind, members, part.settings)


def _call(function, arguments, settings):
    return f"{function}({', '.join([*arguments, *(f'{name} = {_value(v)}' for name, v in settings.items())])})"


def _value(value):
    match value:
        case Law("fixed", scale):
            return f"fixed({scale!r})"
        case Law("mixture", _, weight, parts):
            return f"mixture({_value(list(parts))}, {[weight, 1 - weight]})"
        case Law("series", parts=parts):
            return f"series({_value(list(parts))})"
        case Law(family, scale, shape):
            return f"{family}({shape!r}, {scale!r})"
        case bool():
            return str(value).lower()
        case str():
            return f'"{value}"'
        case list():
            return f"[{', '.join(map(_value, value))}]"
        case dict():
            return "{" + ", ".join(f"{key}: {_value(item)}" for key, item in value.items()) + "}"
    return repr(value)


def _chain(part):
    states = [f"s{number}" for number in range(len(part["levels"]))]
    lines = [f"states {', '.join(states)}"]
    lines += [f"s{source} -> s{target} : {rate!r}" for (source, target), rate in part["rates"].items()]
    lines.append(f"start = {_value(dict(zip(states, part['start'], strict=False)))}")
    if part["has_performance"]:
        terms = [f"{level} * {state}" for state, level in zip(states, part["levels"], strict=True)]
        lines.append(f"performance = {' + '.join(terms)}")
    else:
        lines.append(f"up = {' or '.join(state for state, level in zip(states, part['levels'], strict=True) if level)}")
    return "markov { " + "; ".join(lines) + " }"


def _network(part, members):
    blocks = iter(members)
    items = [f"link({a}, {b}, {next(blocks)}, directed = {_value(one_way)})" for a, b, one_way in part["links"]]
    items += [f"node({vertex}, {next(blocks)})" for vertex in part["nodes"]]
    return f"{part.kind}(network({', '.join(items)}), {', '.join(map(str, part['terminals']))})"
