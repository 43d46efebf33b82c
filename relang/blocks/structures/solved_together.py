"""Blocks over the same parts, whose unavailabilities come from one decision diagram."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Trace, tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array, Values
from relang.blocks.core.block import Block
from relang.blocks.core.long_run import note_long_run
from relang.blocks.core.naming import check_identity, namer
from relang.engine.laws.time_average import at_times
from relang.engine.method import Refusal
from relang.engine.planner import PLANNER
from relang.engine.reductions import Reduction, may_apply
from relang.engine.static.shared_diagram import SharedDiagram, shared_diagram
from relang.errors import RelangError
from relang.limits import limit, limits

_MOST_NODES = 1 << 22  # beyond this, a diagram for each is likely to be quicker
_MANY = 100  # blocks


class SolvedTogether:
    """It answers only where each block would give the same by itself, with nothing approximated."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._rows = {block: row for row, block in enumerate(blocks)}
        self._last: tuple[bytes, Array | None, Trace] | None = None

    @property
    def blocks(self) -> list[Block]:
        return list(self._rows)

    def __reduce__(self) -> tuple[Any, ...]:
        """A block that is sent elsewhere does not take the others along."""
        return SolvedTogether, ((),)

    def unavailability(self, block: Block, t: object) -> Values | None:
        is_plain_time = t is None or type(t) in (list, np.ndarray) or isinstance(t, Real)
        if block not in self._rows or not is_plain_time or not may_apply(Reduction.MODULES):
            return None
        times = checks.times("t", np.inf if t is None else t)
        if (last := self._last) is None or last[0] != times.tobytes():
            with np.errstate(all="ignore"), tracing() as notes:
                last = self._last = times.tobytes(), self._solved(times.ravel()), notes
        _, chances, notes = last
        if chances is None or notes.accuracy not in ("exact", "numerical"):
            return None
        if t is None and self._has_doomed_units:  # each block says which of them it has
            return None
        notes.replay()
        row = chances[self._rows[block]]
        value: Values = row.reshape(times.shape).copy() if times.ndim else float(row[0])
        if (diagram := self._diagram[0]) and not diagram.timeless:
            note_long_run("unavailability", None if t is None else times, value)
        return value

    @cached_property
    def _has_doomed_units(self) -> bool:
        return (diagram := self._diagram[0]) is not None and any(law.doomed for law in diagram.evaluator.laws)

    def _solved(self, times: Array) -> Array | None:
        """A fault is left to the block that has it."""
        diagram, notes = self._diagram
        if diagram is None or not times.size:
            return None
        laws = diagram.evaluator.laws
        if diagram.timeless:
            times = np.where(np.isfinite(times), times, 0.0)
        elif np.isinf(times).any() and len(self._rows) < _MANY and any(law.cycle for law in laws):
            return None  # the common cycle of all the tests may be far longer than that of any one block
        notes.replay()
        try:
            chances: Array = at_times(lambda clock: diagram.state(clock).down, laws, times)
        except RelangError:
            return None
        return None if np.isnan(chances).any() else chances

    @cached_property
    def _diagram(self) -> tuple[SharedDiagram | None, Trace]:
        blocks = list(self._rows)
        with tracing() as notes, limits(bdd_nodes=min(_MOST_NODES, limit("bdd_nodes"))):
            try:
                check_identity(blocks)
                diagram = shared_diagram([block.up_expr for block in blocks], namer(blocks), PLANNER)
            except RelangError:
                return None, notes
        return None if isinstance(diagram, Refusal) else diagram, notes
