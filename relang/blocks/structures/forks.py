"""The forks of an event tree, as a user writes them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from numbers import Real
from typing import Annotated, TypeAlias

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.arguments import OneOrMore
from relang.basics.dimensions import Mark, PowerOfTime
from relang.basics.draws import is_drawing
from relang.basics.traced import nominal
from relang.blocks.components.coerce import as_block
from relang.blocks.components.unit import unit
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.naming import check_identity, full_name
from relang.blocks.structures.event_trees import EventTree, Fork, Initiator, Path
from relang.blocks.structures.gates import Inverted, all_fail
from relang.blocks.structures.overlapping_paths import check_weights, with_lifetimes_shared
from relang.blocks.structures.ties_in_force import holders_among
from relang.errors import RelangError

_ROUNDING = 1e-9  # in a sum of probabilities that is meant to be 1
_TWO_WAYS = 'write fork(block, up = "safe", down = "fire")'

Event: TypeAlias = Annotated[BlockLike | float, PowerOfTime(0), Mark.PER_DEMAND]  # a block that is down, or a chance


class ChancePath(Path):
    """A path that is taken with a plain probability. Its fork makes that an event, which excludes the others'."""

    probability: float


def fork(
    block: Event | Annotated[str, PowerOfTime(0)],
    *paths: OneOrMore[Path],
    up: Fork | str | None = None,
    down: Fork | str | None = None,
    label: str | None = None,
) -> Fork:
    """A branch point of an event tree: it goes on to `up` if the block works, and to `down` if it has failed.

    Each is the name of an outcome, or another fork. In place of the block, a number is the probability of failing.
    A fork with other states than these two has a name and its paths: fork("wind", path(...), path(...), path(...)).

    Example: sequences(event_tree(0.1/yr, fork(0.02, up = "safe", down = "fire", label = "sprinkler")))
    """
    if label is not None:
        label = name_in("label", label)
    if isinstance(block, str):
        if up is not None or down is not None:
            hint = f'write fork(b, up = ..., down = ..., label = "{block}")'
            raise checks.wrong("block", "a block or a probability", block, hint)
        return Fork(label or block, _paths_of(block, checks.flatten(paths)))
    if paths or up is None or down is None:
        raise RelangError("a fork on a block needs `up` and `down`, by name, and no other path", _TWO_WAYS)
    barrier = _barrier(block, label)
    ways = Path("up", Inverted(barrier), _sequel("up", up)), Path("down", barrier, _sequel("down", down))
    return Fork(label or full_name(barrier) or barrier.label or "", ways)


def path(state: str, then: Fork | str, when: Event | None = None, weight: float = 1) -> Path:
    """One way out of a fork with any number of states. It leads to `then`, an outcome's name or another fork.

    `when` is its probability, or a block that is down when it is taken; a lone path needs none. `weight`
    multiplies its frequency by a factor that is no probability, such as a number of demands.

    Example: sequences(event_tree(1/yr, fork("wind", path("east", "town", 0.2), path("west", "sea", 0.8))))
    """
    state = state if state == "" else name_in("state", state)
    then, weight = _sequel("then", then), checks.non_negative("weight", weight)
    if not isinstance(when, Real):
        return Path(state, None if when is None else as_block(when, "when"), then, weight)
    made = ChancePath(state, _barrier(when, state, "when"), then, weight)
    made.probability = checks.fraction("when", when)
    return made


def initiator_of(name: str, frequency: float | None, first: Fork | Path) -> Initiator:
    """The way into a tree, once the tree is checked as a whole."""
    start = with_lifetimes_shared(Path("", None, first) if isinstance(first, Fork) else first)
    conditions = EventTree([Initiator(name, frequency, start)]).conditions()
    check_identity(conditions)
    check_weights(start)
    return Initiator(name, frequency, start, holders_among(conditions))


