"""The exact methods for an independent part of a phased mission."""

from __future__ import annotations

from relang.engine.dynamic.mission_courses import Course
from relang.engine.laws.base import Law
from relang.engine.method import Method, Refusal
from relang.engine.missions.lasting import Lasting, lasting
from relang.errors import LimitError, NoMethodError

_LITTLE_WORK, _MOST_WORK = 1e5, 3e8  # cells of a table, times the steps that each takes
_MOST_ALLOWANCES = 1e7


class WithoutRepair(Method[Course, Law]):
    answers, name, accuracy = Course, "each part's phase of failure", "exact"
    scope = (
        "Any lives, if nothing comes up again: by counts of alike parts, by a recurrence for votes, "
        "or by a decision diagram"
    )

    def solve(self, query: Course) -> Law | Refusal:
        from relang.engine.missions.counts import Counts
        from relang.engine.missions.diagram import Diagrams
        from relang.engine.missions.votes import Votes

        if not isinstance(course := lasting(query), Lasting):
            return course
        last = len(course.legs) - 1
        counts = None if course.duties else Counts(course)
        # Counting pays if there is little to do, or if the parts are of far fewer kinds than they are many.
        if counts and counts.work <= (_MOST_WORK if counts.cells**2 < 2 ** len(course.parts) else _LITTLE_WORK):
            return course.law(counts.curve, "phase by phase, alike parts counted")
        if votes := Votes.of(course):
            if max(map(votes.size, range(last + 1))) > _MOST_ALLOWANCES:  # a diagram would be larger still
                return Refusal.of(NoMethodError("these phases bear too many failures among parts that all differ"))
            return course.law(votes.curve, "k-of-n recurrence over phases")
        diagrams = Diagrams(course, query.planner)
        try:
            diagrams.unrolled(last)
        except (NoMethodError, LimitError) as error:
            return Refusal.of(error)
        return course.law(diagrams.curve, "decision diagram over phases")


class ChainByChain(Method[Course, Law]):
    answers, name, accuracy = Course, "a Markov chain for each phase, alike units counted", "exact"
    scope = "Repair, standby, crews, chains and NOT gates with constant rates, within `--max-joint-states`"

    def solve(self, query: Course) -> Law | Refusal:
        from relang.engine.missions.chains import law_by_chains

        try:
            return law_by_chains(query)
        except LimitError as error:
            return Refusal.of(error)
        except NoMethodError as error:
            return Refusal(error.message)
