"""Asks relang for every measure of a model, and judges the answers."""

import math
import random
import re
from collections import Counter
from contextlib import contextmanager, suppress
from typing import NamedTuple
from unittest import mock

import relang as rl
from relang.monte_carlo import estimates, plain
from tests.random_models.description import Model, has_memory, is_group, parts_under
from tests.random_models.drawing import random_model
from tests.random_models.drawing_upkeep import UPKEEP, random_kept_model
from tests.random_models.expansion import expanded
from tests.random_models.paces import sets_paces
from tests.random_models.plain_chain import TooLarge, plain_values
from tests.random_models.plain_histories import plain_ranges
from tests.random_models.rules import Rules
from tests.random_models.text import QUERIES, USUAL, model_text
from tests.random_models.timetable import mission_end
from tests.random_models.variations import VARIATIONS

FAMILIES = ("constant-rates", "general-laws", *UPKEEP)
MOST_STATES, _MOST_STATES_WITH_UPKEEP = 450, 250
_PRECISION = 1e-9  # of a result that states no other
_ROUNDING = 1e-12  # of a bound, which may be attained
_UNDERFLOW = 1e-250
_SIMULATED_TO, _WORK = 0.1, 3e5  # of a query, in events
_UNSEEN = 1e-4  # a chance that no history is likely to show
_NO_TIME, _NO_TIME_SIMULATED = 1e-22, 1e-7  # of `t`: more than relang gives a repair that takes none
_WIDENED = 2.5  # times a 95 % interval is about five standard errors, which chance seldom passes
_EVENTS_TO_SETTLE = 50_000_000  # of which a few per cent may go to find when a long run begins
_RUNS, _EVENTS, _SECOND_OPINIONS = 3000, 3_000_000, 3  # for numerical answers that have no chain to be checked by
_MEANINGLESS = ("ends up down", "has no mttr")
_COMPLEMENTS = [
    ("availability", "unavailability"),
    ("availability at t", "unavailability at t"),
    ("reliability", "unreliability"),
]


class Answer(NamedTuple):
    """A value and the range in which its label puts the true one; or the message of a refusal."""

    value: float = math.nan
    low: float = -math.inf
    high: float = math.inf
    refusal: str = ""
    is_simulated: bool = False

    @property
    def is_bounded(self):
        return self.low > -math.inf

    def times(self, factor):
        return self._replace(value=self.value * factor, low=self.low * factor, high=self.high * factor)

    def agrees_with(self, other):
        return self.low <= other.high + _UNDERFLOW and other.low <= self.high + _UNDERFLOW

    def __str__(self):
        return self.refusal or repr(self.value)


class Fault(NamedTuple):
    model: Model
    measure: str
    complaint: str

    def __str__(self):
        return f"{model_text(self.model)}{QUERIES[self.measure][0]}  # {self.complaint}\n"


def answers(model):
    loaded = rl.loads(model_text(model))
    found = {measure: _answer(loaded, QUERIES[measure][0]) for measure in model.measures or USUAL}
    return {measure: _allowing_for_instant_repairs(model, measure, answer) for measure, answer in found.items()}


def _allowing_for_instant_repairs(model, measure, answer):
    if not any("mttr" in part.settings for part in parts_under(expanded(model.top))):
        return answer
    room = (_NO_TIME_SIMULATED if answer.is_simulated else _NO_TIME) * model.t ** QUERIES[measure][1]
    return answer._replace(low=answer.low - room)


@contextmanager
def _briefly():
    """A simulation stops early, since a wide interval is still an answer; and is not dealt out for other workers."""
    with mock.patch.object(estimates, "_WORK_UNASKED", _WORK), mock.patch.object(plain, "TASKS", 1):
        yield


def _answer(loaded, query):
    """A refusal counts only after the usual work."""
    with _briefly(), rl.limits(events=_EVENTS_TO_SETTLE):
        answer = _answer_within_limits(loaded, query)
    return _answer_within_limits(loaded, query) if "--max-events" in answer.refusal else answer


