"""The built-ins that do more in a model than their Python forms do."""

from __future__ import annotations

from functools import wraps
from typing import Any

from relang.basics.accuracy import tracing, warn
from relang.basics.results import Record
from relang.blocks.components import copies as duplicates
from relang.blocks.components.coerce import as_block
from relang.blocks.core import quantities
from relang.blocks.core.block import Block
from relang.blocks.core.long_run import warn_in_model
from relang.blocks.core.measures import BlockMeasures
from relang.blocks.core.naming import full_name
from relang.errors import listing
from relang.language.runtime.builtin_adapter import to_python
from relang.language.runtime.context import Quoted
from relang.language.runtime.objects import CopiedInstance, Instance, named_blocks
from relang.language.runtime.values import Value, intervals_of
from relang.lifetimes.coerce import is_lifetime


def copies(b: Quoted, n: int, shared: Any = None) -> Value:
    original = b.evaluate()
    block = as_block(to_python(original))
    made = duplicates.duplications(block, n, shared)
    if shared is None and made:
        twins = made[0].twins
        lent = named_blocks(b.scope.arguments())
        lent += [unit for inner in twins for unit in b.evaluator.borrowed.get(inner, ())]
        if names := list(dict.fromkeys(full_name(unit) for unit in lent if unit in twins and unit is not block)):
            warn(
                f"copies also duplicates {listing(names)}, which was passed in from outside",
                f"add shared = [{listing(names)}] to keep it as one thing, or shared = [] to duplicate it",
            )
    return [CopiedInstance(original, one) if isinstance(original, Instance) else one.twins[block] for one in made]


@wraps(quantities.accumulated)
def accumulated(x: Any, t: Any) -> Any:
    quantity = quantities.as_quantity(x)
    warn_in_model(quantity.expr)
    return quantity._total(t)


def explain(b: Quoted) -> Record:
    with tracing() as trace:
        found = b.evaluate()
    trace.replay()
    intervals = intervals_of(found) if trace.do_intervals_cover else None
    value = to_python(found)
    if isinstance(value, Block) or is_lifetime(value):
        return as_block(value).explain()
    bounds = dict(zip(("low", "high"), (intervals if trace.unasked else trace.bounds_of(value)) or (), strict=False))
    return Record(
        {"value": value, "accuracy": trace.accuracy, "method": "; ".join(trace.notes) or trace.method} | bounds
    )


copies.__doc__ = duplicates.copies.__doc__
explain.__doc__ = BlockMeasures.explain.__doc__
