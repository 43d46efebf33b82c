"""Random event trees, and a walker that lists every path and every state. It shares nothing with the reader."""

import itertools
import math
import random
from collections import defaultdict
from xml.etree import ElementTree

from tests.formats.openpsa.documents import numbers, tag

_DATA = """
<define-fault-tree name="F">
<define-gate name="g0"><or><basic-event name="a"/><and><house-event name="h"/><gate name="g1"/></and></or></define-gate>
<define-gate name="g1"><or><basic-event name="b"/><basic-event name="c"/></or></define-gate>
</define-fault-tree><model-data>
<define-house-event name="h"><constant value="false"/></define-house-event>
<define-basic-event name="a"><parameter name="p"/></define-basic-event>
<define-basic-event name="b"><float value="0.2"/></define-basic-event>
<define-basic-event name="c"><float value="0.3"/></define-basic-event>
<define-parameter name="p"><float value="0.1"/></define-parameter>
<define-parameter name="x"><float value="0.25"/></define-parameter>
</model-data>"""


class RandomFile:
    """With both formulas and factors, a fork's formulas are opposites, so that its paths add."""

    def __init__(self, seed, formulas, factors, for_scram=False):
        self.rng, self.formulas, self.factors, self.for_scram = random.Random(seed), formulas, factors, for_scram

    def text(self):
        rule = tag('define-rule name="r"', self.instruction(in_rule=True))
        initiators = (
            '<define-initiating-event name="I" event-tree="T"/><define-initiating-event name="J" event-tree="T"/>'
        )
        return tag("opsa-mef", initiators, rule, self.tree("T", ["S0", "S1", "link"]), self.tree("U", ["S2"]), _DATA)

    def tree(self, name, ends):
        parts = [f'<define-functional-event name="F{level}"/>' for level in range(3)]
        for end in ends:
            link = '<event-tree name="U"/>' * (end == "link")
            parts.append(tag(f'define-sequence name="{end}"', self.instructions(), link))
        endings = [f'<sequence name="{end}"/>' for end in [*ends, "S0"]]
        parts.append(tag('define-branch name="B"', self.instructions(), self.fork(2, endings)))
        first = tag("collect-formula", self.formula()) if self.formulas else tag("collect-expression", numbers(0.5))
        start = self.instructions() + first + self.fork(name == "U", [*endings, '<branch name="B"/>'])
        return tag(f'define-event-tree name="{name}"', *parts, tag("initial-state", start))

    def fork(self, level, endings):
        paths = []
        for state, collect in zip(["s", "f", "other"], self.collects(), strict=False):
            goes_on = not level and self.rng.random() < 0.7
            then = self.fork(1, endings) if goes_on else self.rng.choice(endings)
            paths.append(tag(f'path state="{state}"', collect, self.instructions(), then))
        return tag(f'fork functional-event="F{level:d}"', *paths)

    def collects(self):
        rng, formula = self.rng, self.formula()
        if self.formulas and not self.factors and rng.random() < 0.3:
            return ["", tag("collect-formula", formula), tag("collect-formula", self.formula())][rng.randrange(2) :]
        if self.formulas and not (self.factors and rng.random() < 0.5):
            return [tag("collect-formula", tag("not", formula)), tag("collect-formula", formula)]
        x = '<parameter name="x"/>'
        splits = [[tag("sub", numbers(1), x), x], [*map(numbers, (0.7, 0.2, 0.1))], [*map(numbers, (0.9, 0.4))], [x]]
        return [tag("collect-expression", factor) for factor in rng.choice(splits)]

    def formula(self):
        return self.rng.choice(
            ['<gate name="g0"/>', '<gate name="g1"/>', *(f'<basic-event name="{e}"/>' for e in "ab")]
        )

    def instructions(self):
        return "".join(self.instruction() for _ in range(self.rng.choice([0, 0, 1, 2])))

    def instruction(self, in_rule=False):
        rng = self.rng
        if (chance := rng.random()) < 0.2:
            tests = [
                '<test-initiating-event name="I"/>',
                f'<test-functional-event name="F{rng.randrange(2)}" state="f"/>',
            ]
            return tag("if", rng.choice(tests), *(self.instruction(in_rule) for _ in range(rng.choice([1, 2]))))
        if chance < 0.3:
            return tag("block", self.instruction(in_rule)) if in_rule else '<rule name="r"/>'
        if chance < 0.45 and self.factors:
            return tag("collect-expression", numbers(0.6))
        if chance < 0.6 and self.formulas:
            return tag("collect-formula", self.formula())
        settings = [
            ("house-event", "h", f'<constant value="{rng.choice(["true", "false"])}"/>'),
            ("gate", "g1", rng.choice(['<basic-event name="c"/>', '<not><basic-event name="b"/></not>'])),
            ("basic-event", "b", numbers(rng.choice([0.2, 0.6]))),
            ("parameter", "p", numbers(rng.choice([0.1, 0.4]))),
            ("parameter", "x", numbers(rng.choice([0.35, 0.8]))),
        ]
        kind, name, value = settings[0] if self.for_scram else rng.choice(settings)
        may_go_back = not self.for_scram and (name == "x" or not self.factors)
        direction = rng.choice(["forward", "backward", "both"]) if may_go_back else "forward"
        return tag(f'set-{kind} name="{name}"' + f' direction="{direction}"' * (direction != "forward"), value)