def _answer_within_limits(loaded, query):
    with rl.tracing() as trace, rl.precision(_SIMULATED_TO):
        try:
            value = float(loaded.eval(query))
        except rl.RelangError as error:
            return Answer(refusal=f"{error.message} ({error.hint})")
    if trace.accuracy == "simulated":
        return _simulated(value, *(trace.bounds or (-math.inf, math.inf)), trace)
    if trace.accuracy == "approximate":
        low, high = trace.bounds or (-math.inf, math.inf)
        return Answer(value, low * (1 - _ROUNDING), high * (1 + _ROUNDING))
    precision, floor = max(_PRECISION, _stated("relative", trace)), _stated("absolute", trace)
    return Answer(value, value * (1 - precision) - floor, value * (1 + precision) + floor)


def _simulated(value, low, high, trace):
    """An interval that relang itself doubts is taken to say nothing."""
    if any(words in caution.message for caution in trace.cautions for words in ("unreliable", "not have settled")):
        return Answer(value, is_simulated=True)
    if math.isinf(value):
        return Answer(value, low / _WIDENED, high, is_simulated=True)
    room = _PRECISION * abs(value)
    return Answer(value, value - _WIDENED * (value - low) - room, value + _WIDENED * (high - value) + room, "", True)


def _stated(kind, trace):
    return max(map(float, re.findall(kind + r" (\d[\d.]*e-?\d+)", "; ".join(trace.notes))), default=0.0)


def _allowed_refusals(model):
    """The questions that have no meaning, each only where the model has what it is about."""
    parts = parts_under(expanded(model.top))
    uses = Counter(member for part in parts for member in part.members)
    ties = [part for part in parts if is_group(part) or sets_paces(part) or part.kind == "repaired_by"]
    tied = parts_under(*ties)
    allowed = list(_MEANINGLESS)
    crews_nest = any(
        part.kind == "repaired_by" for tie in ties if tie.kind == "repaired_by" for part in parts_under(*tie.members)
    )
    if crews_nest or (len(ties) > 1 and any(uses[part] > 1 for part in tied)):
        allowed.append("tied into two")
    if mission_end(parts) and any(map(sets_paces, parts)):
        allowed.append("outside that group")
    if any(part.get("restoration") == 0 and "replace_at" not in part.settings for part in parts):
        allowed.append("no long run")
    return allowed


