"""Answers what a compiled loop asks: draws from laws, values of operations, reactions of rules, and whether to stop."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.simulation.compile import Assembly
from relang.engine.simulation.reactions import Reactions
from relang.engine.simulation.upkeep import rest_of_life
from relang.errors import RelangError
from relang.expressions.evaluate import apply
from relang.expressions.graph import Expr
from relang.solvers.discrete_event.model import DRAW, DRAW_AGED, EVALUATE, REQUESTS, Ask, Machine, Work

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64)


class Service:
    """`report` is told how many reports there have been and which history is running. It may raise an error."""

    def __init__(
        self,
        assembly: Assembly,
        machine: Machine,
        work: Work,
        random: np.random.Generator,
        report: Callable[[int, int], None],
    ) -> None:
        self.assembly, self.random = assembly, random
        self._machine, self.work, self._report = machine, work, report
        self._reactions = Reactions(assembly.rules, machine, work)
        self._first_args, self._end_args = machine.nodes["first_arg"], machine.nodes["end_arg"]
        self._reports = 0

    def draw(self, law: int) -> None:
        self.work.samples[law] = self.assembly.laws[law].draw(self.random, self.work.samples.shape[1])

    def _serve(self, request: int, item: int) -> float:
        if request == DRAW:
            self.draw(item)
        elif request == DRAW_AGED:
            life, age = self.assembly.laws[self._machine.clocks[item].life], self.work.clocks[item].start_age
            return float(rest_of_life(life, np.array([age]), self.random)[0])
        elif request == EVALUATE:
            operands = self.work.value[self._machine.args[self._first_args[item] : self._end_args[item]]]
            if item in self.assembly.rules:
                return self._reactions.first_outcome(item, tuple((operands != 0).tolist()))
            return _value(self.assembly.operations[item], operands)
        else:
            self._reports += 1
            self._report(self._reports, item)
        return 0.0

    @contextmanager
    def answering(self) -> Iterator[Ask]:
        """An exception cannot pass through compiled code, so it is kept, and the loop is told to stop.

        A waiting Ctrl-C is raised as soon as Python runs again. A function would get it before its `try`, and ctypes
        would drop it; a generator resumes inside the `try`.
        """
        faults: list[BaseException] = []

        def answers() -> Generator[float, int, None]:
            try:
                code = yield 0.0
                while True:
                    item, request = divmod(code, REQUESTS)
                    code = yield self._serve(request, item)
            except GeneratorExit:
                return
            except BaseException as fault:
                faults.append(fault)
            while True:
                yield 1.0

        next(server := answers())
        with np.errstate(all="ignore"):
            yield _CALLBACK(server.send)
        if faults:
            raise faults[0]


def _value(operation: Expr, operands: Array) -> float:
    if math.isnan(number := float(np.ravel(apply(operation, list(operands[:, None])))[0])):
        raise RelangError("the quantity has no value in some state", "look for 0/0, 0 * inf or inf - inf")
    return number