def walked(text, initiator, adds):
    """The probability of each sequence. Paths to one either add, or are joined by OR."""
    root = ElementTree.fromstring(text)
    named = {(one.tag[7:], one.get("name")): one for one in root.iter() if one.tag.startswith("define-")}
    ends = defaultdict(list)

    def go(todo, tree, values, states, collected):
        while todo:
            step, *todo = todo
            name = step.get("name")
            if step.tag == "fork":
                for path in step:
                    go(list(path), tree, values, states | {step.get("functional-event"): path.get("state")}, collected)
            elif step.tag == "branch":
                todo = list(tree.find(f"define-branch[@name='{name}']"))
            elif step.tag == "sequence":
                todo = [*named["sequence", name], ElementTree.Element("end", name=name)]
            elif step.tag == "end":
                ends[name].append(collected)
            elif step.tag == "event-tree":
                tree, states = named["event-tree", name], {}
                todo = list(tree.find("initial-state"))
            elif step.tag in ("rule", "block"):
                todo = [*(named["rule", name] if name else step), *todo]
            elif step.tag == "if":
                test = step[0].attrib
                holds = states.get(test["name"]) == test["state"] if "state" in test else test["name"] == initiator
                todo = (step[1:2] if holds else step[2:]) + todo
            elif step.tag.startswith("collect"):
                collected = [*collected, (step, values)]
            else:
                if step.get("direction") in ("backward", "both"):
                    collected = [(earlier, theirs | {name: step[0]}) for earlier, theirs in collected]
                if step.get("direction") != "backward":
                    values = values | {name: step[0]}

    defined = {
        name: one[0] for (kind, name), one in named.items() if kind.endswith(("gate", "event", "meter")) and len(one)
    }
    go(list(named["event-tree", "T"].find("initial-state")), named["event-tree", "T"], defined, {}, [])
    return {sequence: _probability(paths, adds) for sequence, paths in ends.items()}


def _probability(paths, adds):
    events = [("a", 0.1), ("a", 0.4), ("b", 0.2), ("b", 0.6), ("c", 0.3)]  # one for each probability that it is given
    total = 0.0
    for state in itertools.product([False, True], repeat=len(events)):
        occurs = dict(zip(events, state, strict=True))
        each = [math.prod(_value(step[0], values, occurs) for step, values in path) for path in paths]
        total += math.prod(q if down else 1 - q for (_, q), down in occurs.items()) * (sum if adds else any)(each)
    return total


def _value(element, values, occurs):
    name, args = element.get("name"), [_value(inner, values, occurs) for inner in element]
    match element.tag:
        case "basic-event":
            return occurs[name, _value(values[name], values, occurs)]
        case "gate" | "house-event" | "parameter":
            return _value(values[name], values, occurs)
        case "constant":
            return element.get("value") == "true"
        case "float":
            return float(element.get("value"))
        case "sub":
            return args[0] - args[1]
    return {"and": all, "or": any, "not": lambda args: not args[0]}[element.tag](args)