def name_in(argument: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise checks.wrong(argument, "a name in quotes", value)
    return value


def _barrier(event: object, label: str | None, argument: str = "block") -> Block:
    if isinstance(event, bool):
        raise checks.wrong(argument, "a block or a probability", event, "for a switch, write house_event(...)")
    if isinstance(event, Block):
        return event
    if not isinstance(event, Real):
        bare = as_block(event, argument)
        bare.label = label or str(event)
        return bare
    chance = checks.fraction(argument, event)
    return unit(q=chance, label=label or f"q = {chance:.3g}")


def _sequel(argument: str, value: object) -> Fork | str:
    if isinstance(value, Fork) or (isinstance(value, str) and value.strip()):
        return value
    hint = "to ask about it next, write fork(b, up = ..., down = ...)" if isinstance(value, Block) else None
    raise checks.wrong(argument, "an outcome's name in quotes, or a fork", value, hint)


def _paths_of(name: str, paths: Sequence[Path]) -> tuple[Path, ...]:
    if not paths:
        raise RelangError(f"the fork `{name}` has no path", f'add path("state", "outcome", when = ...), or {_TWO_WAYS}')
    states: set[str] = set()
    for one in paths:
        if not isinstance(one, Path):
            raise checks.wrong("paths", "made by path(...)", one, 'write path("state", "outcome", when = ...)')
        if one.state in states:
            raise RelangError(f"the fork `{name}` has two paths for the state `{one.state}`", "rename one")
        states.add(one.state)
    chances = [one for one in paths if isinstance(one, ChancePath)]
    total = sum(one.probability for one in chances)
    message = f"the probabilities of the paths of `{name}` sum to {nominal(total):.10g}"
    if total > 1 + _ROUNDING and is_drawing():
        hint = "this was with drawn inputs; write one path's as 1 minus the others, whose sum must stay below 1"
        raise RelangError(message, hint)
    if total > 1 + _ROUNDING:
        raise RelangError(message, "just one of them is taken, so they cannot sum to more than 1")
    _check_bare_paths(name, paths, 1 - nominal(total) if chances else None)
    if len(chances) == len(paths) > 1 and total < 1 - _ROUNDING:
        warn(f"{message}, not to 1", "the rest leads to no outcome; add a path for it")
    events = _exclusive(name, chances, rest=1 - total if total < 1 - _ROUNDING else 0.0)
    return tuple(Path(one.state, events.get(one, one.condition), one.then, one.weight) for one in paths)


def _check_bare_paths(name: str, paths: Sequence[Path], rest: float | None) -> None:
    """A path with no `when` is always taken. Beside others, it was more likely meant for what they leave."""
    for bare in (one for one in paths if one.condition is None and len(paths) > 1):
        message = f"the path `{bare.state}` of `{name}` has no `when`, so it is always taken, even when another is"
        if rest is not None:
            raise RelangError(message, f"for what the others leave, write when = {max(rest, 0.0):.10g}")
        if bare.weight == 1:
            warn(message, "for the other case write when = invert(b); if always is meant, when = house_event(true)")


def _exclusive(name: str, paths: list[ChancePath], rest: float) -> dict[Path, Block]:
    """Each path is drawn if none before it was. The rarest come first, so that they keep their digits."""
    events: dict[Path, Block] = {}
    rarest_first = sorted(paths, key=lambda one: nominal(one.probability))
    left_over = list(accumulate((one.probability for one in reversed(rarest_first)), initial=rest))
    none_yet: list[Block] = []
    for one in rarest_first:
        if none_yet and one is rarest_first[-1] and not rest:  # it takes all that is left, and needs no event
            events[one] = none_yet[0]
            continue
        drawn = unit(q=one.probability / left_over.pop(), label=f"{name}={one.state}")
        events[one] = all_fail(none_yet, drawn) if none_yet else drawn
        none_yet = [all_fail(none_yet, Inverted(drawn)) if none_yet else Inverted(drawn)]
    return events
