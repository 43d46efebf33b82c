"""A dependent block that relang does not have, made of one rule, against its chain written by hand."""

import pickle
from dataclasses import dataclass

import pytest

import relang as rl
from relang.blocks.structures.dependent import Dependent
from relang.engine.dynamic.rule import Outcome, Rule
from tests.oracles import close


@dataclass(frozen=True)
class SharedLoad(Rule[None]):
    """The survivor of a pair ages `stress` times as fast, and the surge trips it at once with the chance `trip`."""

    stress: float
    trip: float

    def start(self, inputs):
        return None

    def is_up(self, state, up):
        return any(up)

    def ageing(self, state, up, i):
        return 1 if all(up) else self.stress

    def may_fail(self, inputs):
        return range(inputs)

    def react(self, state, change):
        if change.failed and any(change.up):
            return [Outcome(None, self.trip, fails=(change.up.index(True),)), Outcome(None, 1 - self.trip)]
        return [Outcome(None)]


def pair():
    pumps = rl.copies(rl.unit(rate=0.5, repair_rate=2, capacity=1), 2)
    return Dependent("shared_load", SharedLoad(stress=3, trip=0.1), pumps)


def by_hand():
    rates = {(2, 1): 2 * 0.5 * 0.9, (2, 0): 2 * 0.5 * 0.1, (1, 0): 3 * 0.5, (1, 2): 2, (0, 1): 2 * 2}
    named = {(f"{a} up", f"{b} up"): rate for (a, b), rate in rates.items()}
    return rl.markov(named, up=["2 up", "1 up"], performance={"2 up": 2, "1 up": 1})


USES = {
    "alone": lambda block: block,
    "pickled": lambda block: pickle.loads(pickle.dumps(block)),
    "copied": lambda block: rl.kofn(2, rl.copies(block, 3)),
    "nested": lambda block: rl.parallel(block, rl.unit(rate=1, repair_rate=3, capacity=1), switching=0.1),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_exact_answers(use):
    block, chain = use(pair()), use(by_hand())
    assert block.availability() == close(chain.availability())
    assert block.availability(0.7) == close(chain.availability(0.7))
    assert block.mttf() == close(chain.mttf())
    assert block.performance().mean() == close(chain.performance().mean())


@pytest.mark.slow
@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize("measure", ["availability", "mttf"])
def test_simulated_answers(use, measure):
    estimate = rl.simulate(use(pair()), measure, runs=20_000, seed=1, level=0.999)
    assert estimate.low < getattr(use(by_hand()), measure)() < estimate.high