class Trial:
    """One model under every check. `tally` counts the comparisons that were made, and what stood in their way."""

    def __init__(self, model, seed, most_states=MOST_STATES):
        self.model, self.seed, self.tally = model, seed, Counter()
        top = expanded(model.top)
        parts, is_clear = parts_under(top), not Rules(top).are_ambiguous
        self._has_histories = is_clear and bool(model.measures)
        self._plain = plain_values(model, most_states) if is_clear and not any(map(has_memory, parts)) else None

    def faults(self):
        found = answers(self.model)
        yield from self._refusals(self.model, found)
        if self._plain:
            yield from self._against_the_plain_chain(found)
        elif self._has_histories:
            yield from self._against_plain_histories(found)
        if self._has_histories or not self._plain:
            yield from self._against_simulation(found)
        yield from self._complements(found)
        yield from self._against_itself(found)

    def _refusals(self, model, found):
        allowed = _allowed_refusals(model)
        for measure, answer in found.items():
            self.tally["asked"] += 1
            if answer.refusal:
                reason = next((words for words in allowed if words in answer.refusal), None)
                self.tally[f"refused: {reason or 'for no listed reason'}"] += 1
                if not reason:
                    yield Fault(model, measure, f"refused: {answer.refusal}")
            elif not answer.is_bounded:
                self.tally["approximate, with no bounds"] += 1
            self.tally["simulated"] += answer.is_simulated

    def _against_the_plain_chain(self, found):
        for measure, answer in found.items():
            # A long-run pfh of 0 may be refused where the MTBF is.
            true = self._plain["mtbf" if answer.refusal and measure.startswith("pfh") else measure]
            if answer.refusal and not any(words in answer.refusal for words in _MEANINGLESS):
                continue
            self.tally["compared with the plain chain"] += answer.is_bounded
            if answer.refusal or true is None:
                right = answer.refusal and true is None
            else:
                right = answer.agrees_with(Answer(true, true, true))
            if not right:
                yield Fault(self.model, measure, f"{answer}, but the plain chain gives {true and float(true)!r}")

    def _against_plain_histories(self, found):
        ranges = plain_ranges(self.model, self.seed)
        for measure, answer in found.items():
            if measure in ranges and answer.is_bounded:
                self.tally["compared with plain histories"] += 1
                if not answer.agrees_with(plain := Answer(*map(float, ranges[measure]))):
                    yield Fault(self.model, measure, f"{answer}, but plain histories give {plain.low} to {plain.high}")

    def _against_simulation(self, found):
        loaded = rl.loads(model_text(self.model))
        solved = [name for name, answer in found.items() if answer.is_bounded and not answer.is_simulated]
        parts = parts_under(self.model.top)
        if mission_end(parts) or any(0 < part.get(name, 0) < _UNSEEN for part in parts for name in "pq"):
            solved = [name for name in solved if found[name].value < math.inf]  # it may be so by that chance alone
        for measure in random.Random(self.seed).sample(solved, min(len(solved), _SECOND_OPINIONS)):
            with (
                suppress(rl.LimitError, rl.NoMethodError),
                rl.limits(events=_EVENTS),
                _briefly(),
                rl.tracing() as trace,
            ):
                estimate = loaded.simulate(QUERIES[measure][0], runs=_RUNS, seed=1)
                second = _simulated(estimate.value, estimate.low, estimate.high, trace)
                # Without a spread, Student's interval knows nothing of what was too rare to be seen.
                if second.is_bounded and estimate.high - estimate.low > 1e-6 * abs(estimate.value):
                    self.tally["compared with simulation"] += 1
                    if not _allowing_for_instant_repairs(self.model, measure, second).agrees_with(found[measure]):
                        interval = f"{estimate.low!r} to {estimate.high!r}"
                        yield Fault(self.model, measure, f"{found[measure]}, but simulation gives {interval}")

    def _complements(self, found):
        for measure, other in _COMPLEMENTS:
            a, b = found.get(measure, Answer()), found.get(other, Answer())
            if not a.low + b.low <= 1 <= a.high + b.high:
                yield Fault(self.model, measure, f"{a}, and {other} is {b}; they do not add up to 1")

    def _against_itself(self, found):
        rng = random.Random(self.seed)
        changes = rng.sample(VARIATIONS, rng.choice([1, 1, 2, 4]))
        changed, stretch = self.model, 1
        for change in changes:
            changed, factor = change(changed, rng)
            stretch *= factor
        again = answers(changed)
        yield from self._refusals(changed, again)
        for measure, answer in found.items():
            expected = answer.times(stretch ** QUERIES[measure][1])
            self.tally["compared with itself"] += expected.is_bounded and again[measure].is_bounded
            if not again[measure].agrees_with(expected):
                how = " and ".join(change.__name__ for change in changes)
                yield Fault(changed, measure, f"{again[measure]}, but {expected} before it was {how}")


def random_trial(seed, number, family="constant-rates"):
    """The same seed and number give the same model, whatever else is run."""
    rng, changes = random.Random(f"{seed}/{number}"), f"{seed}/{number}/changes"
    while True:
        with suppress(TooLarge):
            if family in UPKEEP:
                return Trial(random_kept_model(rng, family), changes, _MOST_STATES_WITH_UPKEEP)
            return Trial(random_model(rng, family == "general-laws"), changes)
